"""How steady a natural gas must be for a station's tickets to stay within their class."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from sonicflow_host.engineering.findings import Findings
from sonicflow_host.engineering.station.advice import accuracy_class
from sonicflow_host.engineering.station.prediction import fill_names, predict
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.engineering.station.throats import Point
from sonicflow_host.gases.named import is_natural_gas
from sonicflow_host.gases.variation import shift_per_methane

_COVERAGE = 1.96 / sqrt(3.0)  # from a rectangular limit to 95 %: ISO/IEC Guide 98-3:2008, 4.3.7


def add_steadiness(findings: Findings, proposal: Proposal, points: Sequence[Point]) -> None:
    """The gas may take whatever part of the class the rest of the meter leaves.

    A top-off draws on the highest bank alone, where a change of gas counts for most.
    """
    site = proposal.site
    gas, limit = site.require_gas(), accuracy_class(site)
    if not (points and is_natural_gas(gas.composition)):
        return
    steady = proposal.changed("gas", varies=[], date=None, life=None).to_simulate()
    rest = max(each.uncertainty for each in predict(steady, fill_names(steady), 1).values())
    room = sqrt(max(limit * limit - rest * rest, 0.0)) / _COVERAGE
    last = points[-len(points) // 4 :]
    p_pa, t_k = np.mean([(point.p1_pa, point.t1_k) for point in last], axis=0).tolist()
    methane, shift = room / shift_per_methane(gas.composition, p_pa, t_k), gas.flow_shift(p_pa, t_k)
    findings.values["station"]["gas"] = {
        "steady_uncertainty": rest,
        "allowed_shift": room,
        "allowed_methane": methane,
        "shift": shift,
    }
    in_class = f"the class of {100 * limit:g} %"
    if not room:
        findings.lines.append(("gas", f"even a steady one leaves the tickets outside {in_class}"))
        return
    findings.lines.append(
        (
            "gas",
            f"for {in_class}, its methane must stay within {100 * methane:.2f} mol % of the "
            f"analysis, which is {100 * room:.2f} % of the flow",
        )
    )
    if shift > room:
        stated = (
            "An ordinary pipeline gas"
            if gas.varies is None
            else 'The gas listed as "varies" under [gas]'
        )
        findings.notes.append(
            f"{stated} moves the flow by {100 * shift:.1f} %, so tickets will be "
            f'flagged "uncertain". If '
            'your supply is steadier, list its extreme analyses as "varies" under [gas]. '
            "Otherwise send the board each new analysis, or fit a densitometer."
        )
