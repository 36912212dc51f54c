"""Where filling a tank will unchoke the nozzle. Both vessels stay at the inlet's temperature."""

from math import inf
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from sonicflow_host.engineering.bench import Point, number
from sonicflow_host.engineering.duty import Fill
from sonicflow_host.engineering.findings import Findings, Plot, mass_text, pressure_text
from sonicflow_host.engineering.nozzle.selection import NozzleBench, flowing
from sonicflow_host.errors import SonicflowError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 100
_LOWEST_PA = 1.0  # an equation of state has no state at zero pressure


def add_fill(findings: Findings, bench: NozzleBench, point: Point, fill: Fill) -> None:
    flowing(bench, {**point, "p2": fill.start_pa})
    fluid, t_k = bench.site.require_gas().fluid(), point["t1"]

    def density_kg_m3(p_pa: float) -> float:
        state = fluid.at_pressure(max(p_pa, _LOWEST_PA), t_k)
        assert state is not None  # the fluid is a gas at p1, and so at any lower pressure
        return state.density_kg_m3

    bank_kg_m3, tank_kg_m3, full_kg_m3 = map(
        density_kg_m3, (point["p1"], fill.start_pa, fill.end_pa)
    )
    bank_m3 = fill.bank_m3 or inf
    total_kg = fill.tank_m3 * (full_kg_m3 - tank_kg_m3)
    if bank_kg_m3 - total_kg / bank_m3 <= full_kg_m3:
        level_kg = (bank_kg_m3 - tank_kg_m3) / (1.0 / bank_m3 + 1.0 / fill.tank_m3)
        level_pa = fluid.at_density(bank_kg_m3 - level_kg / bank_m3, t_k).p_pa
        least_m3 = total_kg / (bank_kg_m3 - full_kg_m3)
        raise SonicflowError(
            "no nozzle meets this duty: the bank and the tank level out at "
            f"{pressure_text(level_pa)}, below --tank-to",
            f"Raise --p1, or make --bank more than {1e3 * least_m3:.4g} L.",
        )

    def after(passed_kg: float) -> dict[str, float]:
        p1_pa = fluid.at_density(bank_kg_m3 - passed_kg / bank_m3, t_k).p_pa
        p2_pa = fluid.at_density(tank_kg_m3 + passed_kg / fill.tank_m3, t_k).p_pa
        return {**point, "p1": min(p1_pa, point["p1"]), "p2": p2_pa}

    def margin(passed_kg: float) -> float:
        return number(flowing(bench, after(passed_kg)), "choke_margin")

    choked_kg = total_kg
    if margin(total_kg) < 0.0:
        choked_kg = brentq(margin, 0.0, total_kg, rtol=1e-7) if margin(0.0) > 0.0 else 0.0
    step_kg = total_kg / _STEPS
    readings = [flowing(bench, after((i + 0.5) * step_kg)) for i in range(_STEPS)]
    steps_s = np.array([step_kg / number(reading, "mass_flow_kg_s") for reading in readings])
    times_s = steps_s.cumsum() - 0.5 * steps_s
    unchokes_pa = after(choked_kg)["p2"] if choked_kg < total_kg else None
    findings.values["fill"] = {
        "mass_kg": total_kg,
        "duration_s": float(steps_s.sum()),
        "unchokes_at_pa": unchokes_pa,
        "choked_share": choked_kg / total_kg,
    }
    findings.lines += [
        ("fill", f"{mass_text(total_kg)} in {steps_s.sum():.4g} s, at a constant temperature"),
        (
            "fill unchokes",
            "never"
            if unchokes_pa is None
            else f"at a tank pressure of {pressure_text(unchokes_pa)}, after "
            f"{100 * choked_kg / total_kg:.1f} % of the mass; the rest is an estimate",
        ),
    ]

    findings.notes.append(
        "This fill has no control valve. On a pressure ramp far less passes choked, and the drop "
        'may be too small to measure: add --ramp "15 MPa/min", or describe the [station].'
    )

    def draw(axes: "Axes") -> None:
        p0, p2, limit = (
            np.array([number(reading, name) for reading in readings])
            for name in ("p0_pa", "p2_pa", "back_pressure_limit")
        )
        axes.plot(times_s, 1e-6 * p0, label="supply")
        axes.plot(times_s, 1e-6 * p2, label="tank")
        axes.plot(times_s, 1e-6 * limit * p0, "--", label="highest back pressure")

    findings.plots.append(Plot("The fill", "time, s", "pressure, MPa", draw))
