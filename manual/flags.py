"""The page of statuses, flags, alarms and faults. flags.toml has their meanings."""

from collections.abc import Sequence

from manual.parts import require_same, section, table, words
from sonicflow import faults, status
from sonicflow.parts.alarms import table as alarms
from sonicflow.parts.records.store import HEALTH_NAMES
from sonicflow.tickets import codes
from sonicflow_host.board.records import meanings, values

_ABOUT = """# Statuses, flags and alarms

Look here for any name that a reading, a ticket or the monitor shows. The *status* of a reading says
whether its number can be trusted, and its *flags* say why. For example, `fault` with the flag
`p1_sensor` means that there is no flow figure because the inlet's transmitter has failed.
[Modbus registers](registers.md#codes) gives the number of each name.
"""
_TRAITS = {
    alarms.ONLY_WARNS: "It only warns.",
    alarms.ALWAYS_LATCHES: "It always latches.",
    alarms.NEVER_LATCHES: "It never latches.",
    alarms.STOPS_FILLS: "It ends a fill by default.",
    alarms.ALWAYS_STOPS_FILLS: "It always ends a fill.",
}


def _rows(kind: str, names: Sequence[str]) -> list[list[str]]:
    described, names = words("flags.toml")[kind], [name for name in names if name]
    require_same(f"flags.toml [{kind}]", names, described)
    cells = {name: each if isinstance(each, list) else [each] for name, each in described.items()}
    return [[f"`{name}`", *cells[name]] for name in names]


def _ticket_rows() -> list[list[str]]:
    return [
        [name, meanings.FLAGS[name.strip("`")].capitalize(), *others]
        for name, *others in _rows("ticket", codes.FLAG_NAMES)
    ]


def _alarm_rows() -> list[list[str]]:
    rows = _rows("alarm", [name for _, name, _ in alarms.ALARMS])
    return [
        [*row, " ".join(said for trait, said in _TRAITS.items() if traits & trait)]
        for row, (_, _, traits) in zip(rows, alarms.ALARMS, strict=True)
    ]


def page() -> str:
    reading_flags = sorted(status.FLAG_NAMES + status.MORE_FLAG_NAMES)
    sections = (
        section("Statuses", table(("Status", "Meaning"), _rows("status", status.STATUS_NAMES))),
        section(
            "Flags of a reading",
            table(("Flag", "Status", "Meaning"), _rows("reading", reading_flags)),
        ),
        section(
            "Flags of a ticket",
            "A flag changes neither the mass nor the amount. The receipt prints its meaning.",
            table(("Flag", "Meaning", "It is set when", "What to do"), _ticket_rows()),
        ),
        section(
            "Flags of any record",
            table(("Flag", "Meaning"), _rows("record", [*values.FLAGS.values()])),
        ),
        section(
            "Why a fill ended",
            "Each ticket has one of these as its `end`.",
            table(("End", "Meaning"), _rows("end", codes.END_NAMES)),
        ),
        section(
            "Alarms",
            "An alarm trips the relay, and latches if the site says so, unless the last column "
            "says otherwise. Your own [limits](alarms.md#your-own-limits) are alarms too.",
            table(("Alarm", "It is raised when", "Rules"), _alarm_rows()),
        ),
        section("Faults of a channel", table(("Fault", "Cause"), _rows("channel", faults.NAMES))),
        section(
            "Faults of the store",
            "Metering goes on through these. `sonicflow control repair-store` repairs the store.",
            table(("Fault", "Meaning", "What to do"), _rows("store", HEALTH_NAMES)),
        ),
    )
    return _ABOUT + "".join(sections)
