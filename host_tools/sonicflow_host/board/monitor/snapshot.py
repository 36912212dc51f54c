"""What a board shows at one moment, the same over either link. The names are `--json` keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, TypeVar

_T = TypeVar("_T")


@dataclass(frozen=True)
class Run:
    name: str
    status: str
    flags: list[str]
    mass_flow_kg_s: float | None = None
    p1_pa: float | None = None
    t1_k: float | None = None
    p2_pa: float | None = None
    dp_pa: float | None = None
    p0_pa: float | None = None
    t0_k: float | None = None
    density_kg_m3: float | None = None
    volume_flow_m3_s: float | None = None
    cstar: float | None = None
    cd: float | None = None
    reynolds: float | None = None
    back_pressure_limit: float | None = None
    choke_margin: float | None = None
    uncertainty_ppm: float | None = None
    totals: dict[str, int] = field(default_factory=dict)
    # The valve signal of a run that learns how p1 and p2 differ at rest; over USB only.
    valve: float | None = None
    # What such a run has learnt: `at_pa`, `correction_pa` and `uncertainty_pa` at five pressures.
    # Over USB only.
    pair: list[dict[str, float]] = field(default_factory=list, compare=False)
    # A mask of the open nozzles, with bit 0 for the first; None if no nozzle has a valve.
    nozzles: int | None = None


@dataclass(frozen=True)
class Channel:
    name: str
    value: float | None
    unit: str
    signal: float | None
    signal_unit: str
    fault: str | None
    forced: bool
    counts: int | None = None


@dataclass(frozen=True)
class Alarms:
    state: str
    relay: bool
    trips: list[str]
    warnings: list[str]
    unacknowledged: list[str]
    active: list[str] | None = None  # those whose cause is still there, if the firmware says
    # By alarm; over Modbus, only from version 3 of the register map.
    causes: dict[str, str] = field(default_factory=dict, compare=False)

    def has_cause(self, name: str) -> bool:
        return self.active is None or name in self.active


@dataclass(frozen=True)
class Fill:
    state: str
    mass_ug: int
    time_us: int
    preset_kg: float
    valves: int
    end: str | None
    refusal: str | None = None  # why a start would be refused
    delivered_ug: int | None = None
    vented_ug: int = 0
    fill_preset_ug: int = 0  # of the open or last fill; `preset_kg` is for those to come
    flags: list[str] = field(default_factory=list)
    sale: dict[str, Any] | None = None


@dataclass(frozen=True)
class Records:
    time_s: int
    clock_trusted: bool
    store_faults: list[str]
    open_ticket: int
    last_ticket: int


@dataclass(frozen=True)
class Snapshot:
    """`failure` is why a board could not start; it then has nothing but a run in `fault`."""

    runs: list[Run]
    site: str = ""
    uptime_us: int = 0
    overruns: int = 0
    flash_overruns: int = 0  # the overruns that came while records were being written
    cycle_median_us: int | None = field(default=None, compare=False)
    cycle_max_us: int | None = field(default=None, compare=False)
    current_ma: float | None = None  # of the 4 to 20 mA output
    current_held: bool = False  # by a loop test
    sealed: bool = False
    failure: str | None = None
    channels: list[Channel] = field(default_factory=list)
    alarms: Alarms | None = None
    fill: Fill | None = None
    records: Records | None = None


class Link(Protocol):
    """Each method raises LinkError if the board cannot be reached, or BoardRefusal."""

    name: str

    def snapshot(self) -> Snapshot: ...

    def newest_records(self, kind: int, count: int, below: int = 1 << 32) -> list[dict[str, Any]]:
        """Up to `count` tickets or alarms numbered under `below`, decoded, the newest first."""

    def command(self, name: str, **arguments: Any) -> Any: ...

    def close(self) -> None: ...


def picked(kind: type[_T], values: Mapping[str, Any], **more: Any) -> _T:
    """Build the dataclass `kind` from `values` and `more`, ignoring keys it has no field for."""
    names = {each.name for each in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in {**values, **more}.items() if name in names})
