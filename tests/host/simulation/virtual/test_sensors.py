import math
import statistics

import pytest

from sonicflow_host.simulation.virtual.chips.ads1115 import Ads1115
from sonicflow_host.simulation.virtual.chips.ads1220 import Ads1220
from sonicflow_host.simulation.virtual.chips.max31856 import Max31856
from sonicflow_host.simulation.virtual.chips.max31865 import Max31865
from sonicflow_host.simulation.virtual.machine import VirtualMachine
from sonicflow_host.simulation.virtual.sensors import Errors
from tests.input_rig import REFERENCE_SITE, Rig


def transact(chip, sent, now_us):
    chip.select(now_us)
    received = bytes(chip.transfer(byte, now_us) for byte in bytes.fromhex(sent))
    chip.deselect(now_us)
    return received[1:].hex()


# The codes below follow the datasheets' number formats, and no driver takes part.
@pytest.mark.parametrize(
    ("volts", "code"),
    [(1.024, "400000"), (-2.048 / 2**23, "ffffff"), (3, "7fffff"), (-3, "800000")],
)
def test_the_ads1220_model_gives_its_code_only_when_done(volts, code):
    chip = Ads1220({0: lambda _: volts})
    transact(chip, "08", 0)
    assert (chip.data_ready_level(50_000), transact(chip, "10000000", 50_000)) == (True, "000000")
    assert (chip.data_ready_level(50_100), transact(chip, "10000000", 50_100)) == (False, code)
    assert chip.data_ready_level(50_101)


def test_the_ads1115_model_is_busy_for_its_conversion_time():
    machine, word = VirtualMachine(), bytearray(2)
    machine.wiring.i2c_chips[0x48] = Ads1115({1: lambda _: 0.5})
    bus = machine.I2C(0)
    bus.writeto_mem(0x48, 1, b"\x85\x83")
    seen = []
    for wait_us in (7800, 100):
        machine.clock.sleep_us(wait_us)
        for register in (1, 0):
            bus.readfrom_mem_into(0x48, register, word)
            seen.append(word.hex())
    assert seen == ["0583", "0000", "8583", "e0c0"]


def test_the_maxim_models_lay_out_their_results():
    rtd = Max31865(lambda _: 100.0, 400.0, wires=4)
    transact(rtd, "8080", 0)
    transact(rtd, "80a0", 11_000)
    assert [transact(rtd, "010000", at_us) for at_us in (65_000, 66_000)] == ["0000", "4000"]
    couple = Max31856(lambda _: -0.25, "k")
    transact(couple, "8040", 0)
    assert transact(couple, "0a000000000000", 155_000) == "1900fffc0000"


def test_realistic_sensors_repeat_and_have_the_stated_noise():
    def readings():
        rig = Rig(REFERENCE_SITE, realistic=True, p1=50e6)
        return [rig.cycle() or rig.channels["p1"].value for _ in range(300)]

    first = readings()
    assert first == readings()
    assert statistics.stdev(first) == pytest.approx(5e3, rel=0.15)
    assert 1e3 < abs(statistics.mean(first) - 50e6) < 490e3  # all of a good one's limits


def test_a_lag_is_exact_for_a_ramp_however_seldom_it_is_read():
    sensor = Rig(REFERENCE_SITE, t1=lambda t: 300 + max(t - 1e6, 0) / 1e6).instruments.sensors["t1"]
    sensor.errors = Errors(lag_s=2.0)
    sensor.reading(1_000_000)
    assert sensor.reading(4_000_000) == pytest.approx(303 - 2 * (1 - math.exp(-1.5)))
