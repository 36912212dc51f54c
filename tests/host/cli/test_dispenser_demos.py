"""The demonstrations of the two field uses, on the whole firmware under MicroPython."""

import json
import re
from functools import cache

import pytest

from sonicflow_host.demos import hydrogen_station

pytestmark = pytest.mark.slow


def demo(sonicflow, tmp_path, name):
    done = sonicflow("demo", name, "--json")
    assert "subsonic = " not in done.stderr
    result = json.loads(done.stdout)
    assert result["runtime"] == "sim"
    return result, (tmp_path / result["report"]).read_text("utf-8")


def test_the_choked_part_of_a_hydrogen_fill_is_within_0_02_percent(sonicflow, tmp_path):
    result, report = demo(sonicflow, tmp_path, "hydrogen-fill")
    assert result["measured_kg"] == pytest.approx(result["true_choked_kg"], rel=2e-4)
    assert 0.8 < result["true_choked_kg"] / result["true_kg"] < 0.95
    assert result["unchoked_s"] > 5
    assert (result["end"], result["unmetered_kg"], result["fault_s"]) == ("stopped", 0, 0)
    assert "Mass flow" in report


def test_a_staged_methane_fill_stays_choked_and_meets_its_preset(sonicflow, tmp_path):
    result, _ = demo(sonicflow, tmp_path, "cng-fill")
    assert result["measured_kg"] == pytest.approx(result["true_choked_kg"], rel=2e-4)
    assert result["true_kg"] == pytest.approx(7.5, rel=2e-3)
    assert (result["end"], result["unchoked_s"]) == ("preset", 0)


def test_a_ramp_fill_is_measured_whole_and_sold(sonicflow, tmp_path, monkeypatch):
    monkeypatch.setattr(hydrogen_station, "run", cache(hydrogen_station.run))  # it is shown twice
    result, report = demo(sonicflow, tmp_path, "hydrogen-station")
    whole_kg = result["measured_kg"] + result["estimated_kg"] + result["settlement_kg"]
    assert whole_kg == pytest.approx(result["true_kg"], rel=5e-3)
    assert result["measured_kg"] > 0.95 * result["true_kg"] > result["subsonic_kg"] > 1
    assert result["delivered_kg"] == pytest.approx(result["tank_gain_kg"], rel=5e-3)
    assert result["vented_kg"] == pytest.approx(whole_kg - result["delivered_kg"], abs=1e-8)
    assert float(result["amount"]) == pytest.approx(14.5 * result["delivered_kg"], abs=0.015)
    assert (result["fault_s"], result["flags"]) == (0, [])
    assert "cycles lie off the scale" in report

    _title, *lines = sonicflow("demo", "hydrogen-station").stdout.strip().splitlines()
    summary = dict(re.split(r"  +", line) for line in lines)
    assert list(summary) == ["the meter says", "the tank gained", "error", "sale", "report"]
    assert summary["the meter says"] == f"{result['delivered_kg']:.4f} kg"
    assert summary["the tank gained"] == f"{result['tank_gain_kg']:.4f} kg"


def test_a_winter_fill_is_metered_past_the_dew_line(sonicflow, tmp_path):
    result, _ = demo(sonicflow, tmp_path, "cng-winter")
    whole_kg = result["measured_kg"] + result["estimated_kg"] + result["settlement_kg"]
    assert whole_kg == pytest.approx(result["true_kg"], rel=5e-3)
    assert result["supersaturated_kg"] > 0.2 * result["true_kg"]
    assert result["fault_s"] == 0


def test_the_alarm_trips_within_two_cycles(sonicflow, tmp_path):
    result, report = demo(sonicflow, tmp_path, "choke-alarm")
    assert result["trip_delay_cycles"] in (1, 2)
    assert "Relay" in report
