"""A reading and a run's totals, as the host hands them on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any, Self

from sonicflow.reading import VALUES
from sonicflow.status import STATUS_NAMES, flag_names


@dataclass(frozen=True)
class Reading:
    """`values` has the keys of `calc --json` that hold numbers; one that is not known is None."""

    status: str
    flags: tuple[str, ...]
    values: Mapping[str, float | None]

    @classmethod
    def _from_runner(cls, result: Sequence[Any]) -> Self:
        status, flags, more_flags, *numbers = result
        values = {name: None if isnan(x) else x for name, x in zip(VALUES, numbers, strict=True)}
        names = tuple(flag_names(flags, more_flags))
        if "choke_unverified" in names:
            values |= {"p2_pa": None, "choke_margin": None}
        return cls(STATUS_NAMES[status], names, values)

    @property
    def mass_flow_kg_s(self) -> float | None:
        return self.values["mass_flow_kg_s"]


@dataclass(frozen=True)
class Totals:
    measured_kg: float
    estimated_kg: float
    unchoked_s: float
    fault_s: float
    subsonic_kg: float = 0.0
    small_drop_s: float = 0.0
    small_drop_max_kg: float = 0.0
    # Whether p2's offset from p1 was learnt at a rest; None if the meter does not try.
    p2_matched: bool | None = None
    p2_match_refusals: int = 0

    @classmethod
    def _from_report(cls, report: Mapping[str, int]) -> Self:
        return cls(
            measured_kg=report["measured_ug"] / 1e9,
            estimated_kg=report["estimated_ug"] / 1e9,
            unchoked_s=report["unchoked_us"] / 1e6,
            fault_s=report["fault_us"] / 1e6,
            subsonic_kg=report["subsonic_ug"] / 1e9,
            small_drop_s=report["small_drop_us"] / 1e6,
            small_drop_max_kg=report["small_drop_max_ug"] / 1e9,
            p2_matched=bool(report["p2_matched"]) if "p2_matched" in report else None,
            p2_match_refusals=report.get("p2_match_refusals", 0),
        )
