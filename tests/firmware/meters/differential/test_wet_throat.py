"""A gas that condenses on its way to p2 is not metered as `ok`."""

from math import sqrt

import numpy as np
import pytest

from sonicflow_host.gases.coolprop import coolprop
from tests.meter_sites import STEAM, line_site, session, verdict

NOZZLE = {
    "kind": "flow-nozzle",
    "type": "low-beta",
    "equation": "ptc195",
    "bore": "25 mm",
    "pipe": "50 mm",
}
DENSE_CO2 = {
    "name": "co2",
    "pressure_range": ["7.9 MPa", "8.5 MPa"],
    "temperature_range": ["34 degC", "40 degC"],
    "table_error_ppm": 3000,
}


@pytest.mark.parametrize("runtime", ["exact", "cpython"])
def test_dense_carbon_dioxide_that_turns_a_third_liquid_is_suspect(runtime):
    with session(line_site(NOZZLE, DENSE_CO2), runtime) as meter:
        dry, wet = meter.read([(0, 8e6, 308.15, dp_pa) for dp_pa in (50e3, 1e6)])
    assert verdict(dry) == ("ok",)
    assert verdict(wet) == ("suspect", "throat_supersaturated")


def flux_at_equilibrium(p1_pa, t1_k, p2_pa, fluid="Water"):
    """Through a throat with beta = 0.5, by CoolProp's own flash."""
    inlet = ("P", p1_pa, "T", t1_k, fluid)
    throat = ("P", p2_pa, "S", coolprop.PropsSI("S", *inlet), fluid)
    density_1, density_2 = (coolprop.PropsSI("D", *state) for state in (inlet, throat))
    fall_j_kg = coolprop.PropsSI("H", *inlet) - coolprop.PropsSI("H", *throat)
    return density_2 * sqrt(2 * fall_j_kg / (1 - 0.5**4 * (density_2 / density_1) ** 2))


def test_nearly_saturated_steam_is_ok_only_while_condensing_could_move_it_little():
    statuses = set()
    with session(line_site(NOZZLE | {"expansion": "0 ppm/K"}, STEAM), "exact") as meter:
        for p1_pa in (0.9e6, 1.3e6, 1.9e6):
            for superheat_k in (0.5, 3.0, 12.0):
                t1_k = coolprop.PropsSI("T", "P", p1_pa, "Q", 1, "Water") + superheat_k
                for drop in (0.005, 0.02, 0.05, 0.1, 0.2):
                    (found,) = meter.read([(0, p1_pa, t1_k, drop * p1_pa)])
                    flux = found.mass_flow_kg_s / (found.values["cd"] * np.pi * 0.0125**2)
                    shift = abs(flux / flux_at_equilibrium(p1_pa, t1_k, p1_pa * (1 - drop)) - 1)
                    wet = "throat_supersaturated" in found.flags
                    assert shift > 0.001 if wet else shift < 0.003, (p1_pa, superheat_k, drop)
                    statuses.add(wet)
    assert statuses == {True, False}
