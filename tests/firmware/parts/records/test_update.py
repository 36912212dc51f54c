"""A whole board of the first release, on MicroPython, is updated and goes back.

The sample is that release's firmware, flash and FRAM, with its last status and its own export.
Its second run dispensed, with a check meter in series. After one fill, "Bay 1" became "Bay 2" and
"fill" became "hose". Then the power was cut in fill 4, while ticket 3 was still in the queue.
"""

import csv
import json
import tomllib
import zipfile
from pathlib import Path

import pytest

from sonicflow_host.board.deploy.layout import loader, slot_files, state_file
from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.site.load import parse_site
from tests.dispenser_rig import VALVE, Knobs
from tests.records_rig import FRAM_PIN, NOON_S
from tests.reference import DATA

with zipfile.ZipFile(DATA / "formats/dispenser-1.zip") as _zip:
    SAMPLE = {name: _zip.read(name) for name in _zip.namelist()}
SETTINGS = "data/records/settings.1"
SOLD_UG = [98_861_128, 48_281_016, 91_389_066, 50_580_112]  # the second run's share of each
pytestmark = pytest.mark.slow


def part_of(folder):
    return {name[len(folder) :]: data for name, data in SAMPLE.items() if name.startswith(folder)}


@pytest.fixture
def board():
    """Switched off, with today's firmware and the name "Bay 3" on trial."""
    text = SAMPLE["site.toml"].decode().replace("Bay 2", "Bay 3").replace('"hose"', '"new hose"')
    site, plant = parse_site(tomllib.loads(text), Path("site.toml")), Knobs(50e6, 50e6)
    plant.attended = False
    rig = Rig(site, plant, unix_s=NOON_S + 600)
    plant.p2 = lambda _: 10e6 if rig.wiring.outputs.get(VALVE) else 50e6
    rig.wiring.spi_chips[FRAM_PIN].memory[:] = SAMPLE["fram.bin"]
    with rig.board("sim", deployed=False) as board:
        trial = {f"/bundle-b/{name}": data for name, data in slot_files(site, board.target).items()}
        state = state_file(active="/bundle-a", trial="/bundle-b")
        board.flash.write_files(part_of("flash/") | trial)
        board.flash.write_files({"main.py": loader(), "bundles.json": state})
        yield board


def exported(board, folder):
    assert export(stepping_console(board), ExportFolder(folder))["breaks"] == []
    return json.loads((folder / "tickets.json").read_text())


def status_of(board):
    status = stepping_console(board).request("status")
    assert status["parts"]["records"]["store_faults"] == []
    return status


def assert_goes_on(status, site, before):
    """`before` was asked for in mid-fill, a cycle before the power went."""
    assert status["site"] == site
    for now, was in zip(status["runs"], before["runs"], strict=True):
        measured_ug = was["totals"]["measured_ug"] + was["mass_flow_kg_s"] * 0.05e9
        assert now["totals"] == was["totals"] | {"measured_ug": pytest.approx(measured_ug, abs=2e4)}


def test_totals_the_queue_and_the_open_ticket_are_taken_up(board, tmp_path):
    for name, data in part_of("export/").items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    board.run(2)
    status, before = status_of(board), json.loads(SAMPLE["status.json"])
    assert_goes_on(status, "Bay 3", before)
    assert status["parts"]["dispenser"]["overshoot_us"] == 50_000
    stepping_console(board).request("start", preset_kg=0.05)
    board.run(5)
    *old, new = exported(board, tmp_path)
    assert [ticket["delivered_ug"] for ticket in old] == SOLD_UG
    assert (old[3]["end"], old[3]["preset_ug"]) == ("power_loss", 5 * 10**9)
    assert old[3]["settings_hash"] == old[2]["settings_hash"] != new["settings_hash"]
    assert [(t["site"], t["dispensing_run"]) for t in (*old, new)] == [
        ("Bay 1", "fill"),
        *[("Bay 2", "hose")] * 3,
        ("Bay 3", "new hose"),
    ]
    assert new["delivered_ug"] == pytest.approx(50e6, rel=0.05)

    for kind in ("tickets", "events"):
        released = list(csv.reader(SAMPLE[f"export/{kind}.csv"].decode().splitlines()))
        today = list(csv.reader((tmp_path / f"{kind}.csv").read_text().splitlines()))
        assert today[0][: len(released[0])] == released[0]
    for was, now in zip(json.loads(SAMPLE["export/tickets.json"])[1:], old[1:], strict=False):
        assert was | {"delivered_ug": now["delivered_ug"]} == {key: now[key] for key in was}


def test_a_trial_that_is_cut_short_leaves_the_old_firmware_all_its_records(board, tmp_path):
    while b"Bay 3" not in board.flash.read_files()[SETTINGS]:  # the last write of its start
        assert board.now_us < 10e6
        board.run(0.1)
    board.power_cut()
    board.power_on()
    board.run(2)
    status, before = status_of(board), json.loads(SAMPLE["status.json"])
    assert_goes_on(status, "Bay 2", before)
    assert status["reset_cause"].startswith("rollback")
    assert [ticket["delivered_ug"] for ticket in exported(board, tmp_path)] == SOLD_UG


def test_a_board_can_go_back_in_mid_fill_and_forward_again(board, tmp_path):
    def restart_in(slot):
        board.power_cut()
        board.flash.write_files({"bundles.json": state_file(active=slot)})
        board.power_on()
        board.run(2)
        return status_of(board)

    board.run(2)
    console = stepping_console(board)
    for preset_kg in (0.05, 5):
        console.request("start", preset_kg=preset_kg)
        board.run(4)
    before = status_of(board)
    board.run(0.05)
    status = restart_in("/bundle-a")
    assert_goes_on(status, "Bay 2", before)
    counters = [s["parts"]["records"] for s in (before, restart_in("/bundle-b"))]
    for name in ("calibration_counter", "configuration_counter"):
        assert 0 < counters[0][name] < counters[1][name]
    tickets = exported(board, tmp_path)
    assert (len(tickets), tickets[5]["end"], tickets[5]["site"]) == (6, "power_loss", "Bay 3")
    hose = status["runs"][1]["totals"]
    sold_ug = sum(t["delivered_ug"] + t["implausible_ug"] for t in tickets)
    assert sold_ug == hose["measured_ug"] + hose["estimated_ug"]
