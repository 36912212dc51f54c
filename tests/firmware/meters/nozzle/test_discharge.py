from math import isnan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from sonicflow import plugins
from sonicflow.meters.nozzle.discharge import PowerLaw
from sonicflow_host.site.meters.calibration import STANDARD_CURVES
from tests.reference import rows

TABLES = {
    "ISO9300_A.1": "toroidal",
    "ISO9300_A.2": "toroidal-machined",
    "MFC7_A-1": "toroidal",
    "MFC7_A-2": "cylindrical",
}


@pytest.mark.parametrize(("source", "kind"), TABLES.items())
def test_the_curves_give_the_standards_tables(source, kind):
    curve = plugins.build(STANDARD_CURVES[kind].plugin())
    printed = [row for row in rows("discharge_coefficients.csv") if row["source"] == source]
    assert len(printed) >= 10
    for row in printed:
        cd = float(row["cd_printed"])
        assert curve.solve(float(row["Re"]) / cd) == pytest.approx(cd, abs=5.1e-5)


@given(st.lists(st.floats(2.5, 8), min_size=1, max_size=4), st.sampled_from([0.5, 0.35]))
def test_any_start_leads_to_the_root(decades, n):
    b = 2.72 if n == 0.5 else 0.6
    curve = PowerLaw(0.9959, b, n, None, False)
    for reynolds in (10**decade for decade in decades):
        root = brentq(lambda cd, re=reynolds: cd - 0.9959 + b * (cd * re) ** -n, 0.6, 1.0)
        assert curve.solve(reynolds) == pytest.approx(root, rel=2e-8)


def test_a_theoretical_basis_needs_no_iteration():
    assert PowerLaw(1.0, 3.0, 0.5, None, True).solve(1e4) == pytest.approx(0.97)


def test_no_root_gives_no_number_and_spoils_nothing_after():
    curve = PowerLaw(0.9959, 2.72, 0.5, None, False)
    assert isnan(curve.solve(20.0))
    assert curve.solve(1e6 / 0.99318) == pytest.approx(0.99318, abs=1e-7)
