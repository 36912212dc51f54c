"""`deploy` to a board that runs the first release's firmware, which cannot say what room it has."""

import json
import tomllib
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from sonicflow_host.board.deploy import fit
from sonicflow_host.board.deploy import install as installing
from sonicflow_host.board.deploy.install import install
from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.board.monitor.modbus_link import ModbusLink
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.load import parse_site
from tests.reference import DATA

pytestmark = pytest.mark.slow


@pytest.fixture
def board():
    with zipfile.ZipFile(DATA / "formats/dispenser-1.zip") as sample:
        site = parse_site(tomllib.loads(sample.read("site.toml").decode()), Path("site.toml"))
        flash = {n[6:]: sample.read(n) for n in sample.namelist() if n.startswith("flash/")}
    plant = make_plant(None, site)
    plant.attended = False
    with Rig(site, plant).board("sim", deployed=False, files=flash) as board:
        board.flash.erase_us = board.flash.page_us = 100
        board.site = site
        board.run(2.0)
        yield board


def refuse_for_lack_of_heap(board, monkeypatch, saying):
    monkeypatch.setattr(fit, "WORKING_HEAP_BYTES", 10_000_000)
    with pytest.raises(SonicflowError, match=f"(?s)heap.*{saying}"):
        install(board.site, board.console_port)


def test_it_is_updated_and_keeps_its_tickets(board, monkeypatch):
    tickets = board.flash.read_files()["data/records/tickets.1"]
    with board.live():
        install(board.site, board.console_port)
        # The new firmware reports its room, so it need not be stopped for a refusal.
        resets = len(board.resets)
        refuse_for_lack_of_heap(board, monkeypatch, "the meter runs on")
    assert len(board.resets) == resets
    files = board.flash.read_files()
    assert files["data/records/tickets.1"].startswith(tickets)
    assert json.loads(files["bundles.json"]) == {"format": 1, "active": "/bundle-b"}


def test_a_site_that_does_not_fit_is_refused_with_nothing_written(board, monkeypatch):
    with board.live():
        refuse_for_lack_of_heap(board, monkeypatch, "Nothing was written")
    assert "bundle-b/bundle.json" not in board.flash.read_files()


def test_over_modbus_the_monitor_says_how_to_update_it(board):
    with (
        board.live(),
        closing(ModbusLink(RegisterClient(Address(board.uart_port)))) as link,
        pytest.raises(SonicflowError, match=r"(?s)too old.*sonicflow deploy"),
    ):
        link.snapshot()


def test_keep_is_not_lowered_below_what_it_holds(board, monkeypatch):
    plan_bundle = installing.plan_bundle

    def plan_for_a_full_flash(site, *facts):
        section = site.sections["records"]
        fewer = section.model_copy(update={"keep": section.keep.model_copy(update={"tickets": 1})})
        return plan_bundle(replace(site, sections={**site.sections, "records": fewer}), *facts)

    monkeypatch.setattr(installing, "plan_bundle", plan_for_a_full_flash)
    with board.live(), pytest.raises(SonicflowError, match=r"room for 1 .* tickets.* holds [23]"):
        install(board.site, board.console_port)
    assert "bundle-b/bundle.json" not in board.flash.read_files()
