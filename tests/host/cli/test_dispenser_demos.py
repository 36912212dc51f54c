"""The demonstrations of the two field uses, on the whole firmware under MicroPython."""

import json

import pytest


def demo(sonicflow, tmp_path, name):
    result = json.loads(sonicflow("demo", name, "--json").stdout)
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
    assert result["measured_kg"] == pytest.approx(result["true_choked_kg"], rel=1e-3)
    assert result["true_kg"] == pytest.approx(7.5, rel=2e-3)
    assert (result["end"], result["unchoked_s"]) == ("preset", 0)


def test_the_alarm_trips_within_two_cycles(sonicflow, tmp_path):
    result, report = demo(sonicflow, tmp_path, "choke-alarm")
    assert result["trip_delay_cycles"] in (1, 2)
    assert "Relay" in report
