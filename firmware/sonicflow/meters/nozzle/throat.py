"""One nozzle: its geometry and calibration, and what it passes at a given state."""

from math import pi

from sonicflow import plugins
from sonicflow.compat import NAN
from sonicflow.meters.nozzle.choke import (
    BEST_DIFFUSER_LOSS,
    back_pressure_limit,
    diffuser_shape,
    flow_share,
    isentrope_skew,
    unchoking_ratio,
)
from sonicflow.status import BACK_PRESSURE_HIGH, REYNOLDS_LOW, SUBSONIC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.nozzle.subsonic import SubsonicCurve
    from sonicflow.meters.protocols import CdCurve, Gas

    # Cd A times the share of the choked flow, in m2; Cd; Re; the back-pressure limit; flags;
    # z, as in choke.py; the relative standard uncertainty that unchoking adds; and
    # d ln flow / d ln (p1 - p2). The first is NaN if there is no solution.
    Passage = tuple[float, float, float, float, int, float, float, float]

_LOWEST_CD_REYNOLDS = 2e3  # in a subsonic trickle Cd stays at its value here, and has a solution
# Relative standard uncertainties of an estimated flow
_OFF_CURVE_SIGMA = 0.02  # outside a subsonic curve's calibration
_UNCHOKED_SIGMA = 0.005  # with no such curve, just past the limit
_DIFFUSER_SIGMA = 0.15  # and at a small drop, where the flow rests on the standards' recovery


class Throat:
    def __init__(
        self,
        gas: "Gas",
        choke_rule: str,
        diameter_m: float,
        exit_m: float | None,
        cd: "dict[str, Any]",
        flags: int,
        basis: "dict[str, Any] | None",
        unchoking: list[float] | None,
        subsonic: "dict[str, Any] | None",
    ) -> None:
        """`flags` are those that this nozzle raises whenever it flows.

        `basis` wraps the Cd curve, if that takes another Reynolds number than the real gas's.
        `unchoking` is a test (ASME MFC-7-2016, Appendix E): its highest choked p2/p0, the Re from
        which that holds, its critical ratio, and how fast the limit falls with the critical ratio
        in a denser gas. `subsonic` is a `SubsonicCurve`.
        """
        self.area_m2 = 0.25 * pi * diameter_m * diameter_m
        curve: CdCurve = plugins.build(cd)
        if basis:
            curve = plugins.build(basis, gas, curve)
        losses: SubsonicCurve | None = plugins.build(subsonic) if subsonic else None
        self.least_loss = losses.least_loss if losses else BEST_DIFFUSER_LOSS
        ratio = diameter_m / exit_m if exit_m else 1.0
        # A cycle unpacks these at once, which is quicker than looking each one up.
        self._shape = (diameter_m, self.area_m2, diffuser_shape(ratio * ratio), choke_rule)
        self._calibration = (curve.solve, curve.flags, flags, unchoking, losses)

    def passage(
        self, gas: "Gas", p0_pa: float, p1_pa: float, p2_pa: float, reynolds_per_m: float
    ) -> "Passage":
        """`gas` is at the stagnation state, and `reynolds_per_m` is for choked flow with Cd = 1."""
        diameter_m, area_m2, diffuser, rule = self._shape
        solve_cd, cd_flags, flags, test, subsonic = self._calibration
        critical_ratio = gas.critical_ratio
        critical_drop = 1.0 - critical_ratio
        skew = isentrope_skew(critical_drop, gas.cr_squared)
        back_ratio = p2_pa / p0_pa
        choked_reynolds = reynolds = reynolds_per_m * diameter_m
        curve_limit = z = 1.0
        sensitivity = 0.0
        if subsonic:
            curve_limit -= critical_drop * subsonic.choked_loss(reynolds)
            if back_ratio > curve_limit:
                critical_pa = critical_drop * p0_pa
                head = (p0_pa - p1_pa) / critical_pa
                share, z, sensitivity = subsonic.solve(
                    (p1_pa - p2_pa) / critical_pa, head, skew, gas.kappa / critical_drop, reynolds
                )
                area_m2 *= share
                if head:  # less flow has less velocity head, so p0 is lower than if it were choked
                    lower = head * critical_drop * (1.0 - share * share)
                    area_m2 *= 1.0 - lower * (1.0 - sensitivity)
                reynolds *= share
                if not reynolds > _LOWEST_CD_REYNOLDS:
                    reynolds = min(choked_reynolds, _LOWEST_CD_REYNOLDS)
        cd = solve_cd(reynolds)
        if cd != cd:
            return (NAN, NAN, NAN, NAN, 0, NAN, NAN, NAN)
        flags |= cd_flags(reynolds, cd)
        if subsonic:
            cd *= subsonic.level(reynolds)
        area_m2 *= cd
        choked_reynolds *= cd
        unchokes_at = unchoking_ratio(critical_drop, skew, diffuser)
        limit = back_pressure_limit(rule, choked_reynolds, critical_ratio, unchokes_at)
        if test:
            tested = test[0] - test[3] * max(0.0, test[2] - critical_ratio)
            limit = tested if choked_reynolds >= test[1] else min(tested, limit)
            unchokes_at = max(limit, unchokes_at)
        if curve_limit < limit:
            limit = curve_limit
        if back_ratio <= limit:
            sigma = 0.0
        elif subsonic:
            off_curve = subsonic.flags(reynolds, 1.0 - p2_pa / p1_pa)
            flags = flags & ~REYNOLDS_LOW | off_curve | SUBSONIC  # the curve's range rules
            sigma = _OFF_CURVE_SIGMA if off_curve else subsonic.uncertainty
        else:
            flags |= BACK_PRESSURE_HIGH
            if back_ratio > unchokes_at:  # the estimate falls from here to 0 at p2 = p1
                z = (p1_pa - p2_pa) / (p1_pa - unchokes_at * p0_pa)
                area_m2 *= flow_share(z, skew)
            sigma = _UNCHOKED_SIGMA + _DIFFUSER_SIGMA * (1.0 - z)
            sensitivity = 0.5 * (1.0 - z)
        return (area_m2, cd, cd * reynolds, limit, flags, z, sigma, sensitivity)
