"""The server in the whole firmware. Addresses are written out, so that none can move unnoticed."""

import math
import struct

import pytest

from sonicflow import __version__
from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import EVENT
from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.board.monitor.modbus_link import ModbusLink
from sonicflow_host.registers import map as regs
from tests.modbus_rig import DISPENSER, START_S, Master, framed, request, write_request

START, STOP, ACKNOWLEDGE = range(3)


@pytest.fixture
def master(tmp_path):
    return Master(tmp_path, DISPENSER)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return Master(tmp_path_factory.mktemp("board"), DISPENSER)


def last_event(master):
    records = master.computer.parts["records"]
    records.flush()
    return decode(records.record(EVENT, records.store.stored[EVENT]))


def fill(master, preset_kg):
    assert master.exception(write_request(3020, struct.pack(">f", preset_kg))) is None
    assert master.press(START) is None
    assert master.board.run_until(lambda: master.computer.parts["dispenser"].state == 0, 30)
    master.computer.parts["records"].flush()


def test_a_start_that_is_held_begins_only_one_fill(master):
    assert master.exception(write_request(3020, struct.pack(">f", 0.01))) is None
    answers = []
    for _ in range(12):
        answers.append(master.press(START))
        master.board.run(0.9)
    assert answers == [None] + [4] * 11
    assert master.computer.parts["dispenser"].state == 0
    assert "being held" in master.text(2120, 80)
    master.board.run(1.2)
    assert master.press(START) is None


@pytest.mark.parametrize("function", [3, 4])
def test_the_test_register_is_1234_5678_high_word_first(shared, function):
    assert shared.ask(request(function, 0, 2)) == framed(f"01{function:02}04449A522B")


def test_before_the_first_fill_its_registers_read_zero_and_the_monitor_shows_it(master):
    assert master.read(100, ">HhfQf") == (0, -1, 0.0, 0, 0.0)
    fill = ModbusLink(RegisterClient(Address("the board"), master)).snapshot().fill
    assert (fill.state, fill.mass_ug, fill.time_us, fill.end) == ("ready", 0, 0, None)


def test_low_word_first_turns_numbers_round_and_leaves_text(tmp_path):
    master = Master(tmp_path, DISPENSER, word_order="low-first")
    assert master.read(0, ">2H") == (0x522B, 0x449A)
    assert master.text(2072, 48) == "Forecourt 3"
    fault = master.computer.runs[0].totals.fault
    fault.whole, fault.part = divmod(0x0001_0002_0003_0004, 1_000_000)
    assert master.read(68, ">4H") == (4, 3, 2, 1)
    assert master.exception(write_request(3020, bytes.fromhex("00004020"))) is None
    assert master.computer.parts["dispenser"].report()["preset_kg"] == 2.5


def test_a_read_may_begin_and_end_anywhere(shared):
    whole = shared.read(2000, "250s")
    for start, count in ((1, 1), (5, 20), (25, 3), (73, 2), (75, 50)):
        assert shared.read(2000 + start, f"{2 * count}s") == whole[2 * start :][: 2 * count]


def test_a_total_is_exact_beyond_any_float(master):
    measured = master.computer.runs[0].totals.measured
    measured.whole, measured.part = 20_000_000, 123_456_789
    assert master.read(52, ">Q") == 20_000_000_123_456_789
    assert master.read(72, ">f") == 20_000_000.0
    # Hydrogen at 15 degC and 1 atm is 0.08521 kg/m3, and gives 241.72 kJ/mol net, or 119.91 MJ/kg.
    volume_ml, energy_j = master.read(130, ">QQ")
    assert volume_ml == pytest.approx(2e7 / 0.08521 * 1e6, rel=2e-4)
    assert energy_j == pytest.approx(2e7 * 119.91e6, rel=2e-4)


def test_one_read_is_one_cycle(master):
    master.press(START)
    reads = [master.read(52, ">QQ88xQ") for _ in range(20)]
    assert len({fill_ug for *_, fill_ug in reads}) == 20
    assert len({measured + estimated - fill for measured, estimated, fill in reads}) == 1


def test_a_value_with_a_fault_is_nan(master):
    master.press(START)
    master.rig.instruments.break_wire("p1")
    master.board.run(0.5)
    flow, p1, t1, standard_flow = master.read(2, ">3f48xf")
    assert all(map(math.isnan, (flow, p1, standard_flow, master.read(6000, ">f"))))
    assert t1 == pytest.approx(master.rig.timeline.at(0).t1_k, abs=0.1)
    assert master.read(42, ">H2xI") == (4, 1)  # fault, for the p1 sensor
    assert master.read(88, ">5H") == (4, 4, 0, 4, 0)  # tripped by \"fault\", and the relay off
    assert master.read(6006, ">H") == 2  # signal low
    assert master.ask(request(2, 0, 56)) == framed("010207100C0100000004")
    assert master.ask(request(2, 49, 3)) == framed("01020102")


def test_a_board_without_a_part_has_no_values_for_it(tmp_path):
    master = Master(tmp_path)
    assert master.read(2, ">f") == pytest.approx(master.rig.timeline.at(0).mass_flow_kg_s, rel=5e-4)
    assert math.isnan(master.read(102, ">f"))
    assert master.read(2003, ">H") == 0
    assert master.exception(request(4, 4000, 1)) == 2
    assert master.exception(write_request(3040, bytes(6))) == 2
    assert master.press(START) == 4
    assert 'no "start" command' in master.text(2120, 80)


def test_a_second_run_has_a_page_of_its_own(tmp_path):
    nozzle = {"kind": "toroidal", "exit": "4 mm"}
    runs = [nozzle | {"name": "a", "throat": "1 mm"}, nozzle | {"name": "b", "throat": "2 mm"}]
    master = Master(tmp_path, {"runs": runs, "records": {}})
    assert master.read(502, ">f") == pytest.approx(4 * master.read(2, ">f"), rel=3e-3)
    assert (master.text(400, 48), master.text(900, 48)) == ("a", "b")
    assert master.ask(request(2, 256, 5)) == framed("01020101")
    assert master.exception(request(4, 999, 2)) == 2
    master.exception(write_request(3030, struct.pack(">I", START_S)))  # closes the hour
    master.computer.parts["records"].flush()
    master.exception(write_request(3040, struct.pack(">HI", 1, 0)))
    assert master.read(5180, ">Q") == pytest.approx(4 * master.read(5040, ">Q"), rel=3e-3)


def test_a_fill_by_modbus_leaves_tickets_that_can_be_read_by_number(master):
    assert master.read(4000, ">I") == 0
    fill(master, 0.05)
    assert master.read(4000, ">I") == 1
    fill(master, 0.1)
    number, _, _, kind, _, end, _, _, delivered_ug, preset_ug = master.read(4000, ">3I4HfqQ")
    assert (number, kind, end, preset_ug) == (2, 0, 1, 100_000_000)
    implausible_ug = master.read(4416, ">Q")  # this plant heeds no valve
    assert delivered_ug + implausible_ug == master.read(104, ">Q") > preset_ug
    assert master.text(4608, 8) == master.text(2032, 8) == master.computer.hashes["settings"][:16]
    assert master.read(2300, ">II") == (1, 2)
    assert master.exception(write_request(3040, struct.pack(">HI", 0, 1))) is None
    assert master.read(5000, ">I28xQ") == (1, 50_000_000)
    assert master.read(5104, ">Q") == master.read(4084, ">Q")  # one closed where the next opened
    assert master.exception(write_request(3040, struct.pack(">HI", 0, 3))) == 3
    assert master.read(5000, ">I") == 0


def test_a_point_of_sale_authorises_once_and_reads_the_result(tmp_path):
    master = Master(
        tmp_path, DISPENSER | {"sale": {"price": "14.50", "currency": "EUR", "unit": "kg"}}
    )
    assert master.read(2003, ">H") == 15
    assert master.exception(write_request(3050, struct.pack(">I", 2000))) is None
    authorise = write_request(3070, struct.pack(">IfI", 901, 0.05, 0))
    for _ in range(2):
        assert master.exception(authorise) is None
    assert master.read(2710, ">HHII") == (1, 1, 1, 901)
    assert master.board.run_until(lambda: master.read(2710, ">H") == 2, 20)
    assert master.exception(authorise) is None
    quantity, amount, price = master.read(2716, ">QQI")
    assert (price, amount, master.text(2740, 8)) == (2000, 2 * quantity, "EUR")
    assert master.read(4434, ">IQQI") == (901, quantity, amount, price)
    assert master.read(112, ">II") == (0, 1)
    master.computer.commands.execute(
        "test", "force", {"channel": "p1", "value": 5e7, "timeout_s": 9}
    )
    master.board.run(0.1)
    assert (master.read(2700, ">H"), "forced input" in master.text(2800, 80)) == (1, True)


@pytest.mark.parametrize("order", ["high-first", "low-first"])
def test_a_total_past_64_bits_is_read_whole(tmp_path, order):
    master = Master(tmp_path, word_order=order)
    master.computer.runs[0].totals.unmetered.add(mass_ug := 5 * 2**64 + 7)
    page = RegisterClient(Address("bus"), master).read(regs.RUN)
    assert (page["unmetered_ug"], page["unmetered_ug_high"]) == (mass_ug, 5)
    assert page["unmetered_kg"] == pytest.approx(mass_ug / 1e9)


def test_the_valve_coil_holds_its_level(tmp_path):
    meter = {"kind": "toroidal", "throat": "1 mm", "pipe": "10 mm", "valve_signal": True}
    master = Master(tmp_path, {"meter": meter})
    for frame, level in (
        (request(5, 3, 0xFF00), 1),
        (request(5, 3, 0), 0),
        (request(15, 0, 4, b"\1\x08"), 1),
        (request(6, 3003, 0), 0),
    ):
        assert master.exception(frame) is None
        assert master.computer.runs[0].reading.valve == level
        assert master.ask(request(1, 0, 4)) == framed([1, 1, 1, level << 3])
        assert master.ask(request(1, 0, 8)) == framed([1, 1, 1, level << 3])
        assert master.ask(request(1, 0, 16)) == framed([1, 1, 2, level << 3, 0])
        assert master.ask(request(1, 3, 1)) == framed([1, 1, 1, level])


def test_a_write_is_logged_with_its_old_and_new_value(master):
    master.exception(write_request(3020, struct.pack(">f", 2.5)))
    assert master.read(3020, ">f", function=3) == 2.5
    event = last_event(master)
    master.exception(write_request(3040, struct.pack(">HI", 4, 0)))
    assert master.read(5000, ">I") == event["number"] == last_event(master)["number"]
    texts = [master.text(*place) for place in ((5748, 16), (5700, 48), (5764, 48), (5812, 48))]
    assert texts == ["modbus", "preset", "0.0", "2.5"]


def test_the_clock_can_be_set_beyond_2038(master):
    assert master.exception(write_request(3030, struct.pack(">I", 4_000_000_000))) is None
    assert master.read(96, ">I") == 4_000_000_000


def test_every_write_function_presses_the_buttons(master):
    dispenser = master.computer.parts["dispenser"]
    for start, stop in (
        (request(5, 0, 0xFF00), request(6, 3001, 1)),
        (request(15, 0, 3, b"\1\1"), write_request(3000, bytes.fromhex("000000010000"))),
    ):
        assert master.ask(start) == framed(start[:6])
        assert master.exception(request(5, STOP, 0)) is None  # a 0 does nothing
        assert dispenser.state == 1
        assert master.ask(stop) == framed(stop[:6])
        assert master.board.run_until(lambda: dispenser.state == 0, 10)
    assert master.ask(request(1, 0, 3)) == framed("01010100")


def test_a_refusal_gives_its_reason_until_the_next_command(master):
    master.press(START)
    assert master.press(START) == 4
    assert master.text(2120, 80).startswith("a fill is under way")
    master.press(STOP)
    assert master.text(2120, 80) == ""


def test_the_seal_is_obeyed(master):
    commands, calls = master.computer.commands, []
    commands.add("acknowledge", lambda: calls.append(1), 2)  # as if it were metrological
    commands.use_seal(lambda: True)
    assert master.press(ACKNOWLEDGE) == 4
    assert (calls, master.read(93, ">H"), last_event(master)["new"]) == ([], 1, "refused: sealed")


def test_a_broadcast_is_carried_out_and_never_answered(master):
    assert master.ask(write_request(3020, struct.pack(">f", 7), unit=0)) == b""
    assert master.ask(write_request(3020, struct.pack(">f", -1), unit=0)) == b""
    assert master.ask(request(4, 0, 2, unit=0)) == b""
    assert master.ask(write_request(3020, struct.pack(">f", 9), unit=2)) == b""
    assert master.read(110, ">f") == 7


def test_read_only_refuses_commands_and_still_shows_records(tmp_path):
    master = Master(tmp_path, DISPENSER, read_only=True)
    master.computer.parts["records"].flush()
    assert master.press(START) == master.exception(write_request(3020, bytes(4))) == 1
    assert master.exception(write_request(3040, struct.pack(">HI", 4, 1))) is None
    assert master.computer.parts["dispenser"].state == 0


def test_a_read_that_fails_is_reported_and_the_metering_goes_on(master):
    master.computer.runs[0].totals.report = lambda: 1 / 0
    assert master.exception(request(4, 0, 125)) == 4
    assert "ZeroDivision" in master.computer.parts["modbus"].report()["last_failure"]
    assert master.exception(request(4, 0, 4)) is None


@pytest.mark.parametrize(
    ("frame", "code"),
    [
        (framed("0107"), 1),
        (framed("010800001234"), 1),
        (framed("0111"), 1),
        (framed("012B0D0000"), 1),
        (framed("012B"), 1),
        (request(3, 0, 0), 3),
        (request(4, 0, 126), 3),
        (request(4, 60000, 126), 3),  # the quantity is checked before the address
        (request(1, 0, 2001), 3),
        (request(2, 0, 0), 3),
        (request(4, 499, 2), 2),
        (request(4, 500, 1), 2),
        (request(4, 6150, 1), 2),
        (request(3, 0x4000, 1), 2),
        (request(4, 0xFFFF, 125), 2),
        (request(1, 1, 16), 2),
        (request(2, 255, 2), 2),
        (request(2, 0xC000, 1), 2),
        (request(5, 0, 0x0001), 3),
        (request(5, 3, 0xFF00), 2),
        (request(6, 0, 1), 2),
        (request(6, 3000, 2), 3),
        (request(6, 3020, 0x4020), 2),  # half a float
        (request(15, 0, 2, b"\1\3"), 3),  # start and stop at once
        (request(15, 0, 9, b"\1\0"), 3),
        (request(15, 0, 4, b"\1\0"), 2),
        (request(16, 3020, 1, b"\4" + bytes(4)), 3),
        (request(16, 3020, 0, b"\0"), 3),
        (write_request(3020, bytes(6)), 2),
        (write_request(3021, bytes(4)), 2),
        (write_request(2, bytes(246)), 2),
        *((write_request(3020, struct.pack(">f", v)), 3) for v in (-1, 1e6, math.nan, math.inf)),
        (write_request(3030, struct.pack(">I", 5)), 3),
        (write_request(3040, struct.pack(">HI", 5, 1)), 3),
        (framed("012B0E0500"), 3),
        (framed("012B0E0403"), 2),
    ],
    ids=lambda value: value[:8].hex() if isinstance(value, bytes) else value,
)
def test_exception_codes(shared, frame, code):
    assert shared.ask(frame) == framed([1, frame[1] | 0x80, code])


def test_device_identification(shared):
    basic = b"\0\x09Sonicflow\1\x0dflow computer\2" + bytes([len(__version__)])
    basic += __version__.encode()
    site = b"\6\x0bForecourt 3"
    for asked, count, objects in (
        ("0100", 3, basic),
        ("0109", 3, basic),
        ("0200", 4, basic + site),
        ("0406", 1, site),
    ):
        head = bytes.fromhex(f"012B0E{asked[:2]}820000{count:02}")
        assert shared.ask(framed("012B0E" + asked)) == framed(head + objects)


def test_the_monitor_names_a_latched_alarms_channel_over_modbus(master):
    link = ModbusLink(RegisterClient(Address("the board"), master))
    for broken in (True, False):
        master.rig.instruments.break_wire("p2", broken)
        master.board.run(0.3)
    assert link.snapshot().alarms.causes["fault"] == "p2: signal_low"
