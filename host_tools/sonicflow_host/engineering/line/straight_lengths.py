"""The straight pipe that a differential-pressure meter needs: ASME PTC 19.5-2004, 7-2.4."""

from bisect import bisect_left
from math import inf
from typing import NamedTuple

from sonicflow_host.site.meters.differential import DifferentialSection
from sonicflow_host.site.meters.pipework import TABLED_FITTINGS

SHORT_PENALTY = 0.005  # added to the uncertainty of C

# In pipe diameters, one figure for each of _BETAS: the full lengths, then the shortened ones.
_BETAS = (0.20, 0.25, 0.30, 0.35, 0.40, 0.45, 0.50, 0.55, 0.60, 0.65, 0.70, 0.75)
_Lengths = tuple[tuple[float, ...], tuple[float, ...]]
_ORIFICES: dict[str, _Lengths] = {  # and nozzles: Table 7-1.2-1
    # At beta 0.5 the table has 14 (9) where its neighbours imply (7). The longer is kept.
    "bend": (
        (10, 10, 10, 12, 14, 14, 14, 16, 18, 22, 28, 36),
        (6, 6, 6, 6, 7, 7, 9, 8, 9, 11, 14, 18),
    ),
    "bends": (
        (14, 14, 16, 16, 18, 18, 20, 22, 26, 32, 36, 42),
        (7, 7, 8, 8, 9, 9, 10, 11, 13, 16, 18, 21),
    ),
    "bends-out-of-plane": (
        (34, 34, 34, 36, 36, 38, 40, 44, 48, 54, 62, 70),
        (17, 17, 17, 18, 18, 19, 20, 22, 24, 27, 31, 35),
    ),
    "reducer": ((5, 5, 5, 5, 5, 5, 6, 8, 9, 11, 14, 22), (5, 5, 5, 5, 5, 5, 5, 5, 5, 6, 7, 11)),
    "expander": (
        (16, 16, 16, 16, 16, 17, 18, 20, 22, 25, 30, 38),
        (8, 8, 8, 8, 8, 9, 9, 10, 11, 13, 15, 19),
    ),
    "globe-valve": (
        (18, 18, 18, 18, 20, 20, 22, 24, 26, 28, 32, 36),
        (9, 9, 9, 9, 10, 10, 11, 12, 13, 14, 16, 18),
    ),
    "gate-valve": (
        (12, 12, 12, 12, 12, 12, 12, 14, 14, 16, 20, 24),
        (6, 6, 6, 6, 6, 6, 6, 7, 7, 8, 10, 12),
    ),
    "downstream": (
        (4, 4, 5, 5, 6, 6, 6, 6, 7, 7, 7, 8),
        (2, 2, 2.5, 2.5, 3, 3, 3, 3, 3.5, 3.5, 3.5, 4),
    ),
}
_VENTURIS: dict[str, _Lengths] = {  # Table 7-1.2-2, whose first row is beta 0.3
    "bend": (
        (0.5, 0.5, 0.5, 1, 1.5, 2.5, 3, 4, 4, 4.5),
        (0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 1, 1.5, 2, 3),
    ),
    "bends": (
        (1.5, 1.5, 1.5, 1.5, 2.5, 2.5, 3.5, 4.5, 4.5, 4.5),
        (0.5, 0.5, 0.5, 0.5, 1.5, 1.5, 2.5, 2.5, 2.5, 3.5),
    ),
    "bends-out-of-plane": ((inf,) * 10, (0.5, 0.5, 0.5, 0.5, 8.5, 12.5, 17.5, 23.5, 27.5, 29.5)),
    "reducer": (
        (0.5, 1.5, 2.5, 4.5, 5.5, 6.5, 8.5, 9.5, 10.5, 11.5),
        (0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 1.5, 2.5, 3.5),
    ),
    "expander": (
        (1.5, 1.5, 1.5, 2.5, 2.5, 3.5, 3.5, 4.5, 5.5, 6.5),
        (0.5, 0.5, 0.5, 1, 1.5, 1.5, 1.5, 2.5, 3.5, 4.5),
    ),
    "gate-valve": (
        (1.5, 2.5, 2.5, 3.5, 3.5, 4.5, 4.5, 4.5, 5.5, 5.5),
        (0.5, 0.5, 1.5, 1.5, 1.5, 2.5, 2.5, 2.5, 3.5, 3.5),
    ),
}
_FROM_VESSEL = 30.0
_AFTER_CONDITIONER, _BEFORE_CONDITIONER = 22.0, 20.0
_SERIES_BETA = 0.7


class Stretch(NamedTuple):
    """Lengths in pipe diameters."""

    place: str
    found: float | None
    full: float
    shortened: float

    @property
    def verdict(self) -> str:
        if self.found is None:
            return "not stated"
        found = self.found * (1.0 + 1e-9)
        return (
            "enough" if found >= self.full else "short" if found >= self.shortened else "too short"
        )


def stretches(meter: DifferentialSection) -> list[Stretch]:
    """Each stretch that the site describes; with none, what each kind of fitting would need."""
    pipework, beta = meter.installation, meter.beta
    classical = meter.kind == "venturi" and meter.shape != "venturi-nozzle"
    found = []
    total, nearer = 0.0, None
    for fitting in pipework.upstream:
        length = fitting.straight_m / meter.pipe_m
        total += length
        place = f"after the {fitting.name}"
        if fitting.name == "vessel":
            found.append(Stretch("from the vessel, in all", total, _FROM_VESSEL, _FROM_VESSEL))
        elif fitting.name == "conditioner":
            found.append(Stretch(place, length, _AFTER_CONDITIONER, _AFTER_CONDITIONER))
        elif nearer == "conditioner":
            found.append(Stretch(place, length, _BEFORE_CONDITIONER, _BEFORE_CONDITIONER))
        elif nearer is None:
            found.append(Stretch(place, length, *_needed(fitting.name, beta, classical)))
        else:
            full, shortened = _needed(fitting.name, _SERIES_BETA, classical)
            found.append(Stretch(place, length, 0.5 * full, 0.5 * shortened))
        nearer = fitting.name
    if not pipework.upstream:
        found = [
            Stretch(f"after the {name}", None, *_needed(name, beta, classical))
            for name in TABLED_FITTINGS
        ]
    if not classical:
        length_m = pipework.downstream_m
        downstream = None if length_m is None else length_m / meter.pipe_m
        found.append(Stretch("downstream", downstream, *_needed("downstream", beta, False)))
    return found


def _needed(fitting: str, beta: float, classical: bool) -> tuple[float, float]:
    """A beta between two rows takes the higher. An unlisted fitting takes the worst case."""
    row = min(bisect_left(_BETAS, beta - 1e-9), len(_BETAS) - 1)
    if classical and fitting in _VENTURIS:
        full, shortened = _VENTURIS[fitting]
        return full[max(row - 2, 0)], shortened[max(row - 2, 0)]
    full, shortened = _ORIFICES.get(fitting, _ORIFICES["bends-out-of-plane"])
    return full[row], shortened[row]
