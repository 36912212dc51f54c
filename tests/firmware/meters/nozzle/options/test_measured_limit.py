import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.site.load import parse_site
from tests.sites import meter_points, nozzle_site


def readings(ratio, p1_pa, back_ratios, runtime="cpython"):
    site = nozzle_site(meter=f"unchoking = {{ ratio = {ratio}, reynolds = 5e4 }}")
    return meter_points(site, [(p1_pa, 293.15, r * p1_pa) for r in back_ratios], runtime)


@pytest.mark.parametrize("runtime", ["cpython", "sim"])
def test_the_flow_is_measured_up_to_the_tested_limit_and_falls_from_there(runtime):
    # With no diffuser stated, the standards would allow 0.25 here, and expect unchoking at 0.53.
    found = readings(0.9, 5e5, [0.1, 0.899, 0.901, *np.linspace(0.91, 0.9999, 10)], runtime)
    flows = np.array([reading.mass_flow_kg_s for reading in found])
    assert [reading.status for reading in found[:4]] == ["ok", "ok", "unchoked", "unchoked"]
    assert found[1].values["choke_margin"] == approx(0.001, abs=1e-6)
    assert flows[1:3] == approx([flows[0]] * 2, rel=1e-4)
    assert (np.diff(flows[2:]) < 0).all()
    assert flows[-1] < 0.05 * flows[0]


def test_below_the_tested_reynolds_number_the_stricter_limit_holds():
    assert readings(0.9, 2.5e5, [0.1])[0].values["back_pressure_limit"] == 0.25
    assert readings(0.2, 2.5e5, [0.1])[0].values["back_pressure_limit"] == approx(0.2)


def test_a_nozzle_that_unchokes_early_is_held_to_that_at_any_reynolds_number():
    choked, early = readings(0.33, 5e6, [0.32, 0.4])
    assert (choked.status, early.status) == ("ok", "unchoked")
    assert early.mass_flow_kg_s == choked.mass_flow_kg_s


def test_a_test_that_finds_the_standards_limit_changes_nothing_in_a_set():
    def site(line):
        text = f"""gas.name = "nitrogen"
            meter.kind = "toroidal"
            meter.pipe = "10 mm"
            meter.nozzles = [{{ throat = "2 mm", exit = "4 mm" }}, {{ throat = "1 mm" {line} }}]"""
        return parse_site(tomllib.loads(text), Path("site.toml"))

    points = [(5e5, 293.15, r * 5e5) for r in (0.1, 0.3, 0.7, 0.95, 1.0)] + [(9e7, 293.15, 0.0)]
    tested = meter_points(site(", unchoking = { ratio = 0.25, reynolds = 1e4 }"), points)
    for found, plain in zip(tested, meter_points(site(""), points), strict=True):
        assert (found.status, found.flags) == (plain.status, plain.flags)
        for name in ("mass_flow_kg_s", "choke_margin", "p2_pa"):
            assert (found.values[name] or 0) == approx(plain.values[name] or 0)
