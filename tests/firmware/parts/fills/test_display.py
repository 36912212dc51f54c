"""The customer's display, read back from the pixels of the chip's model."""

import pytest

from tests.dispenser_rig import SEAL, VALVE, Bench, Knobs, flowing, released

SALE = '[sale]\nunit = "kg"\nprice = "145.00"\ncurrency = "nok"\n[display]\n'
SALE += '[dispenser]\nclass = "10 %"\n'  # as these sales are of a few grams
ADDRESS = 0x3C


@pytest.fixture
def bench(tmp_path):
    site = released("hydrogen-dispenser", SALE + '[board]\nrate = "100 Hz"', ["modbus"])
    return flowing(Bench(tmp_path, site, Knobs(40e6, 40e6), closed=[SEAL]))


def shown(bench, after_s):
    bench.run(after_s)
    return bench.wiring.i2c_chips[ADDRESS].text()


def test_it_shows_the_identity_then_the_sale_and_the_same_again_after_a_power_cut(bench):
    identity = shown(bench, 1)
    assert identity[0].startswith("SONICFLOW ")
    assert bench.board.computer.hashes["settings"][:16].upper() in identity
    bench.command("start", preset_kg=0.05)
    running = shown(bench, 1.5)
    assert (running[-1], 0.01 < float(running[3]) < 0.03) == ("FILLING", True)
    ticket = bench.finish()
    sale = ["AMOUNT NOK", ticket["amount"], "QUANTITY kg", ticket["quantity"], "145.00 NOK/kg"]
    assert shown(bench, 1) == [*sale, "READY"]
    assert bench.board.computer.overruns == 0
    bench.command("price", price="150")
    bench.run(0.1)
    bench.wiring.i2c_chips[ADDRESS].lose_power()
    bench.board.restart()
    assert shown(bench, 1) == identity
    assert shown(bench, 5) == [*sale, "READY AT 150.00"]
    bench.rig.instruments.break_wire("p1")
    assert shown(bench, 1) == [*sale, "OUT OF SERVICE"]


def test_a_flagged_sale_sends_the_buyer_to_the_attendant(bench):
    bench.contact(SEAL, False)
    bench.command("start", preset_kg=0.02)
    assert bench.finish()["flags"] == ["unsealed"]
    assert shown(bench, 1)[-1] == "SEE ATTENDANT"


def test_a_sale_goes_on_without_it_and_it_comes_back(bench):
    bench.command("start", preset_kg=0.04)
    bench.run(0.5)
    chip = bench.wiring.i2c_chips.pop(ADDRESS)
    bench.run(1)
    assert (bench.high(VALVE), bench.report("display")) == (True, {"failed": True})
    ticket = bench.finish()
    chip.lose_power()
    bench.wiring.i2c_chips[ADDRESS] = chip
    assert shown(bench, 6)[1] == ticket["amount"]
