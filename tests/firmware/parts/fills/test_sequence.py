"""The sequence under random commands, flows, faults and power cuts."""

from contextlib import suppress

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sonicflow.commands import Refused
from sonicflow.parts.fills import sequence
from sonicflow.parts.records.layout import TICKET
from tests.dispenser_rig import FILL_INPUT, VALVE, Bench, Knobs, released

SHORT_WAITS = """
[board]
rate = "20 Hz"
[sale]
unit = "kg"
price = "14.50"
currency = "EUR"
[dispenser]
stop_delay = "0.5 s"
settle_time = "0.8 s"
vent_volume = "0.05 L"
"""
VALVELESS = 'valve = "none"\nstart_flow = "10 g/s"\nstop_flow = "2 g/s"\n'
ACTIONS = {
    "start": lambda bench: bench.command("start"),
    "start to a preset": lambda bench: bench.command("start", preset_kg=0.006),
    "authorise": lambda bench: bench.command("authorise", transaction=bench.now_us),
    "stop": lambda bench: bench.command("stop"),
    "close the input": lambda bench: bench.contact(FILL_INPUT, True),
    "open the input": lambda bench: bench.contact(FILL_INPUT, False),
    "choked flow": lambda bench: setattr(bench.plant, "p2", 10e6),
    "unchoked flow": lambda bench: setattr(bench.plant, "p2", 39e6),
    "no flow": lambda bench: setattr(bench.plant, "p2", 40e6),
    "break a wire": lambda bench: bench.rig.instruments.break_wire("p1"),
    "mend it": lambda bench: bench.rig.instruments.break_wire("p1", False),
    "acknowledge": lambda bench: bench.command("acknowledge"),
    "power cut": lambda bench: bench.board.restart(),
    "exception": lambda bench: (bench.board.computer.make_safe("exception"), bench.board.restart()),
}
STEPS = st.lists(st.tuples(st.sampled_from(list(ACTIONS)), st.integers(0, 25)), max_size=25)


@pytest.fixture(scope="module", params=["", VALVELESS], ids=["valve", "no valve"])
def site(request):
    return released("hydrogen-dispenser", SHORT_WAITS + request.param, ["modbus", "outputs"])


@settings(max_examples=40)
@given(steps=STEPS)
@example(steps=[("authorise", 0), ("power cut", 3), ("start", 2), ("choked flow", 9), ("stop", 1)])
def test_every_microgram_is_on_one_ticket_or_unmetered(site, tmp_path_factory, steps):
    bench = Bench(tmp_path_factory.mktemp("board"), site, Knobs(40e6, 40e6))
    unmetered_ug = 0
    for action, cycles in [*steps, ("no flow", 0), ("stop", 30), ("stop", 30)]:
        with suppress(Refused):
            ACTIONS[action](bench)
        for _ in range(cycles):
            was_open = bench.report("records")["open_ticket"]
            bench.board.loop.run_cycle()
            is_open = bench.report("records")["open_ticket"]
            state = bench.report("dispenser")["state"]
            assert bool(is_open) == (state != "ready")
            assert state == "filling" or not bench.high(VALVE)
            before_ug, unmetered_ug = unmetered_ug, bench.totals["unmetered_ug"]
            assert unmetered_ug <= before_ug or not (was_open and is_open)

    closed_ug = {"measured_ug": 0, "estimated_ug": 0}
    for ticket in bench.records(TICKET):
        [run] = ticket["runs"]
        for name in closed_ug:
            assert run["opening_" + name] == closed_ug[name]
            closed_ug[name] = run["closing_" + name]
        taken_off_ug = ticket["vented_ug"] + ticket["implausible_ug"] - ticket["settlement_ug"]
        assert ticket["delivered_ug"] + taken_off_ug == run["measured_ug"] + run["estimated_ug"]
        assert bool(ticket["uncertainty_ppm"]) == (ticket["delivered_ug"] > 0)
    assert closed_ug == {name: bench.totals[name] for name in closed_ug}


def test_every_state_can_be_reached_and_leads_back_to_ready():
    def reached_from(state, forwards):
        pairs = [(row[0], row[2])[:: 1 if forwards else -1] for row in sequence.TRANSITIONS]
        found = {state}
        for _ in pairs:
            found |= {to for origin, to in pairs if origin in found}
        return found

    assert reached_from(sequence.READY, True) == reached_from(sequence.READY, False) == {*range(6)}


@pytest.mark.parametrize("pause_cycles", range(8, 16))
def test_flow_that_resumes_as_a_ticket_closes_is_on_the_next(tmp_path, pause_cycles):
    """`stop_delay` is ten cycles. The choked flow is 18.5 g/s, and each of its edges is sampled."""
    site = released("hydrogen-dispenser", SHORT_WAITS + VALVELESS, ["modbus", "outputs"])
    bench = Bench(tmp_path, site, Knobs(40e6, 40e6))
    for p2_pa, cycles in ((10e6, 10), (40e6, pause_cycles), (10e6, 40), (40e6, 15)):
        bench.plant.p2 = p2_pa
        for _ in range(cycles):
            bench.board.loop.run_cycle()
    runs = [ticket["runs"][0] for ticket in bench.records(TICKET)]
    metered_ug = sum(run["measured_ug"] + run["estimated_ug"] for run in runs)
    assert bench.totals["unmetered_ug"] == 0
    assert metered_ug / 1e9 == pytest.approx(50 * 0.05 * 0.0185, abs=3 * 0.05 * 0.0185)
