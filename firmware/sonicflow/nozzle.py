"""The firmware's sonic nozzle meter, for a program of your own. This interface is public."""

import sys

from sonicflow import reading as _reading
from sonicflow.compat import NAN
from sonicflow.meters.nozzle.flow import NozzleFlow
from sonicflow.status import STATUS_NAMES, flag_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from os import PathLike
    from typing import Any

    from sonicflow.totals import Totals


class Reading:
    """What one `measure` found. A value that is not known, as in a fault, is None."""

    def __init__(self, found: _reading.Reading) -> None:
        self.status = STATUS_NAMES[found.status]
        flags, more_flags = found.flags, found.more_flags
        self.flags = tuple(flag_names(flags, more_flags)) if flags or more_flags else ()
        self.mass_flow_kg_s = _known(found.mass_flow_kg_s)
        self.choke_margin = _known(found.choke_margin)
        self.back_pressure_limit = _known(found.back_pressure_limit)
        self.cstar = _known(found.cstar)
        self.cd = _known(found.cd)
        self.reynolds = _known(found.reynolds)
        self.p0_pa = _known(found.p0_pa)
        self.t0_k = _known(found.t0_k)

    def __repr__(self) -> str:
        return f"<Reading {self.status} {self.mass_flow_kg_s} kg/s {self.flags}>"


class Nozzle:
    def __init__(
        self,
        table: "str | PathLike[str]",
        *,
        throat_m: float,
        exit_m: float | None = None,
        pipe_m: float | None = None,
        kind: str = "toroidal",
        cd: "float | dict[str, Any] | None" = None,
        choke_rule: str | None = None,
        meter_factor: float = 1.0,
        expansion_per_k: float | None = None,
        idle_below_pa: float | None = None,
    ) -> None:
        """`table` is the path of a gas table. The rest are a site file's [meter] keys, in SI.

        A bad argument raises TypeError or ValueError, a damaged table ValueError, and a missing
        one OSError.
        """
        from sonicflow.meters.nozzle.settings import meter_settings, open_gas

        gas, description = open_gas(table)
        settings = meter_settings(
            description,
            throat_m,
            exit_m,
            pipe_m,
            kind,
            cd,
            choke_rule,
            meter_factor,
            expansion_per_k,
            idle_below_pa,
        )
        self._meter = NozzleFlow(gas, **settings)
        self._reading = _reading.Reading()
        self._totals: Totals | None = None
        self._started = False
        if sys.implementation.name != "cpython":  # these have done their work, so free their heap
            for name in ("gas.file", "meters.nozzle.settings", "meters.nozzle.defaults"):
                package, module = ("sonicflow." + name).rsplit(".", 1)
                del sys.modules["sonicflow." + name]
                delattr(sys.modules[package], module)

    def measure(
        self, p1_pa: float | None, t1_k: float | None, p2_pa: float | None, dt_us: int = 0
    ) -> Reading:
        """Meter one sample. Pressures are absolute; give None or NaN for a dead sensor.

        `dt_us` is the time since the sample before, whose mass is added to the totals.
        """
        reading = self._reading
        reading.p1_pa = _sample("p1_pa", p1_pa)
        reading.t1_k = _sample("t1_k", t1_k)
        reading.p2_pa = _sample("p2_pa", p2_pa)
        if not isinstance(dt_us, int) or dt_us < 0:
            raise ValueError(f"dt_us must be a whole number, 0 or more, not {dt_us!r}")
        totals = self._counters() if dt_us else self._totals
        self._meter.measure(reading)
        self._started = True
        if totals:
            totals.add(reading, dt_us)
        return Reading(reading)

    def totals(self) -> dict[str, int]:
        """`measured_ug`, `estimated_ug`, `unchoked_us` and `fault_us`, since it was made."""
        totals = self._counters().report()
        del totals["unmetered_ug"]  # which only a dispenser counts
        return totals

    def _counters(self) -> "Totals":
        """They are loaded on first use, which saves a choke alarm 2 kB of heap."""
        if not self._totals:
            from sonicflow.totals import Totals

            self._totals = Totals()
            if self._started:  # the first interval begins at the last sample
                self._totals.add(self._reading, 0)
        return self._totals


def _sample(name: str, value: "Any") -> float:
    try:
        return NAN if value is None else float(1.0 * value)  # the product refuses text
    except TypeError:
        pass  # MicroPython has no `raise ... from`
    raise TypeError(f"{name} must be a number in SI units, not {value!r}")


def _known(value: float) -> float | None:
    return value if value == value else None
