import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.errors import SonicflowError
from tests.sites import meter_points, nozzle_site

# In x = Re^-0.5 the denominator is (x - 0.0016)^2 + 0.0002^2: a narrow bend at Re = 3.9e5.
BOTTOM = np.array([2.6e-6, -3.2e-3, 1.0]) / 2.6e-6
TOP = 0.99 * BOTTOM + np.array([-1.6e-9, 1e-6, 0.0]) / 2.6e-6
RATIONAL = f"polynomial = {TOP.tolist()}, denominator = {BOTTOM.tolist()}"
CUBIC = [0.998, -2.0, -300.0, 2e4]
POINTS = [(p1_pa, 293.15, 1e4) for p1_pa in np.geomspace(0.3e6, 10e6, 40)]


@pytest.mark.parametrize(
    ("keys", "top", "bottom", "basis"),
    [(RATIONAL, TOP, BOTTOM, "theoretical"), (f"polynomial = {CUBIC}", CUBIC, [1], "actual")],
    ids=["rational", "cubic"],
)
def test_the_board_gives_the_formula_in_float32(keys, top, bottom, basis):
    site = nozzle_site(meter=f'cd = {{ {keys}, reynolds = [2.5e4, 1.4e6], basis = "{basis}" }}')
    for reading in meter_points(site, POINTS, "sim"):
        cd, reynolds = reading.values["cd"], reading.values["reynolds"]
        x = (reynolds / (cd if basis == "theoretical" else 1)) ** -0.5
        assert reading.status == "ok"
        assert cd == approx(np.polyval(top[::-1], x) / np.polyval(bottom[::-1], x), abs=5e-7)


def test_beyond_its_range_a_fit_is_suspect_and_follows_its_tangent():
    site = nozzle_site(meter=f"cd = {{ polynomial = {CUBIC}, reynolds = [1e5, 4e5] }}")
    low, high = meter_points(site, [POINTS[0], POINTS[-1]])
    curve = np.polynomial.Polynomial(CUBIC)
    for reading, flag, edge in ((low, "reynolds_low", 1e5), (high, "reynolds_high", 4e5)):
        beyond = reading.values["reynolds"] ** -0.5 - edge**-0.5
        assert (reading.status, reading.flags) == ("suspect", (flag,))
        assert reading.values["cd"] == approx(
            curve(edge**-0.5) + curve.deriv()(edge**-0.5) * beyond
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("polynomial = [1, -2]", "holds only where it was fitted"),
        ("polynomial = [1], denominator = [1, -300], reynolds = [1e4, 1e6]", "reaches zero"),
        ("polynomial = [1], denominator = [0], reynolds = [1e4, 1e6]", "reaches zero"),
        ("polynomial = [99, -2], reynolds = [1e4, 1e6]", "not a percentage"),
        ("polynomial = [0, 1100, -1e5], reynolds = [1e4, 1e6]", "Cd = 3.025"),
        ("a = 1, polynomial = [1], reynolds = [1e4, 1e6]", "exactly one of"),
        ("b = 2.7", "exactly one of"),
        ('theory = "geropp", basis = "actual"', '"basis" has no meaning'),
        ("a = 1, gamma = 1.4", '"gamma" has no meaning'),
    ],
)
def test_a_bad_curve_is_refused(keys, message):
    with pytest.raises(SonicflowError, match=message):
        nozzle_site(meter=f"cd = {{ {keys} }}")
