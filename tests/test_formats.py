"""What users stored with an earlier release still opens. The other samples have their own tests."""

import zipfile

import pytest

from sonicflow_host.board.deploy.layout import loader
from sonicflow_host.metering.calc import calc
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.site.load import load_site
from tests import site_meaning
from tests.reference import DATA

FORMATS = DATA / "formats"


@pytest.mark.parametrize("path", site_meaning.SITES, ids=lambda path: path.stem)
def test_a_site_file_of_format_1_means_what_it_did(path):
    """A new key may appear. For a deliberate change, see tests/site_meaning.py."""
    before, now = site_meaning.pinned(path), site_meaning.meaning(path)
    changes = [
        f"{name} was {value}, and is {now.get(name, 'gone')}"
        for name, value in before.items()
        if now.get(name) != value
    ]
    assert before
    assert not changes, "\n".join(changes)


def test_a_bundle_of_format_1_meters_under_todays_loader_and_host():
    site = load_site(FORMATS / "site-1-pico-meter.toml")
    rig = Rig(site, make_plant("steady", site))
    with zipfile.ZipFile(FORMATS / "bundle-1.zip") as stored:
        files = {name: stored.read(name) for name in stored.namelist()}
    with rig.board("sim", deployed=False) as board:
        board.flash.write_files(files | {"data/": b"", "main.py": loader()})
        board.run(1.0)
        (run,) = stepping_console(board).request("status")["runs"]
    expected = calc(site, p1=run["p1_pa"], t1=run["t1_k"], p2=run["p2_pa"]).mass_flow_kg_s
    expected /= (1 + 16.35e-6 * (run["t0_k"] - 293.15)) ** 2  # that release took a throat as rigid
    assert (run["status"], run["mass_flow_kg_s"]) == ("ok", pytest.approx(expected, rel=20e-6))
