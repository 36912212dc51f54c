"""The alarms, from a sensor's signal to the relay's pin."""

from math import pi, sin

import pytest

from sonicflow.parts.alarms import table
from sonicflow.parts.records import layout
from sonicflow_host.simulation.virtual.machine import Reset
from tests.dispenser_rig import BUTTON, LAMP, RELAY, Bench, Knobs, example, released

BAR = 1e5
PERIOD_US = 20_000
UNLATCHED = "[alarm]\nlatch = false\n"
IDLES = "[alarm]\ninhibit_idle = true\n"
RECORDS = '[board]\nwatchdog = "2 s"\n[records]\nfram = "spi"\n'


@pytest.fixture
def alarm(tmp_path):
    """The example, which trips above p2/p1 = 0.75 and warns above 0.70, past its inhibit."""

    def make(changes="", without=(), p2=2 * BAR, **options):
        site = example("choke-alarm", changes, without)
        bench = Bench(tmp_path, site, Knobs(8 * BAR, p2), **options)
        bench.run(2.2)
        return bench

    return make


def set_ratio(bench, ratio, for_s):
    bench.plant.p2 = ratio * bench.plant.p1
    bench.run(for_s)
    return bench.report("alarm")["state"]


@pytest.mark.parametrize("phase_us", range(0, PERIOD_US, 2500))
@pytest.mark.parametrize(("volts", "trip"), [(1.3, "choke"), (0.0, "fault")])
def test_the_relay_drops_in_the_cycle_after_the_converter_reports(alarm, volts, trip, phase_us):
    """Across its shunt, p2 gives 1.3 V at 7.3 bar, and nothing with a broken wire."""
    bench = alarm()
    event_us = bench.now_us + PERIOD_US + phase_us
    sensor = bench.rig.instruments.sensors["p2"]
    channel = bench.board.computer.inputs.channels["p2"]
    healthy_v, accept, healthy, reported_us = sensor.volts(0, 0), channel.accept, channel.counts, []

    def noting(counts):
        if counts != healthy:
            reported_us.append(bench.now_us)
        return accept(counts)

    sensor.volts = lambda now_us, _: volts if now_us >= event_us else healthy_v
    channel.accept = noting
    bench.run(0.2)
    [dropped_us] = bench.falls(RELAY)
    assert 0 <= dropped_us - reported_us[0] <= PERIOD_US
    assert 0 < dropped_us - event_us <= 3 * PERIOD_US
    assert bench.report("alarm")["trips"] == [trip]


def test_the_warning_comes_first_and_leaves_the_relay_on(alarm):
    bench = alarm()
    assert set_ratio(bench, 0.69, 1) == "healthy"
    assert set_ratio(bench, 0.71, 0.15) == "healthy"  # its delay is 0.2 s
    assert set_ratio(bench, 0.745, 0.15) == "warning"
    assert bench.falls(RELAY) == []
    assert set_ratio(bench, 0.69, 2) == "warning"  # within the deadband
    assert set_ratio(bench, 0.67, 1.1) == "healthy"


def test_a_trip_clears_only_past_its_deadband_and_delay(alarm):
    bench = alarm(UNLATCHED)
    assert set_ratio(bench, 0.755, 0.1) == "tripped"
    assert set_ratio(bench, 0.735, 3) == "tripped"
    assert set_ratio(bench, 0.725, 0.95) == "tripped"
    assert set_ratio(bench, 0.725, 0.15) == "warning"
    assert bench.high(RELAY)


def test_a_delay_must_run_unbroken(alarm):
    bench = alarm('[alarm.choke.trip]\ndelay = "0.5 s"')
    for _ in range(3):
        set_ratio(bench, 0.9, 0.4)
        set_ratio(bench, 0.3, 0.1)
    assert bench.falls(RELAY) == []
    began_us = bench.now_us
    set_ratio(bench, 0.9, 1)
    assert 500_000 <= bench.falls(RELAY)[0] - began_us <= 500_000 + 2 * PERIOD_US


def test_a_latched_trip_needs_both_the_cure_and_the_acknowledgement(alarm):
    bench = alarm()
    set_ratio(bench, 0.9, 0.1)
    assert set_ratio(bench, 0.3, 3) == "tripped"
    bench.press(BUTTON)
    assert bench.high(RELAY)
    set_ratio(bench, 0.9, 0.1)
    assert bench.command("acknowledge")["state"] == "acknowledged"
    assert not bench.high(RELAY)
    assert set_ratio(bench, 0.3, 1.2) == "healthy"
    assert bench.high(RELAY)


def test_a_jammed_button_acknowledges_nothing(alarm):
    bench = alarm(closed=[BUTTON])
    set_ratio(bench, 0.9, 0.1)
    assert set_ratio(bench, 0.3, 3) == "tripped"


def test_a_latch_outlasts_a_power_cut_and_each_step_is_logged(alarm):
    bench = alarm(RECORDS)
    set_ratio(bench, 0.72, 0.5)
    set_ratio(bench, 0.9, 0.1)
    set_ratio(bench, 0.3, 2)
    bench.board.restart()
    bench.run(3)
    assert len(bench.rises(RELAY)) == 1
    bench.press(BUTTON)
    assert bench.high(RELAY)
    states = ["warning", "tripped", "cause_ended", "acknowledged", "cleared"]
    assert bench.alarm_log() == [("choke", state) for state in states]


def test_a_site_may_say_that_any_lack_of_flow_is_idle(alarm):
    bench = alarm(IDLES, p2=8 * BAR)
    assert set_ratio(bench, 1.0, 5) == "inhibited"
    assert set_ratio(bench, 0.9, 1.9) == "inhibited"
    assert bench.high(RELAY)
    assert set_ratio(bench, 0.9, 0.2) == "tripped"


@pytest.mark.parametrize("p_pa", [8 * BAR, 1 * BAR], ids=["blocked outlet", "no gas"])
@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_line_with_no_flow_trips_unless_something_says_that_it_is_idle(
    tmp_path, p_pa, from_the_start
):
    site = example("choke-alarm", without=["alarm.choke", "alarm.limits"])
    bench = Bench(tmp_path, site, Knobs(8 * BAR, 2 * BAR))
    if not from_the_start:
        bench.run(2.2)
    bench.plant.p1 = bench.plant.p2 = p_pa
    bench.run(2.1 if from_the_start else 0.1)
    assert not bench.high(RELAY)
    assert bench.report("alarm")["trips"] == ["choke"]
    if from_the_start:
        assert "no flow" in bench.report("alarm")["causes"]["choke"]


def test_a_contact_says_when_the_line_is_idle_but_cannot_hide_a_flow(alarm):
    bench = alarm("[alarm]\nidle_pin = 7")
    bench.contact(7, True)
    assert set_ratio(bench, 0.9, 1) == "inhibited"  # the flow dies away
    assert set_ratio(bench, 1.0, 5) == "inhibited"
    bench.contact(7, False)
    assert set_ratio(bench, 1.0, 1.5) == "inhibited"
    assert set_ratio(bench, 0.3, 1) == "healthy"
    bench.contact(7, True)  # as by a short circuit
    assert set_ratio(bench, 0.3, 2.2) == "healthy"
    assert set_ratio(bench, 0.9, 0.1) == "tripped"


@pytest.mark.parametrize(("ratio", "trips"), [(0.93, True), (1.0, True), (0.3, False)])
def test_pulses_shorter_than_the_inhibit_are_watched_too(tmp_path, ratio, trips):
    site = example("choke-alarm", '[alarm]\nidle_p1_below = "1.5 bar"')
    bench = Bench(tmp_path, site, Knobs(BAR, BAR))
    for _ in range(3):
        bench.run(1)
        bench.plant.p1 = 7 * BAR
        set_ratio(bench, 1.0, 0.3)
        set_ratio(bench, ratio, 1.2)
        bench.plant.p1 = bench.plant.p2 = BAR
    assert bool(bench.falls(RELAY)) == trips


def test_a_nozzles_valve_signal_says_when_the_line_is_idle(tmp_path):
    signal = "[meter]\nvalve_signal = true\nvalve_pin = 7\n[alarm]"
    bench = Bench(tmp_path, example("pico-meter", signal), Knobs(1e6, 1e6), closed=[7])
    bench.run(3)
    assert bench.report("alarm")["state"] == "inhibited"
    bench.contact(7, False)
    bench.run(2.2)
    assert bench.report("alarm")["trips"] == ["choke"]


def test_a_sagging_supply_warns_before_the_limit_steps_down(tmp_path):
    """ISO 9300:2005, 8.5, allows only p2/p0 = 0.25 below Re = 2e5: here, below about 15.3 bar."""
    nozzle = '[gas]\nname = "nitrogen"\n[meter]\nthroat = "1 mm"\nexit = "2 mm"\n[alarm]'
    bench = Bench(tmp_path, example("pico-meter", nozzle, ["gas"]), Knobs(17 * BAR, 8 * BAR))
    bench.run(2.5)
    assert bench.report("alarm")["state"] == "healthy"
    began_us = bench.now_us
    bench.plant.p1 = lambda now_us: 17 * BAR - (now_us - began_us) * 1e-6 * BAR
    assert bench.run_until(lambda: bench.report("alarm")["warnings"], 3)
    assert 15.8 * BAR < bench.reading.p1_pa < 16.2 * BAR
    assert bench.reading.choke_margin > 0.3
    assert "small fall in p1" in bench.report("alarm")["causes"]["choke"]
    assert bench.high(RELAY)
    assert bench.run_until(lambda: not bench.high(RELAY), 3)


def test_with_no_fram_flash_waits_while_the_relay_may_have_to_drop(alarm):
    bench = alarm('[board]\nwatchdog = "2 s"\n[records]')
    bench.run(1)
    store = bench.board.computer.parts["records"].store
    assert set_ratio(bench, 0.72, 3) == "warning"
    assert store.stored[layout.ALARM] == 0
    assert set_ratio(bench, 0.9, 0.5) == "tripped"
    assert store.stored[layout.ALARM] == 2


def test_a_warning_that_stands_is_still_logged_in_the_end(alarm):
    bench = alarm('[board]\nrate = "1 Hz"\nwatchdog = "4 s"\n[records]')
    bench.run(5)
    store = bench.board.computer.parts["records"].store
    assert set_ratio(bench, 0.72, 890) == "warning"
    assert store.stored[layout.ALARM] == 0
    bench.run(20)
    assert store.stored[layout.ALARM] == 1


def test_a_dead_sensor_is_never_inhibited(alarm):
    bench = alarm(IDLES, p2=8 * BAR)
    bench.rig.instruments.unplug("adc")
    bench.run(0.1)
    assert bench.report("alarm")["trips"] == ["fault"]


def test_a_dead_sensor_does_not_clear_a_trip(alarm):
    bench = alarm(UNLATCHED)
    set_ratio(bench, 0.9, 0.1)
    bench.rig.instruments.break_wire("p2")
    bench.run(3)
    assert bench.report("alarm")["trips"] == ["choke", "fault"]


def test_a_forced_input_drops_the_relay_while_it_lasts(alarm):
    bench = alarm()
    bench.command("force", channel="p2", value=2 * BAR, timeout_s=1)
    bench.run(0.1)
    assert (bench.high(RELAY), bench.report("alarm")["trips"]) == (False, ["forced_input"])
    bench.run(1)
    assert bench.high(RELAY)


def test_high_and_low_limits_on_a_channel_that_feeds_no_meter(alarm):
    bench = alarm(
        UNLATCHED
        + """
        [converters.rtd]
        chip = "max31865"
        reference_resistor = "430 ohm"
        [channels.room]
        converter = "rtd"
        kind = "pt100"
        [alarm.limits.hot]
        watch = "room"
        trip = { above = "86 degF", deadband = "9 degF", clear_delay = "0 s" }
        [alarm.limits.cold]
        watch = "room"
        trip = { below = "5 degC", deadband = "1 degC", clear_delay = "0 s" }
        """
    )
    sensor = bench.rig.instruments.sensors["room"]

    def trips_at(degc):
        sensor.errors = type(sensor.errors)(offset=degc - 20)
        bench.run(0.3)
        return bench.report("alarm")["trips"]

    seen = [trips_at(degc) for degc in (29, 31, 26, 24, 4, 5.5, 6.5)]
    assert seen == [[], ["hot"], ["hot"], [], ["cold"], ["cold"], []]
    bench.rig.instruments.break_wire("room")
    assert trips_at(20) == ["fault"]


def test_the_lamp_tells_the_five_states_apart(alarm):
    bench = alarm(IDLES)

    def flashes_and_eighths_lit():
        bench.run(0.3)
        flashes, lit = len(bench.rises(LAMP)), 0
        for _ in range(100):
            bench.run(0.02)
            lit += bench.high(LAMP)
        return len(bench.rises(LAMP)) - flashes, round(16 * lit / 100)

    seen = [flashes_and_eighths_lit()]
    for ratio in (1.0, 0.72, 0.9):
        set_ratio(bench, ratio, 2.3)
        seen.append(flashes_and_eighths_lit())
    bench.press(BUTTON)
    assert [*seen, flashes_and_eighths_lit()] == [(0, 16), (1, 1), (2, 8), (8, 8), (2, 2)]


def test_a_slow_ramp_on_the_noisy_on_chip_converter_trips_once(alarm):
    on_chip = '[converters.adc]\nchip = "internal"\n' + "".join(
        f'[channels.{name}]\ninput = {pin}\nshunt = "150 ohm"\n'
        for name, pin in (("p1", 26), ("p2", 27))
    )
    bench = alarm(UNLATCHED + on_chip, realistic=True)
    step_pa = 9 / 4096 * 3.3 / (150 * 0.016) * 10 * BAR  # the RP2040's jumps of 9 counts
    began_us = bench.now_us
    bench.plant.p2 = lambda t: (5.7 * BAR + (t - began_us) * 0.002) // step_pa * step_pa
    bench.run(30)
    assert (len(bench.rises(RELAY)), len(bench.falls(RELAY))) == (1, 1)


def test_with_a_nozzle_the_limit_follows_the_reynolds_number(tmp_path):
    """ISO 9300:2005, 8.5: 0.25 up to a Reynolds number of 2e5, and the diffuser's limit above."""
    site = released("hydrogen-dispenser", without=["dispenser"])
    bench = Bench(tmp_path, site, Knobs(10e6, 5e6))
    bench.run(2.5)
    assert (bench.reading.reynolds > 2e5, bench.high(RELAY)) == (True, True)
    bench.plant.p2, bench.plant.p1 = 1e6, 2e6
    bench.run(0.1)
    assert (bench.reading.reynolds < 2e5, bench.high(RELAY)) == (True, False)


def test_a_lost_fram_is_a_warning_and_the_watch_goes_on(alarm):
    bench = alarm(RECORDS)
    del bench.wiring.spi_chips[22]
    bench.run(3)
    assert (bench.report("alarm")["warnings"], bench.high(RELAY)) == (["store"], True)


def test_a_cycle_that_never_comes_drops_the_relay_by_the_watchdog(alarm):
    bench = alarm()
    hung_us = bench.now_us
    with pytest.raises(Reset):
        bench.board.clock.sleep_ms(5000)
    assert bench.falls(RELAY) == [hung_us + 500_000]


def test_a_pulsating_orifice_trips_its_limit(tmp_path):
    limit = '[alarm.limits.shaking]\nwatch = "pulsation"\ntrip = { above = "10 %" }'
    plant = Knobs(4e6, 4e6)
    plant.dp = 20e3
    bench = Bench(tmp_path, example("orifice", limit), plant)
    bench.run(3)
    assert bench.high(RELAY)
    plant.dp = lambda now_us: 20e3 * (1 + 0.5 * sin(2e-6 * pi * now_us))  # flow swings by 52 %
    bench.run(5)
    assert bench.report("alarm")["trips"] == ["shaking"]


def entries(bench):
    keys = ("name", "state", "channel", "cause")
    return [tuple(record[key] for key in keys) for record in bench.records(layout.ALARM)]


def test_lasting_reverse_pressure_drops_the_relay_and_a_brief_one_does_not(alarm):
    bench = alarm(IDLES + RECORDS, p2=8 * BAR)
    for _ in range(3):
        set_ratio(bench, 1.2, 0.8)
        set_ratio(bench, 1.0, 0.1)
    assert bench.falls(RELAY) == []
    assert set_ratio(bench, 1.2, 1.1) == "tripped"
    assert not bench.high(RELAY)
    assert entries(bench) == [("reverse_pressure", "tripped", "p1 p2", table.REVERSED)]


def test_the_reverse_alarm_can_be_switched_off(alarm):
    assert set_ratio(alarm(IDLES + "reverse = false"), 1.2, 3) == "inhibited"


def test_a_loose_wire_logs_its_channel_and_cause_once_and_then_its_end(alarm):
    bench = alarm(RECORDS)
    for broken in (True, False) * 10:
        bench.rig.instruments.break_wire("p2", broken)
        bench.run(0.2)
    assert bench.report("alarm")["causes"] == {"fault": "p2: signal_low"}
    bench.run(1.2)
    assert entries(bench) == [
        ("fault", "tripped", "p2", "signal_low"),
        ("fault", "cause_ended", "p2", ""),
    ]


@pytest.mark.parametrize(("changes", "last"), [("", "cause_ended"), (UNLATCHED, "cleared")])
def test_each_of_two_faults_has_its_own_start_and_end(alarm, changes, last):
    bench = alarm(RECORDS + changes)
    causes = []
    for name, broken in (("p1", True), ("p2", True), ("p1", False), ("p2", False)):
        bench.rig.instruments.break_wire(name, broken)
        bench.run(1.3)
        causes.append(bench.report("alarm")["causes"].get("fault"))
    assert causes[:3] == ["p1: signal_low", "p1 p2: signal_low", "p2: signal_low"]
    assert entries(bench) == [
        ("fault", "tripped", "p1", "signal_low"),
        ("fault", "tripped", "p2", "signal_low"),
        ("fault", "cause_ended", "p1", ""),
        ("fault", last, "p2", ""),
    ]


def test_a_latched_alarm_still_names_its_channel_after_a_restart(alarm):
    bench = alarm(RECORDS)
    for broken in (True, False):
        bench.rig.instruments.break_wire("p2", broken)
        bench.run(0.2)
    for _ in range(2):
        bench.board.restart()
        bench.run(0.2)
        assert bench.report("alarm")["causes"] == {"fault": "p2: signal_low"}


def test_a_second_fault_must_be_acknowledged_afresh(alarm):
    bench = alarm()
    bench.rig.instruments.break_wire("p1")
    bench.run(0.2)
    assert bench.command("acknowledge")["state"] == "acknowledged"
    bench.rig.instruments.break_wire("p2")
    bench.run(0.2)
    assert bench.report("alarm")["state"] == "tripped"


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "state"), [("", "cause_ended"), (UNLATCHED, "cleared")])
def test_an_alarm_that_a_power_cut_ends_is_closed_at_the_restart(alarm, changes, state):
    bench = alarm(RECORDS + changes)
    set_ratio(bench, 0.9, 0.1)
    bench.plant.p2 = 2 * BAR
    for _ in range(2):
        bench.board.restart()
        bench.run(3)
    assert entries(bench) == [
        ("choke", "tripped", "choke_margin", "below the trip level"),
        ("choke", state, "", "the board restarted"),
    ]


def test_another_part_raises_an_alarm_past_the_limits_bits(alarm):
    bench = alarm(RECORDS)
    panel = bench.board.computer.parts["alarm"]
    panel.raise_alarm(table.P2_MATCH, "too far", "p2", 1.5)
    bench.run(0.04)
    assert (panel.trips, bench.high(RELAY)) == (1 << 16, False)
    panel.clear_alarm(table.P2_MATCH)
    bench.run(0.04)
    bench.press(BUTTON)
    assert bench.high(RELAY)
    assert entries(bench)[0] == ("p2_match", "tripped", "p2", "too far")
    assert [e[1] for e in entries(bench)[1:]] == ["cause_ended", "acknowledged", "cleared"]


def test_no_released_bit_has_moved_and_a_limit_may_keep_a_name_that_came_later():
    site = example("choke-alarm", '[alarm.limits.p2_match]\nwatch = "p1"\ntrip.above = "9 bar"')
    names = site.sections["alarm"].names
    assert names[:6] == ("choke", "choke_2", "fault", "forced_input", "store", "unmetered_flow")
    assert names[8:10] == ("supply_low", "p2_match")
