"""A ticket's uncertainty follows the real gas, and how far the nozzle was from choking."""

from math import hypot, log

import pytest

from sonicflow import plugins
from sonicflow_host.gases.exact import exact_gas
from sonicflow_host.metering.replay import replay
from sonicflow_host.site.meters.base import Feed
from tests.engineering_rig import write_csv
from tests.reference import Isentrope
from tests.sites import nozzle_site

METHANE = 'name = "methane"'
HEADER = "time [s],p1 [MPa],t1 [K],p2 [MPa],fill"


def slope(p_step, t_step):
    """Of the choked flow of methane at 15 MPa and 265 K, by CoolProp."""
    up, down = (Isentrope("Methane", 15e6 * p_step**s, 265 * t_step**s) for s in (1, -1))
    return log(up.choked_flux / down.choked_flux) / (2 * log(p_step * t_step))


def percent(tmp_path, p2_mpa, sensors):
    """Of a long fill at that state, with no budget."""
    rows = [(s / 5, 15, 265, p2_mpa, 1) for s in range(100)]
    site = nozzle_site(f"{METHANE}\n[sensors]\n{sensors}", 'exit = "2 mm"')
    (fill,) = replay(site, write_csv(tmp_path / "log.csv", HEADER, rows)).fills
    return 100 * fill.uncertainty_kg / fill.delivered_kg


def test_the_meters_exponents_are_the_real_gass():
    site = nozzle_site(METHANE)
    recipe = site.runs[0].plugin(site.gas, Feed(frozenset(("p1", "t1", "p2")), {}, True))
    found = plugins.build(recipe, exact_gas(site.gas.recipe)).exponents(15e6, 265.0)
    assert found == pytest.approx((slope(1.001, 1), slope(1, 1.001)), rel=0.01)


def test_with_no_budget_a_poor_thermometer_counts_for_more_in_dense_gas(tmp_path):
    good, poor = (percent(tmp_path, 2, f't1 = {{ accuracy = "{k} K" }}') for k in (0.01, 2))
    of_t1 = 100 * 1.96 / 3**0.5 * 2 / 265 * slope(1, 1.001)
    assert poor == pytest.approx(hypot(good, of_t1), rel=0.03)


def test_a_flow_just_past_the_limit_is_nearly_as_good_as_a_choked_one(tmp_path):
    """With this diffuser the limit is a p2 of about 13 MPa."""
    choked, just_past, far_past = (
        percent(tmp_path, p2_mpa, 'p1 = "good"\np2 = "good"') for p2_mpa in (12, 13.3, 14.6)
    )
    assert choked < just_past < 5
    assert far_past > 20
