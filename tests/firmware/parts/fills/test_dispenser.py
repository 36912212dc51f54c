"""Fills, from the command or the input to the valve's pin and the ticket."""

import random

import pytest

from sonicflow.commands import Refused
from sonicflow.parts.records import layout
from sonicflow.tickets import codes
from sonicflow_host.board.records.ticket import ticket_lines
from tests.dispenser_rig import BUTTON, FILL_INPUT, RELAY, VALVE, Bench, Knobs, flowing, released

NO_VALVE = '[dispenser]\nvalve = "none"\nstart_flow = "10 g/s"\nstop_flow = "2 g/s"\n'


@pytest.fixture
def station(tmp_path):
    def make(changes="", plant=None, name="hydrogen", **options):
        without = ["modbus"] if name == "hydrogen" else []
        return Bench(tmp_path, released(f"{name}-dispenser", changes, without), plant, **options)

    make.folder = tmp_path
    return make


def state(bench):
    return bench.report("dispenser")["state"]


def ticket_ug(ticket):
    return ticket["runs"][0]["measured_ug"] + ticket["runs"][0]["estimated_ug"]


def true_kg(bench):
    return bench.rig.timeline.at(bench.now_us).passed_kg


def test_a_fill_by_command_has_all_its_gas_on_the_ticket(station):
    bench = station()
    assert bench.command("start") == {"ticket": 1}
    bench.run(5)
    assert bench.high(VALVE)
    bench.command("stop")
    assert not bench.high(VALVE)
    ticket = bench.finish()
    assert (ticket["number"], ticket["end"]) == (1, "stopped")
    assert ticket_ug(ticket) == bench.report("dispenser")["mass_ug"]
    assert ticket_ug(ticket) / 1e9 == pytest.approx(true_kg(bench), abs=0.02 * 0.0165)  # a cycle
    assert bench.totals["unmetered_ug"] == 0


def test_the_input_fills_while_it_is_held_and_a_glitch_does_nothing(station):
    bench = station()
    bench.contact(FILL_INPUT, True)
    bench.run(0.01)
    bench.contact(FILL_INPUT, False)
    bench.run(0.2)
    assert bench.rises(VALVE) == []
    bench.contact(FILL_INPUT, True)
    bench.run(1)
    assert bench.high(VALVE)
    bench.contact(FILL_INPUT, False)
    assert bench.finish()["end"] == "stopped"


def test_the_preset_learns_a_slow_valve_and_remembers_it(station):
    bench = station()
    bench.plant.valves[-1].stroke_us = 600_000  # the site says 100 ms
    bench.command("preset", preset_kg=0.04)
    errors_g = []
    for _ in range(3):
        bench.command("start")
        ticket = bench.finish()
        assert (ticket["end"], ticket["preset_ug"]) == ("preset", 40_000_000)
        errors_g.append(ticket_ug(ticket) / 1e6 - 40)
    bench.board.restart()
    bench.run(0.1)
    bench.command("start", preset_kg=0.025)
    errors_g.append(ticket_ug(bench.finish()) / 1e6 - 25)
    assert errors_g[0] == pytest.approx(0.5 * 16.3, abs=0.7)  # 0.5 s more, at 16.3 g/s
    assert max(map(abs, errors_g[1:])) < 0.02 * 16.3  # a cycle's flow


def test_the_preset_counts_estimated_mass(station):
    bench = station(plant=Knobs(40e6, 40e6))
    bench.plant.p2 = lambda _: 37e6 if bench.high(VALVE) else 40e6
    bench.command("start", preset_kg=0.05)
    ticket = bench.finish()
    assert (ticket["end"], ticket["runs"][0]["measured_ug"]) == ("preset", 0)
    assert ticket_ug(ticket) == pytest.approx(50e6, rel=0.04)


def break_wire(bench):
    bench.rig.instruments.break_wire("p1")


def force(bench):
    bench.command("force", channel="t1", value=293.0, timeout_s=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "upset", "end"),
    [
        ("", break_wire, "fault"),
        ("", force, "fault"),
        ('[dispenser]\nmax_time = "1 s"', lambda bench: bench.run(0.25), "time_limit"),
        (
            '[alarm.limits.fast]\nwatch = "flow"\ntrip = { above = "10 g/s", delay = "0.8 s" }',
            lambda bench: bench.run(0.3),
            "alarm",
        ),
        ("", lambda bench: bench.board.computer.make_safe("update"), "update"),
        ("", lambda bench: bench.board.computer.make_safe("exception"), "exception"),
        ("", lambda bench: bench.board.restart("power"), "power_loss"),
        ("", lambda bench: bench.board.restart("watchdog"), "watchdog"),
    ],
)
def test_the_valve_shuts_the_ticket_says_why_and_nothing_resumes(station, changes, upset, end):
    bench = station(changes)
    bench.contact(FILL_INPUT, True)
    bench.run(0.8)
    assert bench.high(VALVE)
    upset(bench)
    bench.run(0.04)
    assert not bench.high(VALVE)
    ticket = bench.finish()
    assert ticket["end"] == end
    assert ticket_ug(ticket) > 9e6
    bench.rig.instruments.break_wire("p1", False)
    bench.run(2)
    bench.press(BUTTON)
    bench.run(2)
    assert (len(bench.rises(VALVE)), bench.high(RELAY)) == (1, True)  # the input is still closed


def test_a_fill_with_no_flow_ends_after_the_delay(station):
    bench = station('[dispenser]\nstop_delay = "2 s"', Knobs(40e6, 40e6))
    bench.command("start")
    ticket = bench.finish()
    assert (ticket["end"], ticket_ug(ticket)) == ("no_flow", 0)
    assert bench.falls(VALVE)[0] - bench.rises(VALVE)[0] == pytest.approx(2e6, abs=40_000)


def test_unchoking_ends_a_fill_only_where_the_site_says_so(station):
    bench = station('[dispenser]\nstop_on = ["choke"]', Knobs(40e6, 40e6))
    bench.plant.p2 = lambda _: 38e6 if bench.high(VALVE) else 40e6
    bench.command("start")
    assert bench.finish()["end"] == "alarm"


def test_a_start_is_refused_with_its_reason(station):
    bench = station()
    for preset_kg in (-1, 2.3e-41, 4e-7, float("nan"), 1e9, "2", True, [1]):
        with pytest.raises(Refused, match=r"a preset is from 0\.001 g"):
            bench.command("start", preset_kg=preset_kg)
    break_wire(bench)
    bench.run(0.1)
    with pytest.raises(Refused, match="the meter has a fault"):
        bench.command("start")
    bench.rig.instruments.break_wire("p1", False)
    bench.run(0.1)
    with pytest.raises(Refused, match='"fault" has tripped'):
        bench.command("start")
    bench.press(FILL_INPUT)
    assert "refused: the alarm" in bench.records(layout.EVENT)[-2]["new"]
    assert bench.rises(VALVE) == []
    bench.command("acknowledge")
    bench.command("start")
    for command, arguments in (("start", {}), ("preset", {"preset_kg": 1})):
        with pytest.raises(Refused, match="under way"):
            bench.command(command, **arguments)


def test_flow_starts_and_ends_fills_and_none_of_it_is_left_out(station):
    bench = station(NO_VALVE + 'stop_delay = "0.5 s"', Knobs(40e6, 40e6))
    tickets = []
    for _ in range(2):
        bench.plant.p2 = 10e6
        bench.run(1)
        assert state(bench) == "filling"
        bench.plant.p2 = 40e6
        tickets.append(bench.finish())
        bench.run(0.1)
    assert [ticket["end"] for ticket in tickets] == ["no_flow"] * 2
    totals = bench.totals
    assert sum(map(ticket_ug, tickets)) == totals["measured_ug"] + totals["estimated_ug"] > 36e6
    assert totals["unmetered_ug"] == 0


def test_flow_that_outlasts_a_reset_starts_no_fill(station):
    bench = station(NO_VALVE, Knobs(40e6, 40e6))
    bench.plant.p2 = 10e6
    bench.run(1)
    bench.board.restart()
    bench.run(2)
    assert (state(bench), bench.report("alarm")["trips"]) == ("ready", ["unmetered_flow"])


def test_a_valve_stuck_open_has_its_own_total_and_alarm(station):
    bench = station()
    bench.plant.valves[-1].stuck_open = True
    bench.run(3)
    bench.plant.valves[-1].stuck_open = False
    bench.run(1)
    totals = bench.totals
    assert totals["unmetered_ug"] / 1e9 == pytest.approx(true_kg(bench), rel=0.01)
    assert totals["measured_ug"] == totals["estimated_ug"] == 0
    assert bench.alarm_log().count(("unmetered_flow", "tripped")) == 1
    with pytest.raises(Refused, match='"unmetered_flow" has tripped'):
        bench.command("start")
    bench.press(BUTTON)
    assert bench.command("start") == {"ticket": 1}


def test_a_valve_that_will_not_shut_ends_the_ticket_and_teaches_nothing(station):
    bench = station()
    bench.command("start", preset_kg=0.02)
    bench.plant.valves[-1].stuck_open = True
    assert bench.finish()["end"] == "preset"
    bench.run(1)
    assert bench.report("alarm")["trips"] == ["unmetered_flow", "implausible_flow"]
    assert bench.report("dispenser")["overshoot_us"] == 100_000


def test_a_standing_dispenser_counts_nothing_in_a_day(station):
    """A cycle a second, with offsets of 0.1 % of span that add up, and noise of 0.02 %."""
    bench = station(plant=Knobs(40e6, 40e6))
    computer, chance = bench.board.computer, random.Random(1)
    channels = computer.inputs.channels
    counts_per_pa = 0.016 * 82.5 / 2.048 * 2**23 / 100e6
    t1_counts = channels["t1"].counts
    for second in range(86_400):
        p_pa = 0.1e6 + 85e6 * abs(second / 43_200 - 1)
        for name, offset_pa in (("p1", 0.1e6), ("p2", -0.1e6)):
            sensed_pa = p_pa + offset_pa + chance.gauss(0, 0.02e6)
            channels[name].accept(round(counts_per_pa * (25e6 + sensed_pa)))
        channels["t1"].accept(t1_counts)
        computer.inputs.update(1_000_000)
        computer.runs[0].cycle(1_000_000)
        computer.parts["dispenser"].cycle(1_000_000)
    assert bench.reading.p1_pa == pytest.approx(85.2e6, abs=0.1e6)
    assert set(bench.totals.values()) == {0}


@pytest.mark.parametrize("sale", ["", '[sale]\nunit = "kg"\nprice = "1"\ncurrency = "EUR"'])
def test_the_ticket_carries_the_line_correction_and_the_uncertainty(station, sale):
    """It covers the delivered mass, with a sale or without."""
    bench = flowing(station(sale, Knobs(40e6, 40e6)))
    run = bench.board.computer.runs[0]
    measure, stored_kg = run.meter.measure, iter([0.003, 0.001])

    def with_uncertainty(reading):
        measure(reading)
        reading.uncertainty_ppm = 4000.0 if reading.mass_flow_kg_s else float("nan")

    run.meter.measure, run.meter.stored_kg = with_uncertainty, lambda _: next(stored_kg)
    bench.command("start", preset_kg=0.1)
    ticket = bench.finish()
    measured_ug, estimated_ug = (ticket["runs"][0][f"{k}_ug"] for k in ("measured", "estimated"))
    assert estimated_ug > 1e6  # while the valve moved
    expected_ppm = (4000 * measured_ug + 250_000 * estimated_ug) / ticket["delivered_ug"]
    assert ticket["uncertainty_ppm"] == pytest.approx(expected_ppm, abs=2)
    assert ticket["line_correction_ug"] == 2_000_000
    assert ticket["delivered_ug"] == measured_ug + estimated_ug + 2_000_000


@pytest.mark.parametrize(("name", "class_ppm"), [("hydrogen", 20_000), ("cng", 15_000)])
def test_a_fill_that_is_all_estimated_says_so_with_no_budget_and_no_sale(station, name, class_ppm):
    bench = flowing(
        station(plant=Knobs(20e6, 20e6), name=name), 19e6 if name == "hydrogen" else 19.5e6
    )
    bench.command("start", preset_kg=0.02)
    ticket = bench.finish()
    assert ticket["runs"][0]["measured_ug"] == 0
    assert (ticket["flags"], ticket["class_ppm"]) == (["uncertain"], class_ppm)
    assert ticket["uncertainty_ppm"] >= 250_000


def test_only_the_dispensing_run_is_delivered(station):
    nozzle = 'kind = "toroidal"\nthroat = "{} mm"\npipe = "10 mm"\n'
    runs = (
        f'[[runs]]\nname = "check"\n{nozzle.format(2)}[[runs]]\nname = "fill"\n{nozzle.format(1)}'
    )
    site = released("hydrogen-dispenser", runs + '[dispenser]\nrun = "fill"', ["meter", "modbus"])
    bench = flowing(Bench(station.folder, site, Knobs(40e6, 40e6)))
    bench.command("start", preset_kg=0.1)
    ticket = bench.finish()
    assert ticket["delivered_ug"] == pytest.approx(0.1e9, rel=0.03)
    assert ticket["runs"][0]["measured_ug"] > 0.3e9
    delivered = dict(ticket_lines(bench.last_ticket()))["Delivered"]
    assert float(delivered.split()[0]) == pytest.approx(ticket["delivered_ug"] / 1e9, abs=0.001)


def test_a_normal_fill_logs_no_alarm_and_reads_as_a_normal_end(station):
    """The first release's example has a choke alarm that does not latch: a signal to the relay."""
    bench = station('[dispenser]\nclass = "10 %"', Knobs(40e6, 40e6))  # a tenth is unchoked
    bench.command("start")
    bench.plant.p2 = 10e6
    bench.run(3)
    bench.plant.p2 = 39e6
    bench.run(1)
    assert not bench.high(RELAY)
    bench.command("stop")
    bench.plant.p2 = 40e6
    ticket = bench.finish()
    assert (bench.alarm_log(), ticket["flags"]) == ([], [])
    assert dict(ticket_lines(bench.last_ticket()))["End"] == "normal end"


def test_a_dispenser_has_no_choke_alarm_unless_its_site_asks(tmp_path):
    site = released("hydrogen-dispenser", without=["modbus", "alarm.choke"])
    bench = flowing(Bench(tmp_path, site, Knobs(40e6, 40e6)), 39e6)
    bench.command("start")
    bench.run(4)
    assert (bench.reading.choke_margin < 0, bench.falls(RELAY)) == (True, [])


def test_the_last_fill_and_why_fills_are_refused_show_after_a_restart(station):
    bench = flowing(station(plant=Knobs(40e6, 40e6)))
    bench.command("start")
    bench.run(1)
    break_wire(bench)
    ticket = bench.finish()
    bench.rig.instruments.break_wire("p1", False)
    bench.board.restart()
    bench.run(0.2)
    report = bench.report("dispenser")
    assert (report["mass_ug"], report["end"]) == (ticket_ug(ticket), codes.METER_FAULT)
    assert report["flags"] == ticket["flags"] == ["sensor_suspect", "uncertain"]
    assert '"fault" has tripped' in report["refusal"]
    assert (bench.report("alarm")["trips"], bench.report("alarm")["active"]) == (["fault"], [])


def test_staging_keeps_the_nozzles_choked_through_a_restriction(station):
    bench = station(name="cng")
    bench.command("start", preset_kg=3.1)
    stages, flows = [], []
    while state(bench) != "ready":
        bench.run(0.05)
        flows.append(bench.reading.mass_flow_kg_s)
        if stages[-1:] != [valves := bench.report("dispenser")["valves"]]:
            stages.append(valves)
    assert stages == [0b10000, 0b10100, 0b10110, 0b10100, 0b10010, 0]
    assert bench.totals["unchoked_us"] == 0
    assert ticket_ug(bench.finish()) / 1e9 == pytest.approx(true_kg(bench), rel=1e-3)


def test_staging_holds_the_flow_under_its_limit(station):
    bench = station('[dispenser.staging]\nmax_flow = "60 g/s"', name="cng")
    bench.command("start")
    bench.run(6)
    assert bench.report("dispenser")["valves"] == 0b10010  # 53 g/s; the next stage gives 80
    assert len(bench.rises(7)) == 1
    assert bench.rises(8) == []


def test_nozzles_that_all_have_valves_count_nothing_while_shut(station):
    bench = station('[dispenser]\nvalve = "none"\nnozzle_valves = [6, 7, 8]', name="cng")
    bench.run(3)
    assert bench.reading.p1_pa - bench.reading.p2_pa > 9e6
    assert set(bench.totals.values()) == {0}
    bench.command("start", preset_kg=0.3)
    assert ticket_ug(bench.finish()) / 1e9 == pytest.approx(true_kg(bench), abs=0.003)
    assert true_kg(bench) == pytest.approx(0.3, abs=0.006)
