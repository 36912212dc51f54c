"""[gas]: analyses, users' grids, and what is refused."""

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.load import load_site
from sonicflow_host.tables.store import site_table
from tests.sites import nozzle_site, site_text

BLEND = {"methane": 0.9, "ethane": 0.06, "carbon_dioxide": 0.04}


def composition(text, more=""):
    return dict(nozzle_site(f"composition = {{ {text} }}\n{more}").gas.composition)


def site_with_file(folder, gas, content, meter="cd = 1"):
    (folder / "gas.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "site.toml").write_text(site_text(gas, meter))
    return load_site(folder / "site.toml")


@pytest.mark.parametrize(
    "text",
    [
        "methane = 0.9, ethane = 0.06, carbon_dioxide = 0.04",
        "CO2 = 4, C2 = 6, CH4 = 90, nitrogen = 0",
        '"Carbon Dioxide" = "40000 ppm", x_ethane = "6 mol%", "Methane (C1)" = "90 %"',
        'methane = "balance", ethane = "6 %", carbon-dioxide = "4 %"',
    ],
)
def test_a_composition_in_the_words_of_an_analysis(text, capsys):
    assert composition(text) == pytest.approx(BLEND)
    assert not capsys.readouterr().err


def test_a_sum_that_is_not_100_percent(capsys):
    with pytest.raises(SonicflowError, match=r"sums to 99\.5 %.*normalise = true"):
        composition("methane = 94.5, ethane = 5")
    found = composition("methane = 94.5, ethane = 5", "normalise = true")
    assert found["ethane"] == pytest.approx(5 / 99.5)
    assert "sums to 99.5 %" in capsys.readouterr().err
    assert sum(composition("methane = 0.94995, ethane = 0.05").values()) == pytest.approx(1, 1e-11)
    assert "sums to 99.995 %" in capsys.readouterr().err


@pytest.mark.parametrize("label", ['"C6+"', "c6_plus", '"Hexanes +"', '"n-hexane plus"'])
def test_c6_plus_is_split_and_the_split_is_told(label, capsys):
    found = composition(f"methane = 99, {label} = 1")
    assert found == pytest.approx(
        {"methane": 0.99, "n_hexane": 0.006, "n_heptane": 0.003, "n_octane": 0.001}
    )
    assert "60 % hexane" in capsys.readouterr().err


def test_a_stated_split_and_the_other_lumps(capsys):
    found = composition('C1 = 96, "C6+" = 1, neo-C5 = 1, iC5 = 1, "C9+" = 1', "c6_split = [75, 25]")
    heavy = {"isopentane": 0.02, "n_hexane": 0.0075, "n_heptane": 0.0025, "n_nonane": 0.01}
    assert found == pytest.approx({"methane": 0.96} | heavy)
    assert "neo-C5 is counted as isopentane" in capsys.readouterr().err


@pytest.mark.parametrize(
    "amounts", ['H2 = "50 wt%", N2 = "balance"', '"H2 (mass %)" = 50, "N2 (mass %)" = 50']
)
def test_a_composition_by_mass(amounts):
    composition = dict(nozzle_site(f"composition = {{ {amounts} }}").gas.composition)
    assert composition["hydrogen"] == pytest.approx(28.0134 / (28.0134 + 2.01588), rel=1e-5)


def test_one_component_is_the_pure_gas_and_carbon_dioxide_relaxes_in_a_mixture_too():
    assert nozzle_site("composition = { H2 = 100 }").gas.name == "hydrogen"
    reading = calc(nozzle_site("composition = { CO2 = 90, N2 = 10 }"), p1=1e6, t1=300.0)
    assert "relaxing_gas" in reading.flags


@pytest.mark.parametrize(
    ("gas", "words"),
    [
        ("", "just one of the keys"),
        ('name = "methane"\ncomposition = { methane = 1 }', "just one of the keys"),
        ('name = "natural gas"', 'name = "cng"'),
        ("composition = { methane = 0.9, ethylene = 0.1 }", 'no component "ethylene"'),
        ("composition = { methan = 0.9, ethane = 0.1 }", 'Did you mean "methane"'),
        ("composition = { methane = 0.5, CH4 = 0.5 }", "are both methane"),
        ("composition = { methane = 1.1, ethane = -0.1 }", "0 or more"),
        ("composition = { methane = nan }", "0 or more"),
        ("composition = { methane = inf }", "too far from 100 %"),
        ("composition = { methane = true }", "methane: "),
        ("composition = { methane = 0.5, ethane = 0.1 }\nnormalise = true", "too far from 100 %"),
        ('composition = { methane = "balance", ethane = 0.5 }', "need a unit"),
        ('composition = { methane = "90 vol%", ethane = "10 vol%" }', "methane: "),
        ("composition = {}", "must list components"),
        ("composition = { methane = 1 }\nc6_split = [1]", "has no C6+"),
        ('composition = { methane = 99, "C6+" = 1 }\nc6_split = [1, 1]', "adding up to"),
        ('name = "methane"\nnormalise = true', "belong to a composition"),
        ('analysis = "absent.csv"', "cannot be read"),
        ("grid = 3", "name of a file"),
        ('name = "argon"\nhumidity = { dew_point = "0 degC", pressure = "1 bar" }', "is for name"),
        ('name = "air"\nhumidity = { relative = "50 %", pressure = "1 bar" }', "give either"),
        ('name = "air"\nhumidity = { dew_point = "90 degC", pressure = "1 bar" }', "10 % water"),
        ('name = "air"\nmethod = "iso9300-b"', '"iso9300-d"'),
        ('name = "hcng20"\nmethod = "iso9300-c"', "covers natural gas"),
        ('name = "argon"\nmethod = "iso9300-d"', "covers atmospheric air"),
        (
            'name = "methane"\nmethod = "iso9300-b"\ntemperature_range = ["250 K", "300 K"]',
            "covers 270 to 600 K",
        ),
        ('molar_mass = "20 g/mol"', "a gas of your own needs"),
    ],
)
def test_what_is_refused(gas, words):
    with pytest.raises(SonicflowError, match=words):
        nozzle_site(gas)


@pytest.mark.parametrize(
    "content",
    [
        "component,mole fraction\nmethane,0.9\nethane,0.06\nCO2,0.04\n",
        "Gas analysis\n\nComponent;Mol %\nMethane;90,0\nEthane;6,0\nCO2;4,0\nTotal;100,0\n",
        "Name\tAmount\r\nCH4\t90 %\r\nC2H6\t6 %\r\nCO2\t40000 ppm\r\n".encode("utf-16"),
        "gas,x_methane,x_ethane,x_carbon_dioxide,x_helium\nblend,0.9,0.06,0.04,0\n",
        "C1 [mol%];C2 [mol%];CO2 [ppm];Total\n90,0;6,0;40000;100\n",
    ],
)
def test_an_analysis_file(tmp_path, content):
    site = site_with_file(tmp_path, 'analysis = "gas.csv"', content)
    assert dict(site.gas.composition) == pytest.approx(BLEND)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("component,amount [vol%]\nmethane,90\nethane,10\n", "line 1"),
        ("component,amount\nmethane,90\nethane,\n", "line 3"),
        ("component,amount\nmethane,90\nneon,10\n", 'no component "neon"'),
        ("methane,ethane\n90,10\n80,20\n", "2 rows below"),
        ("methane,ethane,neon\n90,9.999,0.001\n", 'no component "neon"'),
        ("methane,ethane,propane\n90,10\n", "has 2 cells"),
        ("methane [vol%],ethane [vol%]\n90,10\n", "line 2"),
    ],
)
def test_a_bad_analysis_file(tmp_path, content, words):
    with pytest.raises(SonicflowError, match=words):
        site_with_file(tmp_path, 'analysis = "gas.csv"', content)


GRID = """\
p0 [bar],t0 [degC],C*,viscosity [uPa s]
10,0,0.680,16
10,40,0.684,18
50,0,0.700,18
50,40,0.696,20
90,0,,
90,40,0.710,22
"""
OWN_GAS = 'molar_mass = "20.18 g/mol"\nisentropic_exponent = 1.667'


@pytest.mark.slow
@pytest.mark.parametrize("gas", ['name = "nitrogen"', OWN_GAS])
@pytest.mark.parametrize("runtime", ["exact", "sim"])
def test_a_grid_is_interpolated_as_it_stands(tmp_path, gas, runtime):
    site = site_with_file(tmp_path, f'{gas}\ngrid = "gas.csv"', GRID)
    middle = calc(site, p1="30 bar", t1="20 degC", runtime=runtime)
    r_j_kg_k = 8.314462618 / 20.18e-3 if gas == OWN_GAS else 8.31451 / 28.01348e-3
    flux_kg_m2_s = 0.69 * 3e6 / (r_j_kg_k * 293.15) ** 0.5
    assert middle.mass_flow_kg_s == pytest.approx(flux_kg_m2_s * 0.785398e-6, rel=2e-6)
    assert middle.values["reynolds"] == pytest.approx(flux_kg_m2_s * 1e-3 / 18e-6, rel=2e-6)
    corner = calc(site, p1="10 bar", t1="40 degC", runtime=runtime)
    assert corner.values["cstar"] == pytest.approx(0.684, rel=1e-6)
    assert "off_table" in calc(site, p1="70 bar", t1="20 degC", runtime=runtime).flags


@pytest.mark.parametrize(
    ("gas", "content", "words"),
    [
        ('pressure_range = ["1 MPa", "20 MPa"]', GRID, "the grid covers 1 to 9 MPa"),
        ('pressure_range = ["6 MPa", "8 MPa"]', GRID, "no cell with a value"),
        ('method = "iso9300-b"', GRID, "Keep one"),
        ("", GRID + "10,0,0.681,16\n", "line 2 has the same"),
        ("", GRID.replace("0.684", "68.4"), "line 3"),
        ("", GRID.replace("uPa s", "Pa s"), "check the unit"),
        ("", GRID.replace("0.684,18", "0.684,"), "line 3"),
        ("", "p0 [bar],t0 [K],cstar\n1,300,0.68\n2,300,0.68\n", "do not make a grid"),
        ("", "p0,t0,cstar\n1,300,0.68\n", "no unit"),
    ],
)
def test_a_bad_grid(tmp_path, gas, content, words):
    with pytest.raises(SonicflowError, match=words):
        site_table(site_with_file(tmp_path, f'name = "nitrogen"\ngrid = "gas.csv"\n{gas}', content))


@pytest.mark.parametrize(
    ("made", "wanted", "words"),
    [
        ("composition = { He = 9, Ar = 91 }", "composition = { He = 8, Ar = 92 }", "composition"),
        ('name = "argon"\nmethod = "ptc19.5-1"', 'name = "argon"', "method"),
    ],
)
def test_a_kept_table_must_be_of_the_same_gas(tmp_path, made, wanted, words):
    ranges = 'pressure_range = ["1 MPa", "2 MPa"]\ntemperature_range = ["290 K", "300 K"]'
    path = tmp_path / "kept.sft"
    path.write_bytes(site_table(nozzle_site(f"{made}\n{ranges}")).data)
    assert site_table(nozzle_site(f"{made}\n{ranges}\ntable = '{path}'")).data == path.read_bytes()
    with pytest.raises(SonicflowError, match=f"made with another {words}"):
        site_table(nozzle_site(f"{wanted}\n{ranges}\ntable = '{path}'"))
