import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.load import load_site
from sonicflow_host.site.template import site_text as template
from tests.reference import ROOT
from tests.sites import site_text

PICO = (ROOT / "examples/pico-meter.toml").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (site_text('name = "hydrogn"'), ['[gas] name = "hydrogn"', 'Did you mean "hydrogen"']),
        (site_text('name = "neon"\npressure_range = ["1 bar", "2 bar"]'), ["[gas]"]),
        (site_text('name = "propane"'), ["[gas]", "pressure_range"]),
        (
            site_text('name = "N2"\npressure_range = ["2 MPa", "1 MPa"]'),
            ["pressure_range", "order"],
        ),
        (site_text('name = "N2"\npressure_range = ["2 MPa"]'), ["pressure_range", "two"]),
        (
            site_text('name = "N2"\ntemperature_range = ["0 degC", "9 MPa"]'),
            ["temperature_range[2]", "degC"],
        ),
        (site_text(throat="1 MPa"), ['[meter] throat = "1 MPa"', "not a unit of length"]),
        (site_text(throat="-1 mm"), ["[meter] throat", "more than 0"]),
        (site_text().replace('"1 mm"', "1.0"), ["[meter] throat = 1.0", '"1.0 mm"']),
        (
            site_text().replace("throat", "thraot"),
            ['unknown key "thraot"', 'Did you mean "throat"'],
        ),
        (site_text().replace('throat = "1 mm"', ""), ["[meter]", '"throat" is missing']),
        (site_text(meter='pipe = "0.5 mm"'), ["wider than pipe = 0.5 mm", "Check both"]),
        (site_text(meter='exit = "0.5 mm"'), ["narrower than throat"]),
        (site_text(meter="recovery_factor = 75"), ["recovery_factor = 75", "at most 1"]),
        (site_text(meter="recovery_factor = nan"), ["recovery_factor", "finite"]),
        (site_text(meter="cd = 99.5"), ["[meter] cd = 99.5", "percentage"]),
        (site_text(meter="cd = true"), ["[meter] cd = true", "number"]),
        (site_text(meter='cd = { a = 0.99, bases = "actual" }'), ['Did you mean "basis"']),
        (site_text(meter='back_pressure = "0 barg"'), ["back_pressure", "atmosphere ="]),
        (site_text(kind="torodial"), ['Did you mean "toroidal"']),
        (site_text().replace("[meter]", "[metre]"), ["[metre]", 'Did you mean "meter"']),
        ('[meter]\nkind = "toroidal"\nthroat = "1 mm"', ["[gas]", "missing"]),
        ("format = 2\n" + site_text(), ["format = 2", "later"]),
        ("gas = 3", ["[gas] = 3", "table"]),
        ("meter = 4", ["[meter]", "kind"]),
        ("", ["sonicflow init"]),
        (
            PICO.replace("channels.p2", "channels.outlet"),
            ["[channels.p2]", "Choking is never assumed"],
        ),
        (
            PICO.replace('chip = "ads1220"', 'chip = "ads1220"\nchip_select = 18'),
            ["GPIO 18", "already used"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_an_error_names_the_place_the_cause_and_the_fix(tmp_path, text, words):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(SonicflowError) as caught:
        load_site(tmp_path / "site.toml")
    assert str(caught.value).startswith(str(tmp_path / "site.toml"))
    for expected in words:
        assert expected in str(caught.value)


@pytest.mark.parametrize(
    "name", ["Carbon Dioxide", "carbon-dioxide", "carbon_dioxide", "CO2", "R744"]
)
def test_a_gas_has_many_spellings(tmp_path, name):
    (tmp_path / "site.toml").write_text(site_text(f'name = "{name}"'))
    assert load_site(tmp_path / "site.toml").gas.name == "carbondioxide"


def test_a_gauge_pressure_takes_the_stated_atmosphere(tmp_path):
    text = '[site]\natmosphere = "95 kPa"\n' + site_text(meter='back_pressure = "0.1 barg"')
    (tmp_path / "site.toml").write_text(text)
    assert load_site(tmp_path / "site.toml").runs[0].back_pressure_pa == 105_000


@pytest.mark.parametrize("board", [None, "pico", "pico2", "esp32-s3"])
def test_the_template_loads_with_every_comment_switched_on(tmp_path, board):
    text = template("methane", board)
    for key in ("name", "atmosphere", "material", "back_pressure", "cd"):
        text = text.replace(f"# {key} =", f"{key} =")
    (tmp_path / "site.toml").write_text(text.replace("# [modbus]", "[modbus]"))
    assert load_site(tmp_path / "site.toml").runs[0].material == "stainless"
