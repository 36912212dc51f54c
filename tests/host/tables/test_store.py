import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.recipe import Recipe
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.load import load_site
from sonicflow_host.tables import build, ready
from sonicflow_host.tables.store import cached_table, read_table_file, ready_name, site_recipe
from sonicflow_host.tables.table import Table
from tests.reference import DATA, ROOT, Isentrope
from tests.sites import site_text

SAMPLE = DATA / "formats" / "table-1.sft"  # helium, 0.01 to 20 MPa
SAMPLE_BYTES = SAMPLE.read_bytes()


def site_with_table(folder, gas):
    shutil.copy(SAMPLE, folder / "kept.sft")
    (folder / "site.toml").write_text(site_text(f'{gas}\ntable = "kept.sft"', "cd = 1"))
    return load_site(folder / "site.toml")


def test_a_table_of_format_1_still_meters(tmp_path):
    reading = calc(site_with_table(tmp_path, 'name = "He"'), p1=7e6, t1=300.0, runtime="sim")
    expected_kg_s = Isentrope("Helium", 7e6, 300.0).choked_kg_s(1e-3)
    assert reading.mass_flow_kg_s == pytest.approx(expected_kg_s, rel=20e-6)


@pytest.mark.parametrize(
    ("gas", "words"),
    [
        ('name = "argon"', "is for helium, not argon"),
        ('name = "helium"\npressure_range = ["1 MPa", "30 MPa"]', "covers only 0.01 to 20 MPa"),
    ],
)
def test_a_named_table_must_suit_the_site(tmp_path, gas, words):
    with pytest.raises(SonicflowError, match=words):
        calc(site_with_table(tmp_path, gas), p1=7e6, t1=300.0, runtime="cpython")


@given(st.integers(0, len(SAMPLE_BYTES) - 1))
def test_a_truncated_table_is_refused(length):
    with pytest.raises(SonicflowError, match=r"t\.sft: .*cut short"):
        Table.from_bytes(SAMPLE_BYTES[:length], "t.sft")


@given(st.integers(0, len(SAMPLE_BYTES) - 1), st.integers(0, 7))
def test_a_table_with_any_bit_changed_is_refused(index, bit):
    altered = bytearray(SAMPLE_BYTES)
    altered[index] ^= 1 << bit
    with pytest.raises(SonicflowError, match="sonicflow tables"):
        Table.from_bytes(bytes(altered), "t.sft")


def test_the_cache_saves_a_build_and_mends_itself(tmp_path, monkeypatch):
    monkeypatch.setenv("SONICFLOW_CACHE", str(tmp_path))
    recipe = Recipe("helium", (1e5, 1e6), (280.0, 300.0))
    built = cached_table(recipe)
    (path,) = tmp_path.rglob("*.sft")
    path.write_bytes(built.data[:-5])
    assert cached_table(recipe).data == built.data
    monkeypatch.delattr(build, "build_table")
    assert cached_table(recipe).data == built.data


@pytest.mark.parametrize("name", ready.EXAMPLES)
def test_an_example_s_table_is_shipped(name):
    recipe = site_recipe(load_site(ROOT / f"examples/{name}.toml"))
    assert (ROOT / "tables" / ready_name(recipe)).exists(), "run `make tables`"


def test_a_named_table_cuts_a_range_that_the_site_leaves_out(tmp_path):
    # As a hydrogen table does that was made when the usual range began at -40 degC
    narrow = build.build_table(Recipe("helium", (1e4, 20e6), (243.15, 358.15)))
    site = site_with_table(tmp_path, 'name = "helium"')
    (tmp_path / "kept.sft").write_bytes(narrow.data)
    statuses = [calc(site, p1=7e6, t1=t1, runtime="cpython").status for t1 in (245.0, 240.0)]
    assert statuses == ["ok", "fault"]


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.sft").open("wb") as sparse:
        sparse.truncate(3 << 30)
    with pytest.raises(SonicflowError, match=r"huge\.sft: the file has more than 96,000 bytes"):
        read_table_file(tmp_path / "huge.sft")
