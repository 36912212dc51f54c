import csv
import json
from math import pi, sqrt
from pathlib import Path

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.replay import replay
from sonicflow_host.site.load import load_site

EXAMPLES = Path(__file__).parents[3] / "examples"
GAS = '[gas]\nname = "helium"\n'
NOZZLE = 'kind = "toroidal"\nthroat = "1 mm"\ncd = 1.0\n'
HEADER = "time [s],p1 [kPa],t1 [K],p2 [kPa]\n"
# Helium at 200 kPa and 300 K is an ideal gas with gamma = 5/3, to within 0.05 %.
FLOW_KG_S = pi / 4 * 1e-6 * sqrt(5 / 3 * 0.75**4) * 200e3 / sqrt(8.314463 / 4.002602e-3 * 300)


def seconds_of_flow(seconds):
    return pytest.approx(seconds * FLOW_KG_S, rel=5e-4)


def steady(times_s, rest="200,300,20"):
    return "".join(f"{t},{rest}\n" for t in times_s)


@pytest.fixture
def play(tmp_path):
    def play_log(log, site=f"{GAS}[meter]\n{NOZZLE}", **options):
        (tmp_path / "site.toml").write_text(site)
        (tmp_path / "log.csv").write_text(log)
        return replay(load_site(tmp_path / "site.toml"), tmp_path / "log.csv", **options)

    return play_log


@pytest.mark.slow
def test_the_measured_blowdown_replays_on_micropython(sonicflow):
    files = (EXAMPLES / f"measured-blowdown.{suffix}" for suffix in ("toml", "csv"))
    result = json.loads(sonicflow("replay", *files, "--runtime", "sim", "--json").stdout)
    # The real-gas critical flow at each row by CoolProp 8.1, summed by the trapezoid rule.
    assert result["measured_kg"] == pytest.approx(0.49743, rel=50e-6)
    assert [result[key] for key in ("estimated_kg", "unchoked_s", "fault_s")] == [0, 0, 0]
    assert (result["rows"], result["runtime"]) == (10, "sim")


@pytest.mark.parametrize("runtime", ["exact", "cpython", "sim"])
def test_each_interval_goes_to_its_own_total(play, runtime):
    log = HEADER + steady(range(600)) + "600,,300,20\n" + steady(range(601, 611))
    log += steady(range(5610, 5621)) + steady((5621, 5622), "200,300,150")
    result = play(log, runtime=runtime)
    assert result.measured_kg == seconds_of_flow(599 + 9 + 10)
    assert 1.5 * FLOW_KG_S < result.estimated_kg < 2 * FLOW_KG_S
    assert (result.unchoked_s, result.fault_s, result.gap_s) == (2, 5002, 5000)
    assert (result.rows, result.duration_s) == (624, 5622)
    assert "Describe yours under [sensors]" in result.notes[-1]
    assert result.notes[:-1] == (
        "rows with no value for p1, counted as faults: 1, the first on line 602",
    )


def test_choking_is_never_assumed(play):
    with pytest.raises(SonicflowError, match=r"(?s)no column for p2.*back_pressure = "):
        play("time [s],p1 [kPa],t1 [K]\n" + steady((0, 1), "200,300"))


def test_a_column_that_may_have_been_missed_is_pointed_out(play):
    site = f'{GAS}[meter]\n{NOZZLE}back_pressure = "20 kPa"\n'
    result = play(HEADER.replace("p2", "PT-2") + steady((0, 1)), site)
    assert result.measured_kg == seconds_of_flow(1)
    assert "no column was found for p2" in result.notes[0]


def test_each_run_reads_its_own_channels(play):
    site = f'{GAS}[[runs]]\nname = "a"\n{NOZZLE}[[runs]]\nname = "b"\n{NOZZLE}'
    site += 'channels = { p1 = "p2", p2 = "p3" }\n'
    log = "time [s],p1 [kPa],t1 [K],p2 [kPa],p3 [kPa]\n" + steady((0, 1), "600,300,200,20")
    assert play(log, site, run="b").measured_kg == seconds_of_flow(1)
    with pytest.raises(SonicflowError, match='Head one like "p3'):
        play(log.replace("p3", "x"), site, run="b")


def test_the_rows_file_has_each_reading(play, tmp_path):
    log = HEADER + steady((10, 10.5)) + "11,NaN,300,20\n" + steady([99])
    play(log, rows_path=tmp_path / "rows.csv")
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [(r["line"], r["time_s"], r["after_gap"], r["status"]) for r in rows] == [
        ("2", "0.000000", "0", "ok"),
        ("3", "0.500000", "0", "ok"),
        ("4", "1.000000", "0", "fault"),
        ("5", "89.000000", "1", "ok"),
    ]
    assert float(rows[0]["mass_flow_kg_s"]) == seconds_of_flow(1)
    assert rows[2]["mass_flow_kg_s"] == ""


def test_an_error_leaves_the_rows_file_as_it_was(play, tmp_path):
    (tmp_path / "rows.csv").write_text("earlier")
    with pytest.raises(SonicflowError, match=r"line 1202.*runs backwards"):
        play(HEADER + steady([*range(1200), 5]), rows_path=tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 3


def test_the_rows_file_cannot_be_the_log(play, tmp_path):
    with pytest.raises(SonicflowError, match="would overwrite"):
        play(HEADER + steady((0, 1)), rows_path=tmp_path / "log.csv")


@pytest.mark.parametrize("max_gap", ["5", "0 s", -1, "1 kg", float("nan")])
def test_a_wrong_longest_gap_is_refused(play, max_gap):
    with pytest.raises(SonicflowError, match="--max-gap"):
        play(HEADER + steady((0, 1)), max_gap=max_gap)


@pytest.mark.slow
def test_the_command_takes_a_loggers_own_headings(sonicflow, tmp_path):
    site = f'[site]\natmosphere = "100 kPa"\n{GAS}[meter]\n{NOZZLE}'
    (tmp_path / "site.toml").write_text(site)
    log = "Zeit;PT-1;Temp [°C];p2 [kPa]\n" + "".join(f"{t};1,0;26,85;20\n" for t in (0, 500, 2500))
    (tmp_path / "log.csv").write_text(log, "cp1252")
    options = ("--column", "p1=PT-1:barg", "--column", "time=:ms", "--max-gap", "1 s")
    lines = sonicflow("replay", "site.toml", "log.csv", *options).stdout.splitlines()
    assert float(lines[0].split()[1]) == seconds_of_flow(0.5)
    assert lines[5].strip() == "2 s before line 4"
    assert "p1=NAME:UNIT" in sonicflow("replay", "a", "b", "--column", "p1", status=2).stderr
