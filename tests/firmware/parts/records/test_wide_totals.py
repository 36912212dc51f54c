"""Totals past 2^32 kg, as a water main reaches within a year."""

import shutil

import pytest

from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import DAILY, HOURLY, TICKET, frame
from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder
from tests.records_rig import NOON_S, Rig
from tests.reference import DATA

FLOW_KG_S = 2.0**22  # so that an hour is 3.5 times 2^32 kg
HOUR_UG = 3600 * 2**22 * 10**9


@pytest.mark.parametrize("fram", ["spi", "none"])
def test_totals_and_records_stay_whole_through_power_cuts(tmp_path, fram):
    rig = Rig(tmp_path / "board", fram=fram, runs=2)
    for _ in range(5):
        rig.run(2400, FLOW_KG_S, step_s=200)
        rig.run(400, step_s=200)
        before = [run.totals.report() for run in rig.runs]
        rig.recorder.flush()
        rig.restart()
        assert [run.totals.report() for run in rig.runs] == before
    assert before[1]["measured_ug"] == 5 * 2200 * HOUR_UG // 3600
    rig.fill()
    assert rig.records(TICKET)[0]["delivered_ug"] == 125_000_000
    rig.run(86400, step_s=1000)
    for kind in (HOURLY, DAILY):
        for index, run in enumerate(rig.runs):
            amounts = [record["runs"][index]["measured_ug"] for record in rig.records(kind)]
            assert sum(amounts) == run.totals.measured.parts()
    assert export(rig, ExportFolder(tmp_path / "out"))["breaks"] == []


def test_an_old_checkpoint_with_a_higher_low_word_does_not_win(tmp_path):
    rig = Rig(tmp_path)
    rig.runs[0].totals.measured.whole = 2**32 - 10
    rig.recorder.flush()
    rig.run(3, 10.0)
    rig.restart()
    assert rig.totals["measured_ug"] == (2**32 + 10) * 10**9


def test_an_earlier_release_s_state_widens_and_takes_a_new_run(tmp_path):
    shutil.copytree(DATA / "formats/records-2", tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path, start=False, unix_s=NOON_S + 86400)
    rig.fram.memory[:] = (tmp_path / "fram.bin").read_bytes()
    rig.restart()
    stored_ug = rig.totals["measured_ug"]
    assert stored_ug > 0
    rig.run(3601, FLOW_KG_S, step_s=1)
    rig.run_count = 3
    rig.restart()
    assert (rig.faults, rig.totals["measured_ug"]) == ([], stored_ug + HOUR_UG)
    assert rig.runs[2].totals.measured.parts() == 0


def test_an_old_record_in_which_a_total_wrapped_has_its_true_amount(tmp_path):
    rig = Rig(tmp_path)
    rig.run(3660, step_s=60)
    payload = bytearray(rig.recorder.record(HOURLY, 1)[3:-4])
    payload[16:20], payload[56:60] = (2**32 - 3).to_bytes(4, "little"), (4).to_bytes(4, "little")
    assert decode(frame(bytes(payload), 2))["runs"][0]["measured_ug"] == 7 * 10**9
