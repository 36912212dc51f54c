"""Pulses, the current, standard volume and energy."""

import pytest

from sonicflow.commands import Refused
from tests.dispenser_rig import CURRENT, PULSE, Bench, Knobs, released


@pytest.fixture
def meter(tmp_path):
    """The hydrogen example as a plain meter, passing about 19 g/s."""

    def make(changes=""):
        site = released("hydrogen-dispenser", changes, ["dispenser", "modbus"])
        return Bench(tmp_path, site, Knobs(40e6, 10e6))

    return make


def counted_ug(bench):
    return bench.totals["measured_ug"] + bench.totals["estimated_ug"]


def milliamperes(bench, low=0.0, high=24.0):
    bench.run(0.1)
    return low + (high - low) * bench.wiring.duties[CURRENT]


def test_pulses_that_fall_behind_all_come_out_in_the_end(meter):
    bench = meter('[outputs.pulse]\nmass = "1 g"\nwidth = "50 ms"')
    bench.run(2)
    assert bench.report("outputs")["pulses_waiting"] > 15
    bench.plant.p2 = 40e6
    bench.run(4)
    rises, falls = bench.rises(PULSE), bench.falls(PULSE)
    assert len(rises) == len(falls) == counted_ug(bench) // 1_000_000
    assert {fall - rise for rise, fall in zip(rises, falls, strict=True)} == {60_000}
    assert min(rise - fall for rise, fall in zip(rises[1:], falls, strict=False)) == 60_000


def test_a_reset_loses_no_part_of_a_pulse(meter):
    bench = meter()
    for _ in range(6):
        bench.run(0.4)  # 7.5 g of the 10 that make a pulse
        bench.board.restart()
    assert len(bench.rises(PULSE)) == counted_ug(bench) // 10_000_000 >= 4


def test_gas_outside_a_fill_gives_no_pulse(tmp_path):
    bench = Bench(tmp_path, released("hydrogen-dispenser"), Knobs(40e6, 10e6))
    bench.run(2)
    assert (bench.totals["unmetered_ug"] > 30e6, bench.rises(PULSE)) == (True, [])


def test_the_current_follows_the_flow_and_ne_43(meter):
    bench = meter('[outputs.current]\nfull_flow = "30 g/s"')
    expected_ma = 4 + 16 * bench.reading.mass_flow_kg_s / 0.03
    assert milliamperes(bench) == pytest.approx(expected_ma, abs=4e-4)
    bench.plant.p1 = 85e6
    assert 20.499 < milliamperes(bench) <= 20.5
    bench.plant.p2 = 85e6
    assert milliamperes(bench) == pytest.approx(4, abs=4e-4)
    bench.rig.instruments.break_wire("p2")
    assert milliamperes(bench) == pytest.approx(3.5, abs=4e-4)
    bench.board.computer.make_safe("update")
    assert bench.wiring.duties[CURRENT] == 0


def test_a_loop_test_holds_the_current_until_it_ends(meter):
    bench = meter('[outputs.current]\nfull_flow = "30 g/s"\ndriver = ["0.3 mA", "22.1 mA"]')
    commands, of_flow_ma = bench.board.computer.commands, milliamperes(bench, 0.3, 22.1)
    assert bench.report("outputs")["current_ma"] == pytest.approx(of_flow_ma, abs=1e-3)
    for ending in ("timer", "command", "seal"):
        commands.execute("test", "loop_test", {"current_ma": 12.0, "timeout_s": 0.5})
        assert milliamperes(bench, 0.3, 22.1) == pytest.approx(12, abs=4e-4)
        report = bench.report("outputs")
        assert (report["current_ma"], report["current_held"]) == (12.0, True)
        if ending == "timer":
            bench.run(0.4)
        elif ending == "command":
            with pytest.raises(Refused, match=r"from 0\.3 to 22\.1 mA"):
                commands.execute("test", "loop_test", {"current_ma": 23.0})
            commands.execute("test", "loop_test", {"current_ma": None})
        else:
            commands.use_seal(lambda: True)
        assert milliamperes(bench, 0.3, 22.1) == pytest.approx(of_flow_ma, abs=1e-3)
    with pytest.raises(Refused, match="seal"):
        commands.execute("test", "loop_test", {"current_ma": 12.0})


def test_a_calibrated_driver_and_a_high_fault_level(meter):
    bench = meter('[outputs.current]\non_fault = "high"\ndriver = ["0.3 mA", "22.1 mA"]')
    bench.rig.instruments.break_wire("p1")
    assert milliamperes(bench, 0.3, 22.1) == pytest.approx(21.5, abs=4e-4)


def test_volume_and_energy_keep_every_digit_of_a_large_total(meter):
    bench = meter()
    outputs = bench.board.computer.parts["outputs"]
    # An ideal gas of 2.01588 g/mol at 15 degC and 101.325 kPa, with Z = 1.0006
    m3_per_kg = 1.0006 * 8.314462 * 288.15 / (101_325 * 2.01588e-3)
    assert outputs.volume_ml(10**9) / 1e6 == pytest.approx(m3_per_kg, rel=2e-5)
    assert outputs.energy_j(10**9) == pytest.approx(241.72e3 / 2.01588e-3, rel=1e-4)  # ISO 6976
    large_ug = 20_000 * 10**12
    one_gram_ml = outputs.volume_ml(large_ug + 10**6) - outputs.volume_ml(large_ug)
    assert one_gram_ml == pytest.approx(1e3 * m3_per_kg, abs=1.3)
    assert bench.report("outputs")["energy_j"] == outputs.energy_j(counted_ug(bench)) > 0


def test_a_stated_calorific_value_is_used_and_no_base_gives_no_volume(tmp_path):
    changes = '[outputs]\nenergy = { calorific_value = "33.3 kWh/kg" }'
    site = released("hydrogen-dispenser", changes, ["outputs"])
    outputs = Bench(tmp_path, site, Knobs(1e6, 1e6)).board.computer.parts["outputs"]
    assert (outputs.energy_j(10**9), outputs.volume_ml(10**9)) == (119_880_000, None)
