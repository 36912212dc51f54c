"""What python-api.md promises. Add to this file; never change what it already holds."""

import pytest

import sonicflow_host
from tests.reference import ROOT, Isentrope


def test_every_public_name_is_there_and_in_the_manual():
    manual = (ROOT / "docs/python-api.md").read_text("utf-8")
    for name in sonicflow_host.__all__:
        assert getattr(sonicflow_host, name)
        assert f"`{name}" in manual


def test_calc():
    site = sonicflow_host.load_site(str(ROOT / "examples/hydrogen.toml"))
    reading = sonicflow_host.calc(
        site, p1="35 MPa", t1=293.15, p2="1 MPa", runtime="cpython", run="meter"
    )
    assert (site.name, site.path.name, reading.status, reading.flags) == (
        "hydrogen",
        "hydrogen.toml",
        "ok",
        (),
    )
    ideal_kg_s = Isentrope("Hydrogen", reading.values["p0_pa"], reading.values["t0_k"]).choked_kg_s(
        1e-3
    )
    assert reading.mass_flow_kg_s == pytest.approx(reading.values["cd"] * ideal_kg_s, rel=20e-6)


def test_replay():
    site = sonicflow_host.load_site(ROOT / "examples/measured-blowdown.toml")
    found = sonicflow_host.replay(site, ROOT / "examples/measured-blowdown.csv", runtime="exact")
    assert found.measured_kg == pytest.approx(0.49743, rel=50e-6)
    assert (found.estimated_kg, found.unchoked_s, found.fault_s, found.rows) == (0, 0, 0, 10)


def test_bad_input_raises_the_one_error():
    with pytest.raises(sonicflow_host.SonicflowError, match=r"missing\.toml"):
        sonicflow_host.load_site("missing.toml")
