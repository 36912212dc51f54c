import numpy as np
import pytest

from sonicflow.signals.rtd import rtd_rise, rtd_temperature_k

# The Pt100 table of IEC 60751, to its two decimals.
PT100_OHM = {-200: 18.52, -100: 60.26, -40: 84.27, 0: 100.0, 100: 138.51, 400: 247.09, 850: 390.48}


@pytest.mark.parametrize(("t_degc", "r_ohm"), PT100_OHM.items())
def test_resistance_matches_the_standards_table(t_degc, r_ohm):
    assert 100 * (1 + rtd_rise(t_degc + 273.15)) == pytest.approx(r_ohm, abs=0.005)


def test_the_inverse_holds_over_the_whole_range():
    for t_k in np.linspace(73.15, 1123.15, 2101):
        assert rtd_temperature_k(rtd_rise(t_k)) == pytest.approx(t_k, abs=3e-4)
