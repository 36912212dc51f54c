"""A trace moves the flow only as far as nature does."""

import pytest

from sonicflow_host.gases.coolprop import coolprop
from sonicflow_host.gases.fluid import open_fluid
from sonicflow_host.gases.isentrope import follow
from sonicflow_host.gases.mixture import MixtureFluid
from sonicflow_host.gases.named import AIRS, blend, normalised
from tests.sites import meter_points, nozzle_site

FUEL = (70e6, 235.15, 5e6)


def reading(gas, point=FUEL):
    return meter_points(nozzle_site(gas), [point], "exact")[0]


def mixed(**fractions):
    return "composition = { " + ", ".join(f"{k} = {x!r}" for k, x in fractions.items()) + " }"


@pytest.mark.parametrize(
    ("gas", "trace", "point"),
    [
        ("hydrogen", "nitrogen", FUEL),
        ("helium", "argon", (20e6, 250.0, 1e6)),
        ("methane", "ethane", (20e6, 280.0, 1e6)),
        ("oxygen", "nitrogen", (15e6, 290.0, 1e6)),
        ("co2", "nitrogen", (3e6, 330.0, 1e5)),
        ("steam", "nitrogen", (2e6, 700.0, 1e5)),
    ],
)
def test_one_ppm_moves_nothing(gas, trace, point):
    pure = reading(f'name = "{gas}"', point)
    traced = reading(mixed(**{gas: 0.999999, trace: 0.000001}), point)
    assert traced.status == pure.status
    assert traced.mass_flow_kg_s == pytest.approx(pure.mass_flow_kg_s, rel=1e-5)
    assert traced.values["reynolds"] == pytest.approx(pure.values["reynolds"], rel=1e-4)


def test_a_trace_in_air_moves_nothing():
    point, air = (15e6, 290.0, 1e6), AIRS["air"]
    traced = reading(mixed(**dict(blend(air, "methane", 2e-6))), point)
    assert traced.mass_flow_kg_s == pytest.approx(
        reading(mixed(**dict(air)), point).mass_flow_kg_s, rel=1e-5
    )


def test_a_fuels_purity_analysis_moves_the_flow_by_its_molar_mass():
    """300 ppm of nitrogen, the limit of ISO 14687, is 0.39 % of the mass. Water stays a vapour."""
    fuel = reading(mixed(hydrogen=0.999695, nitrogen=0.0003, water=0.000005))
    kg_mol = [coolprop.PropsSI("M", name) for name in ("H2", "N2", "Water")]
    heavier = (0.999695 * kg_mol[0] + 0.0003 * kg_mol[1] + 5e-6 * kg_mol[2]) / kg_mol[0]
    assert fuel.status == "ok"
    pure_kg_s = reading('name = "hydrogen"').mass_flow_kg_s
    assert fuel.mass_flow_kg_s / pure_kg_s == pytest.approx(heavier**0.5, abs=1e-4)


def test_the_handover_to_the_mixtures_equation_has_no_step():
    ranges = '\npressure_range = ["1 MPa", "70 MPa"]\ntemperature_range = ["230 K", "300 K"]'
    below, above = (reading(mixed(hydrogen=1 - x, helium=x) + ranges) for x in (0.009999, 0.010001))
    assert above.mass_flow_kg_s == pytest.approx(below.mass_flow_kg_s, rel=5e-6)
    far = normalised({"hydrogen": 0.99, "helium": 0.01})
    assert isinstance(open_fluid("mixture", far), MixtureFluid)


def test_the_joined_equation_is_consistent():
    """Along an isentrope, dp = c^2 d(density) and dh = dp / density."""
    fluid = open_fluid("mixture", normalised({"hydrogen": 0.995, "nitrogen": 0.005}))
    middle = fluid.at_pressure(70e6, 235.0)
    low, high = (follow(fluid, middle, r, middle.entropy_j_kg_k) for r in (0.9999, 1.0001))
    rise_pa = high.p_pa - low.p_pa
    assert rise_pa / (2e-4 * middle.density_kg_m3) == pytest.approx(middle.sound_speed_m_s**2)
    assert high.enthalpy_j_kg - low.enthalpy_j_kg == pytest.approx(rise_pa / middle.density_kg_m3)
