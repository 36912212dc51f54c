import json
import re

import pytest

from sonicflow_host.gases.coolprop import coolprop


def test_the_blow_down_is_metered_on_real_micropython(sonicflow, tmp_path):
    done = sonicflow("demo", "--json")
    result = json.loads(done.stdout)
    assert result["runtime"] == "sim"
    assert result["measured_kg"] == pytest.approx(result["true_choked_kg"], rel=0.005e-2)
    assert result["measured_kg"] >= 0.9 * result["true_kg"]
    assert result["measured_kg"] + result["estimated_kg"] == pytest.approx(
        result["true_kg"], rel=1e-3
    )
    # The gas ends up spread through 8 + 678.7 L, so the cylinder keeps a little over 1 %.
    at_first_kg = 0.008 * coolprop.PropsSI("D", "P", 10e6, "T", 295, "Nitrogen")
    assert result["true_kg"] == pytest.approx(at_first_kg * 678.7 / 686.7, rel=1e-3)
    assert re.findall(r"ok|unchoked|idle", done.stderr)[-1] == "idle"
    report = (tmp_path / "blowdown-report.html").read_text("utf-8")
    for plot in ("Pressure", "Mass flow", "Choke margin", "Error of the measured flow"):
        assert f"<h2>{plot}</h2>\n<svg" in report
