"""What a meter is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from sonicflow_host import units
from sonicflow_host.engineering.bench import Bench, option_value
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import flag
from sonicflow_host.site.station import RAMP_RATE

_KINDS = {
    "flow": units.MASS_FLOW,
    "lowest_flow": units.MASS_FLOW,
    "lowest_p1": units.PRESSURE,
    "tank": units.VOLUME,
    "tank_from": units.PRESSURE,
    "tank_to": units.PRESSURE,
    "bank": units.VOLUME,
    "ramp": RAMP_RATE,
    "dp_ripple": units.RATIO,
}
_NEEDS = (
    ("lowest_flow", "flow"),
    ("binary", "lowest_flow"),
    ("dp_ripple", "dp"),
    ("tank", "tank_from"),
    ("tank", "tank_to"),
    *((name, "tank") for name in ("tank_from", "tank_to", "bank", "ramp")),
)
_BELOW = (("lowest_flow", "flow"), ("lowest_p1", "p1"), ("tank_from", "tank_to"), ("tank_to", "p1"))
USUAL_T1 = "20 degC"


@dataclass(frozen=True)
class Fill:
    tank_m3: float
    start_pa: float
    end_pa: float
    bank_m3: float | None  # None: the supply holds its pressure
    ramp_pa_s: float | None  # None: there is no control valve


@dataclass(frozen=True)
class Duty:
    point: Mapping[str, float]  # the inputs at the highest flow
    flow_kg_s: float | None  # None: the site's meter is checked as it is
    lowest_flow_kg_s: float | None
    lowest_p1_pa: float | None
    fill: Fill | None
    dp_ripple: float | None = None  # its amplitude over its mean
    binary: bool = False  # a bank of nozzles is wanted, each passing twice the one before

    @classmethod
    def of(cls, bench: Bench[Any], options: Mapping[str, str | None]) -> Self:
        given = {name: text for name, text in options.items() if text is not None}
        for name, other in _NEEDS:
            if name in given and other not in given:
                raise SonicflowError(f"{flag(name)} needs {flag(other)} as well", "Add it.")
        binary = bool(given.pop("binary", None))
        if binary and not bench.meter.throats_m:
            raise SonicflowError("--binary is for a bank of sonic nozzles", "Leave it out.")
        inputs = {name: text for name, text in given.items() if name not in _KINDS}
        point = bench.point_of({"t1": USUAL_T1} | inputs)
        si = point | {
            name: option_value(name, text, _KINDS[name], bench.site)
            for name, text in given.items()
            if name in _KINDS
        }
        for name, other in _BELOW:
            if name in si and other in si and not si[name] < si[other]:
                raise SonicflowError(
                    f'{flag(name)} "{given[name]}" is not below {flag(other)} "{given[other]}"',
                    "Check both values and their units.",
                )
        fill = None
        if "tank" in si:
            fill = Fill(si["tank"], si["tank_from"], si["tank_to"], si.get("bank"), si.get("ramp"))
        return cls(
            point,
            si.get("flow"),
            si.get("lowest_flow"),
            si.get("lowest_p1"),
            fill,
            si.get("dp_ripple"),
            binary,
        )
