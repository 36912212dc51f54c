from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sonicflow_host.metering.calc import calc
from tests.sites import meter_points, nozzle_site

CO2 = 'name = "CO2"'
CASES = [  # p1, t1, p2; status; flags
    ((1e6, 320.0, 1e5), "suspect", {"relaxing_gas"}),
    ((nan, 320.0, 1e5), "fault", {"p1_sensor"}),
    ((1e6, nan, 1e6), "fault", {"t1_sensor"}),  # a dead sensor comes before idle
    ((1e6, 320.0, inf), "fault", {"p2_sensor"}),
    ((-9999.0, 0.0, -9999.0), "fault", {"p1_sensor", "t1_sensor", "p2_sensor"}),
    ((9e6, 200.0, 9e6), "idle", {"no_pressure_drop"}),  # idle comes before off the table
    ((1e6, 320.0, 2e6), "idle", {"no_pressure_drop", "reverse_pressure"}),
    ((6.01e6, 350.0, 1e5), "fault", {"off_table"}),
    ((1e6, 358.2, 1e5), "fault", {"off_table"}),
    ((5e6, 273.15, 1e5), "fault", {"liquid_inlet"}),  # it boils at 287.4 K
    ((5e6, 295.0, 1e5), "fault", {"throat_condenses"}),
    ((2e5, 240.0, 1e4), "fault", {"throat_condenses"}),  # the throat is under the triple point
    ((1e6, 320.0, 6e5), "unchoked", {"back_pressure_high", "relaxing_gas"}),
    ((2e4, 320.0, 1e3), "suspect", {"reynolds_low", "relaxing_gas"}),
]


@pytest.mark.parametrize("runtime", ["exact", "cpython", "sim"])
def test_the_first_row_that_applies_decides(runtime):
    readings = meter_points(nozzle_site(CO2), [point for point, _, _ in CASES], runtime)
    assert [(r.status, set(r.flags)) for r in readings] == [case[1:] for case in CASES]
    for reading in readings:
        if reading.status in ("fault", "idle"):  # nothing is left over from the reading before
            assert reading.mass_flow_kg_s == (0.0 if reading.status == "idle" else None)
            assert reading.values["cstar"] is reading.values["choke_margin"] is None


@pytest.mark.parametrize(
    ("gas", "meter", "kind", "status", "flags"),
    [
        (CO2, 'cd = { a = 0.99, gas = "CO2" }', "toroidal", "ok", ["cd_range_unstated"]),
        (
            'name = "N2"',
            "cd = { a = 0.99, reynolds = [1e3, 1e4] }",
            "toroidal",
            "suspect",
            ["reynolds_high"],
        ),
        ('name = "N2"', "", "cylindrical", "suspect", ["reynolds_low"]),
        ('name = "N2"', 'pipe = "4 mm"', "toroidal", "ok", []),
        ('name = "N2"', 'pipe = "3 mm"', "toroidal", "suspect", ["beta_high"]),
    ],
)
def test_stated_ranges(gas, meter, kind, status, flags):
    reading = calc(
        nozzle_site(gas, meter, kind), p1="1 MPa", t1="320 K", p2="0.1 MPa", runtime="sim"
    )
    assert (reading.status, list(reading.flags)) == (status, flags)


@pytest.mark.parametrize("runtime", ["exact", "cpython", "sim"])
def test_the_edges_of_the_range_belong_to_it_even_at_a_high_beta(runtime):
    gas = 'name = "H2"\npressure_range = ["0.3 MPa", "90 MPa"]\n'
    gas += 'temperature_range = ["-40 degC", "85 degC"]'
    corners = [(p, t, 1e4) for p in (0.3e6, 90e6) for t in (-40 + 273.15, 85 + 273.15)]
    site = nozzle_site(gas, 'pipe = "2 mm"\ncd = 1\nrecovery_factor = 0')
    assert [reading.status for reading in meter_points(site, corners, runtime)] == ["ok"] * 4


def test_choking_is_never_assumed_without_a_flag():
    point = {"p1": "1 MPa", "t1": "300 K"}
    vented = nozzle_site(meter='back_pressure = "0.6 MPa"')
    assert calc(nozzle_site(), **point).flags == ("choke_unverified",)
    assert calc(nozzle_site(), **point).values["choke_margin"] is None
    assert calc(vented, **point).flags == ("back_pressure_high", "back_pressure_declared")
    assert calc(vented, **point, p2="0.1 MPa").flags == ()


ANY = st.floats(width=32)


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(ANY | st.floats(0, 7e6), ANY | st.floats(200, 400), ANY | st.floats(0, 7e6)),
        max_size=20,
    )
)
def test_any_inputs_give_a_status_and_a_flow_that_suits_it(points):
    for reading in meter_points(nozzle_site(CO2, 'pipe = "2 mm"', throat="0.05 mm"), points):
        assert (reading.mass_flow_kg_s is None) == (reading.status == "fault")
        assert reading.status == "fault" or 0 <= reading.mass_flow_kg_s < 1e-4
