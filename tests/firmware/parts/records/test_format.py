"""What format 1 left in a board's FRAM and flash and in an export must always be read.

The sample's board made one fill of 125 g, passed midnight, and lost power 1.25 kg into the next.
"""

import csv
import hashlib
import shutil
import struct
import zlib
from pathlib import Path

import pytest

from sonicflow.parts.records.layout import ALARM, DAILY, EVENT, TICKET
from sonicflow.tickets.codes import POWER_LOSS, PRESET
from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder
from tests.records_rig import NOON_S, Rig

SAMPLE = Path(__file__).parents[3] / "data/formats/records-1"


@pytest.fixture
def rig(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    return Rig(tmp_path, start=False, unix_s=NOON_S + 86400)


def test_the_fram_the_archive_and_the_export_are_taken_up(rig, tmp_path):
    rig.fram.memory[:] = (SAMPLE / "fram.bin").read_bytes()
    rig.bundle.settings, rig.hashes["settings"] = {"throat_m": 0.002}, "00" * 32
    rig.restart()
    assert (rig.faults, rig.recorder.slot("overshoot_us").value) == ([], 95000)
    tickets = [(t["end"], t["delivered_ug"], t["preset_ug"]) for t in rig.records(TICKET)]
    assert tickets == [(PRESET, 125_000_000, 0), (POWER_LOSS, 1_250_000_000, 3_000_000_000)]
    assert [alarm["state"] for alarm in rig.records(ALARM)] == [2, 0]
    assert rig.records(DAILY)[0]["runs"][0]["p1_mean_pa"] == 70e6
    assert rig.records(EVENT)[-1]["old"] == "0.001"
    result = export(rig, ExportFolder(tmp_path))
    assert (result["breaks"], result["records"]["tickets"]["new"]) == ([], 1)


def test_the_sample_of_version_3(tmp_path):
    """It sold 2 kg less 1.5 g settled, and lost power in the next sale. Its unmetered total is
    5 kg past 2^32 kg."""
    shutil.copytree(SAMPLE.with_name("records-3"), tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path, start=False, unix_s=NOON_S + 7200)
    rig.fram.memory[:] = (tmp_path / "fram.bin").read_bytes()
    rig.restart()
    rig.run(3)
    assert (rig.faults, rig.totals["unmetered_ug"]) == ([], (2**32 + 5) * 10**9)
    assert export(rig, ExportFolder(tmp_path))["breaks"] == []
    with (tmp_path / "tickets.csv").open(newline="") as file:
        sold, cut = csv.DictReader(file)
    assert (sold["delivered_kg"], sold["flags"]) == ("1.998500000", "uncertain unsealed")
    assert (cut["end"], cut["opening_unmetered_kg"]) == ("power_loss", "4294967301.000000000")
    # The new columns come after those of version 2, which end with the sale's.
    assert list(sold)[list(sold).index("transaction") + 1 :][:2] == ["class_ppm", "settlement_kg"]
    assert (cut["class_ppm"], cut["settlement_kg"]) == ("20000", "-0.001500000")


def test_the_checkpoint_is_taken_up(rig):
    rig.restart()
    assert (rig.faults, rig.totals["measured_ug"]) == ([], 93_750_000)


def test_a_ticket_is_laid_out_as_the_manual_says(rig):
    rig.restart()
    rig.fill()
    first, second = (rig.recorder.record(TICKET, number) for number in (1, 2))
    layout = "<HBBIIB IBB 10I 10I 7f BQIq 32s B6p7p Bq4s 8sI"
    fields = struct.unpack(layout, second)
    assert fields[:4] == (219, 3, TICKET, 2)
    assert fields[7:11] + fields[19:21] == (1, 108, 0, 93_750_000, 0, 187_500_000)
    assert fields[-8:-2] == (2, b"Bay 1", b"line 1", 0, 125_000_000, struct.pack("<f", 1))
    assert fields[-2:] == (hashlib.sha256(first).digest()[:8], zlib.crc32(second[:-4]))
