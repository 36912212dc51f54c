"""What a calibration certificate says besides its results: who, when, what, and traceable how."""

import datetime
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from sonicflow import __version__
from sonicflow_host.board.records.text import printable
from sonicflow_host.engineering.findings import Findings, Listing, length_text
from sonicflow_host.meter_inputs import flag
from sonicflow_host.site.meters.base import MeterSection
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.throat import Nozzle

NOT_STATED = "not stated"
_STATEMENT = (
    "The results relate only to the meter named, under the conditions stated. They are traceable "
    "only as far as the certificates listed are. This report claims no accreditation."
)


@dataclass(frozen=True)
class Particulars:
    """Each field is the command-line option of the same name."""

    number: str | None = None
    date: str | None = None
    laboratory: str | None = None
    operator: str | None = None
    customer: str | None = None
    meter_name: str | None = None
    meter_serial: str | None = None
    ambient: str | None = None
    traceability: str | None = None

    def dated(self, start_unix_s: float | None) -> str | None:
        """The day of the test: as stated, or else as the log has it."""
        if self.date or start_unix_s is None:
            return self.date
        return datetime.datetime.fromtimestamp(start_unix_s, datetime.UTC).date().isoformat()

    def lines(self, start_unix_s: float | None) -> list[tuple[str, str]]:
        stated = [
            ("report number", self.number),
            ("laboratory", self.laboratory),
            ("customer", self.customer),
            ("date of the test", self.dated(start_unix_s)),
            ("date of issue", datetime.date.today().isoformat()),
            ("operator", self.operator),
            ("meter under test", self.meter_name),
            ("its serial number", self.meter_serial),
            ("ambient conditions", self.ambient),
            ("sensors' traceability", self.traceability),
            ("software", f"Sonicflow {__version__}"),
        ]
        return [(label, printable(text or NOT_STATED)) for label, text in stated]

    def unstated(self, start_unix_s: float | None) -> list[str]:
        """The options that a whole certificate still needs."""
        values = vars(self) | {"date": self.dated(start_unix_s)}
        return [flag(each.name) for each in fields(self) if not values[each.name]]


@dataclass
class Certificate(Findings):
    """Findings whose report has more on it than the terminal shows."""

    particulars: list[tuple[str, str]] = field(default_factory=list)
    nozzles: list[Listing] = field(default_factory=list)
    method: str = ""

    def write_report(self, path: Path) -> None:
        closing = [
            Listing("Method", (), [(self.method,), (_STATEMENT,)]),
            Listing("Approval", (), [("\nName, date and signature:" + " " * 80,)]),
        ]
        whole = replace(
            self,
            lines=[*self.particulars, *self.lines],
            listings=[*self.listings, *self.nozzles, *closing],
        )
        Findings.write_report(whole, path)


def nozzles_listing(meter: MeterSection, used_mask: int) -> list[Listing]:
    if not isinstance(meter, NozzleSection):
        return []
    rows = [
        (
            str(bit + 1),
            length_text(nozzle.throat_m),
            printable(nozzle.serial or NOT_STATED),
            printable(_traceability(nozzle)),
        )
        for bit, nozzle in enumerate(meter.nozzles)
        if used_mask >> bit & 1
    ]
    return [Listing("Reference nozzles", ("nozzle", "throat", "serial number", "Cd from"), rows)]


def _traceability(nozzle: Nozzle) -> str:
    held = nozzle.certificate
    parts = [
        held.number and f"certificate {held.number}",
        held.laboratory,
        held.date and held.date.isoformat(),
        held.expanded and f"U = {100 * held.expanded:.3g} %, k = {held.k:g}",
    ]
    stated = ", ".join(part for part in parts if isinstance(part, str))
    if nozzle.is_calibrated:
        return stated or "a calibration whose certificate is not stated"
    curve = "a stated curve" if nozzle.cd else "the curve of ISO 9300:2005"
    return f"{curve}, with no flow calibration" + (f"; {stated}" if stated else "")
