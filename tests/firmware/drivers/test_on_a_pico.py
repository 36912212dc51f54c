"""Every chip of the parts lists, on the emulated Pico, on each bus and controller it can use."""

import pytest

from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.site.load import load_site
from tests.reference import ROOT

pytestmark = pytest.mark.slow

SECOND_CONTROLLERS = """[board]
spi = { sck = 26, mosi = 27, miso = 28 }
i2c = { scl = 19, sda = 18 }
"""
WIRINGS = {
    "all on I2C": {
        'fram = "spi"': 'fram = "i2c"',
        '"ads1220"': '"ads1115"',
        '"max31865"\nreference_resistor = "430 ohm"': '"max31856"',
        '"pt100"': '"thermocouple"\ntype = "K"',
        "[seal]": "[display]",
    },
    "second controllers": {"[board]\n": SECOND_CONTROLLERS, 'fram = "spi"': 'fram = "i2c"'},
    "a bus for the FRAM": {"[board]\n": "[board]\nfram_spi = { sck = 26, mosi = 27, miso = 28 }\n"},
}


@pytest.mark.parametrize("wiring", WIRINGS)
def test_a_dispenser_reads_its_sensors_and_keeps_its_state_in_the_fram(wiring, tmp_path):
    text = (ROOT / "examples/hydrogen-dispenser.toml").read_text()
    for old, new in WIRINGS[wiring].items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "site.toml").write_text(text)
    site = load_site(tmp_path / "site.toml")
    rig = Rig(site, make_plant("steady", site), ideal=True)
    with rig.board("pico") as board:
        console = stepping_console(board)
        for _ in range(2):  # the second start reads back what the first one stored
            console.request("status")
            board.run(1.2)  # the FRAM is checked once a second
            records = console.request("status")["parts"]["records"]
            assert (records["totals_in"], records["store_faults"]) == ("fram", [])
            assert records["clock_trusted"]
            for name, channel in console.request("channels").items():
                true = rig.instruments.sensors[name].reading(board.now_us)
                assert channel["value"] == pytest.approx(true, rel=5e-3)
            assert not rig.display or any(line.strip() for line in rig.display.text())
            board.power_cut()
            board.power_on()
