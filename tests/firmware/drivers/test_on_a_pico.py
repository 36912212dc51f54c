"""Every chip of the parts lists, on the emulated Pico, on each bus and controller it can use."""

import pytest

from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.site.load import load_site
from tests.reference import ROOT

pytestmark = pytest.mark.slow

DISPENSER = (ROOT / "examples/hydrogen-dispenser.toml").read_text()
METER = (
    (ROOT / "examples/pico-meter.toml").read_text()
    + """
[records]
fram = "spi"
clock = "ds3231"
"""
)
ALL_ON_I2C = {
    'fram = "spi"': 'fram = "i2c"',
    '"ads1220"': '"ads1115"',
    '"max31865"\nreference_resistor = "430 ohm"': '"max31856"',
    '"pt100"': '"thermocouple"\ntype = "K"',
    "[sale]": "[display]\n[sale]",
}
SECOND_CONTROLLERS = {
    "[board]": "[board]\nspi = { sck = 26, mosi = 27, miso = 28 }\ni2c = { scl = 19, sda = 18 }",
    'fram = "spi"': 'fram = "i2c"',
}
FRAM_BUS = {"[board]": "[board]\nfram_spi = { sck = 26, mosi = 27, miso = 28 }"}


@pytest.mark.parametrize(
    ("text", "changes"),
    [(DISPENSER, ALL_ON_I2C), (METER, SECOND_CONTROLLERS), (METER, FRAM_BUS)],
    ids=["all on I2C", "second controllers", "a bus for the FRAM"],
)
def test_the_sensors_are_read_and_the_state_is_kept_in_the_fram(text, changes, tmp_path):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "site.toml").write_text(text)
    site = load_site(tmp_path / "site.toml")
    rig = Rig(site, make_plant("steady", site), ideal=True)
    with rig.board("pico") as board:
        console = stepping_console(board)
        console.request("status")
        board.power_cut()  # so that it must read back what its first start stored
        board.power_on()
        console.request("status")
        board.run(1.2)  # the FRAM is checked once a second
        records = console.request("status")["parts"]["records"]
        assert (records["totals_in"], records["store_faults"]) == ("fram", [])
        assert records["clock_trusted"]
        for name, channel in console.request("channels").items():
            true = rig.instruments.sensors[name].reading(board.now_us)
            assert channel["value"] == pytest.approx(true, rel=5e-3)
        assert not rig.display or any(line.strip() for line in rig.display.text())
