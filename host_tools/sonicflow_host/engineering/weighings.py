"""Reads a field test's weighings, and pairs each with its exported ticket."""

from collections.abc import Iterator, Sequence
from math import isnan
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from sonicflow.parts.records.layout import EVENT, KINDS, TICKET
from sonicflow_host import units
from sonicflow_host.board.records.folder import ExportFolder, require_size
from sonicflow_host.board.records.naming import Naming
from sonicflow_host.engineering.field_test import Fill
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes
from sonicflow_host.readers.table import Column, Row, Table, open_table

_MASS = Column(
    "mass",
    units.MASS,
    ("weighed", "weighed mass", "net", "net mass", "net weight", "weight", "gain", "reference"),
    required=False,
)
_WEIGHINGS = (
    Column("ticket", aliases=("ticket number", "ticket no", "ticket nr", "number")),
    _MASS,
    Column("before", units.MASS, ("tare", "empty", "mass before", "initial"), required=False),
    Column("after", units.MASS, ("gross", "full", "mass after", "final"), required=False),
    Column("correction", units.MASS, ("buoyancy",), required=False, blanks=True),
    Column("test", aliases=("test point", "series", "group"), required=False, text=True),
)
_TICKET_SHEET = (
    Column("number"),
    *(Column(name, units.MASS) for name in ("delivered", "measured", "estimated")),
    Column("fault", units.TIME),
    Column("meter_factor", required=False, blanks=True),
    *(Column(name, text=True) for name in ("end", "flags")),
    *(Column(name, required=False, text=True) for name in ("run", "dispensing_run", "closed")),
)
_USUAL_ENDS = {"stopped", "preset", "no_flow", "time_limit"}
_UNSOUND_FLAGS = {"restarted", "implausible_flow", "reverse_pressure", "sensor_suspect"}
_MOST_JSON_MB = 100  # about 60,000 tickets
_NET_AGREES = 0.002  # how closely a net mass must match after less before, allowing for rounding


class _Run(BaseModel):
    run: str = ""
    measured_ug: int
    estimated_ug: int
    fault_us: int


class _Ticket(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    number: int
    delivered_ug: int
    meter_factor: float | None = Field(None, gt=0)  # a ticket of format 1 has none
    end: str
    flags: list[str]
    runs: list[_Run] = Field(min_length=1)
    dispensing_run: str = ""
    closed: str = ""


def read_fills(weighings: Path, export: Path, choices: Sequence[str]) -> tuple[str, list[Fill]]:
    """The site's name, if the export gives it, and the fills in the order of the weighings."""
    site, found = _read_tickets(export)
    tickets = {ticket.number: ticket for ticket in found}
    fills: dict[int, Fill] = {}
    with open_table(weighings, _WEIGHINGS, choices=choices) as table:
        if "mass" not in table.found and not {"before", "after"} <= table.found.keys():
            raise table.missing(_MASS, 'Or give two: "before [kg]" and "after [kg]".')
        for row in table:
            if (ticket := tickets.get(row["ticket"])) is None:
                held = f"{min(tickets)} to {max(tickets)}" if tickets else "none"
                problem = f"{export} has no such ticket"
                raise table.error(
                    row, "ticket", problem, f"It has {held}. Export again if need be."
                )
            if ticket.number in fills:
                raise table.error(row, "ticket", "this ticket is weighed twice", "Keep one row.")
            run = _dispensing_run(export, ticket)
            fills[ticket.number] = _fill(ticket, run, row.get("test", ""), _weighed_kg(table, row))
    return site, list(fills.values())


def _weighed_kg(table: Table, row: Row) -> float:
    correction_kg: float = row.get("correction", 0.0)
    correction_kg = 0.0 if isnan(correction_kg) else correction_kg
    gain_kg = row["after"] - row["before"] if {"before", "after"} <= row.keys() else None
    net_kg = row.get("mass")
    if gain_kg is not None and net_kg is not None:
        # The net column may have the correction in it already, so the two weighings are used.
        apart_kg = min(abs(gain_kg - net_kg), abs(gain_kg + correction_kg - net_kg))
        if apart_kg > _NET_AGREES * abs(net_kg) + 0.005:
            problem = f"after less before is {gain_kg:.4f} kg"
            raise table.error(row, "mass", problem, "Mend the row, or remove the column not meant.")
    weighed_kg: float = (row["mass"] if gain_kg is None else gain_kg) + correction_kg
    if not 1e-6 < weighed_kg < 1e6:
        raise table.error(
            row,
            "mass" if gain_kg is None else "after",
            f"the tank gained {weighed_kg:.4g} kg",
            "Check the row and the unit.",
        )
    return weighed_kg


def _dispensing_run(export: Path, ticket: _Ticket) -> _Run:
    """Any other run is a check meter, which saw the same gas."""
    for run in ticket.runs:
        if len(ticket.runs) == 1 or run.run == ticket.dispensing_run != "":
            return run
    raise SonicflowError(
        f"{export}: ticket {ticket.number} does not say which of its runs dispensed",
        "An earlier release wrote this file. Name the export's folder instead.",
    )


def _fill(ticket: _Ticket, run: _Run, test: str, weighed_kg: float) -> Fill:
    remarks = [flag for flag in ticket.flags if flag in _UNSOUND_FLAGS]
    if ticket.end not in _USUAL_ENDS:
        remarks.append(f"ended by {ticket.end}")
    if run.fault_us:
        remarks.append("time in a fault")
    return Fill(
        ticket=ticket.number,
        test=" ".join(test.split()),
        weighed_kg=weighed_kg,
        indicated_kg=ticket.delivered_ug / 1e9,
        metered_kg=(run.measured_ug + run.estimated_ug) / 1e9,
        meter_factor=ticket.meter_factor or 1.0,
        remarks=tuple(remarks),
        closed=ticket.closed,
    )


def _read_tickets(export: Path) -> tuple[str, list[_Ticket]]:
    try:
        if export.is_dir():
            return _from_folder(ExportFolder(export))
        if export.suffix.lower() == ".json":
            require_size(export, _MOST_JSON_MB, "Name the export's folder instead.")
            return "", TypeAdapter(list[_Ticket]).validate_json(read_bytes(export))
        return "", list(_from_sheet(export))
    except ValidationError:
        raise SonicflowError(
            f"{export}: this is not a file of exported tickets",
            'Name the folder that "sonicflow export" wrote, or its tickets.json or tickets.csv.',
        ) from None


def _from_folder(folder: ExportFolder) -> tuple[str, list[_Ticket]]:
    if not folder.exists:
        raise SonicflowError(
            f"{folder.path}: holds no export",
            'Name the folder that "sonicflow export" wrote, or its tickets.json or tickets.csv.',
        )
    for found in folder.breaks():
        if found.startswith(KINDS[TICKET]) and not found.endswith("missing"):
            raise SonicflowError(
                f"{folder.path}: the chain of records is broken: {found}",
                "Export to a new folder, and test against that.",
            )
    index = folder.index
    naming = Naming(index.site, index.runs, index.dispensing_run, folder.records[EVENT])
    tickets = [_Ticket.model_validate(naming.values(each)) for each in folder.records[TICKET]]
    return index.site, tickets


def _from_sheet(path: Path) -> Iterator[_Ticket]:
    """The sheet has a row for each run of a ticket."""
    rows: dict[float, list[Row]] = {}
    with open_table(path, _TICKET_SHEET) as table:
        for row in table:
            rows.setdefault(row["number"], []).append(row)
    for first, *others in rows.values():
        factor = first.get("meter_factor")
        yield _Ticket(
            number=first["number"],
            delivered_ug=round(1e9 * first["delivered"]),
            meter_factor=None if factor is None or isnan(factor) else factor,
            end=first["end"],
            flags=first["flags"].split(),
            dispensing_run=first.get("dispensing_run", ""),
            closed=first.get("closed", ""),
            runs=[
                _Run(
                    run=row.get("run", ""),
                    measured_ug=round(1e9 * row["measured"]),
                    estimated_ug=round(1e9 * row["estimated"]),
                    fault_us=round(1e6 * row["fault"]),
                )
                for row in (first, *others)
            ],
        )
