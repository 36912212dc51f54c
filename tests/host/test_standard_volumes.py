"""Standard volumes in site files, options, certificates and results, against CoolProp."""

import pytest
from CoolProp.CoolProp import PropsSI

from sonicflow_host import SonicflowError, load_site, units, volumes
from tests.engineering_rig import invoke, result_of, write, write_csv

approx = pytest.approx
NORMAL = "0 degC, 101.325 kPa"
METER = '[gas]\nname = "nitrogen"\n[meter]\nkind = "toroidal"\nthroat = "1 mm"\n'
POINT = ("--p1=1 MPa", "--t1=20 degC", "--p2=0.1 MPa")


def density(t_k=273.15):
    return PropsSI("D", "P", 101_325, "T", t_k, "Nitrogen")


@pytest.mark.parametrize(
    ("spellings", "m3_s"),
    [
        ("slpm SLM sL/min NL/min nlpm ln/min", 1e-3 / 60),
        ("sccm mln/min Ncm3/min", 1e-6 / 60),
        ("Nm3/h Nm³/h Sm^3/hr m3n/h scmh", 1 / 3600),
        ("scfm SCF/min", 4.719474e-4),  # NIST SP 811, B.8
        ("MMscfd", 0.3277413),
    ],
)
def test_each_spelling_is_its_volume_times_the_density_at_the_base(spellings, m3_s):
    with volumes.using(volumes.Basis(units.parse_base(NORMAL), None, lambda _: 2.0)):
        for unit in spellings.split():
            assert units.parse(f"3 {unit}", units.MASS_FLOW) == approx(6 * m3_s, rel=1e-6)
            with pytest.raises(units.UnitError, match="actual volume flow is needed"):
                units.parse(f"3 {unit}", units.VOLUME_FLOW)


@pytest.mark.parametrize(
    "text", ["20 degC, 1 atm", "101,325 kPa; 20 °C", "1.01325 bar 68 degF", "293.15 K/1013.25 hPa"]
)
def test_a_base_may_be_written_in_either_order(text):
    if text.startswith("101,"):  # the comma could mark thousands
        with pytest.raises(units.UnitError, match="Write it like"):
            units.parse_base(text)
    else:
        assert units.parse_base(text) == approx((101_325, 293.15))


@pytest.mark.parametrize("text", ["0 degC", "STP", "0 K, 1 atm", "0 degC, 0 barg", "1 atm, 1 atm"])
def test_half_a_base_is_refused(text):
    with pytest.raises(units.UnitError, match="Write it like"):
        units.parse_base(text)


def lag_flow_kg_s(tmp_path, header, flow):
    lag = f'[meter.transients]\nt1_lag = "1 s"\nlag_flow = "{flow}"\n'
    site = load_site(write(tmp_path / "site.toml", header + METER + lag))
    return site.runs[0].transients.lag_flow_kg_s


def test_a_site_file_needs_its_own_base(tmp_path):
    stated = f'[site]\nbase = "{NORMAL}"\n'
    assert lag_flow_kg_s(tmp_path, stated, "60 slpm") == approx(1e-3 * density())
    own = "60 slpm at 25 degC, 1 atm"
    assert lag_flow_kg_s(tmp_path, stated, own) == approx(1e-3 * density(298.15))
    with pytest.raises(SonicflowError, match=r"lag_flow.*base conditions"):
        lag_flow_kg_s(tmp_path, "", "60 slpm")
    with pytest.raises(SonicflowError, match="base conditions"):
        result_of("calc", tmp_path / "site.toml", *POINT, f"--base={NORMAL}")


def test_results_are_printed_in_the_unit_asked_for_with_their_base(tmp_path):
    site = write(tmp_path / "site.toml", f'[site]\nbase = "{NORMAL}"\nflow_unit = "slpm"\n{METER}')
    found = result_of("calc", site, *POINT)
    m3_s = found["mass_flow_kg_s"] / density()
    assert found["standard_flow_m3_s"] == approx(m3_s)
    assert f"{6e4 * m3_s:.7g} slpm at {NORMAL}" in invoke("calc", site, *POINT).stdout
    other = invoke("calc", site, *POINT, "--flow-unit=Nm3/h", "--base=15 degC, 1 atm").stdout
    assert f"{3600 * m3_s * density() / density(288.15):.7g} Nm3/h at 15 degC" in other

    rows = [(time_s, 1, 20, 0.1) for time_s in range(11)]
    log = write_csv(tmp_path / "log.csv", "time [s],p1 [MPa],t1 [degC],p2 [MPa]", rows)
    found = result_of("replay", site, log, "--rows", tmp_path / "rows.csv")
    assert found["standard_volume_m3"] == approx(10 * m3_s, rel=1e-4)
    header, first, *_ = (tmp_path / "rows.csv").read_text().splitlines()
    assert header.endswith(f'"flow [slpm @ {NORMAL}]"')
    assert float(first.split(",")[-1]) == approx(6e4 * m3_s, rel=1e-4)


def test_no_base_is_guessed_nor_kept_from_the_command_before(tmp_path):
    site = write(tmp_path / "site.toml", METER)
    assert "standard_flow_m3_s" in result_of("calc", site, *POINT, f"--base={NORMAL}")
    assert "standard_flow_m3_s" not in result_of("calc", site, *POINT)
    with pytest.raises(SonicflowError, match="base conditions"):
        result_of("calc", site, *POINT, "--flow-unit=Nm3/h")


def test_a_duty_and_a_certificate_in_standard_volumes_are_those_in_kg_s(tmp_path):
    by_volume, by_mass = (
        result_of("size", "--gas=nitrogen", f"--flow={flow}", *POINT, f"--base={NORMAL}")
        for flow in ("360 Nm3/h", f"{0.1 * density()} kg/s")
    )
    assert by_volume["site_lines"] == by_mass["site_lines"] != []
    site, fits = write(tmp_path / "site.toml", METER), []
    for unit, per_kg_s in (("kg/s", 1.0), ("sccm", 6e7 / density())):
        rows = [(p, 20, per_kg_s * 1.79e-3 * p * (1 + 0.004 * p)) for p in (0.5, 1, 1.5, 2)]
        points = write_csv(tmp_path / "points.csv", f"p1 [MPa],t1 [degC],flow [{unit}]", rows)
        fits.append(result_of("calibrate", site, points, f"--base={NORMAL}")["site_lines"])
    assert fits[0] == fits[1] != []
