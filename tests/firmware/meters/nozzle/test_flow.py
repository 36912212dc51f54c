from math import pi
from types import SimpleNamespace

import pytest
from pytest import approx  # noqa: PT013

from sonicflow import plugins
from sonicflow.reading import Reading
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.meters.base import Feed
from tests.reference import Isentrope, rows
from tests.sites import meter_points, nozzle_site

EXAMPLES = [row for row in rows("mfc7_worked_examples.csv") if row["values"] == "recomputed"]


@pytest.mark.parametrize("row", EXAMPLES, ids=lambda row: row["example"])
def test_mfc7_worked_example_with_its_printed_properties(row):
    kappa, cstar = float(row["kappa"]), float(row["cstar"])
    gas = SimpleNamespace(
        condensation_shift=0.0,
        r_j_kg_k=float(row["Ru_J_mol_K"]) / float(row["M_kg_mol"]),
        inlet_range=(1e5, 1e6, 250.0, 350.0),
        cstar=cstar,
        viscosity_pa_s=float(row["viscosity_Pa_s"]),
        critical_ratio=(2 / (kappa + 1)) ** (kappa / (kappa - 1)),
        cr_squared=cstar**2,
        kappa=kappa,
        cooling_exponent=(kappa - 1) / kappa,
        update=lambda p0_pa, t0_k: 0,
    )
    cd = f"cd = {{ a = {row['cd_a']}, b = {row['cd_b']}, n = {row['cd_n']} }}"
    site = nozzle_site(meter=f'pipe = "{row["D_m"]} m"\n{cd}', throat=f"{row['d_m']} m")
    meter = plugins.build(site.runs[0].plugin(site.gas, Feed({"p1", "t1", "p2"}, {})), gas)
    reading = Reading()
    reading.p1_pa, reading.t1_k, reading.p2_pa = float(row["p1_Pa"]), float(row["T1_K"]), 0.0

    meter.measure(reading)

    found = (reading.p0_pa, reading.t0_k, reading.reynolds, reading.cd, reading.mass_flow_kg_s)
    expected = [float(row[key]) for key in ("p0_Pa", "T0_K", "Re", "cd", "mass_flow_kg_s")]
    assert found == approx(expected, rel=5e-6)


@pytest.mark.parametrize(
    ("fluid", "p0_mpa", "t0_k"),
    [
        ("Hydrogen", 87.5, 234.0),
        ("Methane", 20.0, 270.0),
        ("Methane", 29.0, 240.0),
        ("Methane", 12.0, 245.0),
        ("Nitrogen", 19.0, 235.0),
        ("CarbonDioxide", 5.0, 335.0),
        ("Helium", 19.0, 300.0),
    ],
)
def test_exact_follows_an_independent_solution_in_dense_gas(fluid, p0_mpa, t0_k):
    truth = Isentrope(fluid, p0_mpa * 1e6, t0_k)
    for beta, recovery in ((0.1, 0.75), (0.25, 0.0), (0.25, 0.75), (0.25, 1.0)):
        meter = f'pipe = "{1 / beta} mm"\ncd = 1\nrecovery_factor = {recovery}'
        p1_pa, t1_k = truth.measured(beta, recovery)
        reading = calc(nozzle_site(f'name = "{fluid}"', meter), p1=p1_pa, t1=t1_k)
        assert reading.mass_flow_kg_s == approx(truth.choked_kg_s(1e-3), rel=5e-6)
        assert reading.values["p0_pa"] == approx(truth.p0_pa, rel=2e-6)
        assert reading.values["t0_k"] == approx(t0_k, rel=1e-6)


def test_the_throat_expands_as_ptc_19_5_table_2_4_2_1_says():
    def flow(meter):
        site = nozzle_site('name = "argon"\ntemperature_range = ["0 degC", "120 degC"]', meter)
        return calc(site, p1="1 MPa", t1="100 degC").mass_flow_kg_s

    cold = flow("cd = 1")
    assert flow('cd = 1\nmaterial = "stainless"') / cold == approx(1.001344**2, rel=1e-6)
    assert flow('cd = 1\nexpansion = "10 ppm/K"') / cold == approx(1.0008**2, rel=1e-9)
    measured_hot = 'cd = 1\nmaterial = "brass"\nreference_temperature = "100 degC"'
    assert flow(measured_hot) == approx(cold, rel=1e-12)


def test_parallel_nozzles_pass_the_sum_of_their_flows():
    point = {"p1": "5 MPa", "t1": "290 K", "p2": "1 MPa"}
    small, large = (calc(nozzle_site(throat=d), **point).mass_flow_kg_s for d in ("1 mm", "2 mm"))
    site = nozzle_site()
    both = site.runs[0].model_validate(
        {
            "kind": "toroidal",
            "expansion": "0 ppm/K",
            "nozzles": [{"throat": "1 mm"}, {"throat": "2 mm"}],
        }
    )
    object.__setattr__(site, "runs", (both,))
    assert calc(site, **point).mass_flow_kg_s == approx(small + large, rel=1e-9)


def test_the_reynolds_number_is_that_of_the_actual_flow_at_stagnation():
    reading = calc(nozzle_site(), p1="2 MPa", t1="300 K")
    viscosity_pa_s = Isentrope("Nitrogen", 2e6, 300.0).viscosity_pa_s
    expected = 4 * reading.mass_flow_kg_s / (pi * 1e-3 * viscosity_pa_s)
    assert reading.values["reynolds"] == approx(expected, rel=1e-8)


def test_a_reading_does_not_depend_on_the_one_before():
    site = nozzle_site('name = "methane"', 'pipe = "4 mm"')
    point = (11e6, 236.0, 1e6)
    befores = [(2e4, 358.0, 1e3), (30e6, 234.0, 1e6), (1e6, 100.0, 0.0), (1e6, 300.0, 1e6)]
    cold = meter_points(site, [point])[0].mass_flow_kg_s
    warm = meter_points(site, [p for before in befores for p in (before, point)])[1::2]
    assert [reading.mass_flow_kg_s for reading in warm] == approx([cold] * 4, rel=3e-7)
