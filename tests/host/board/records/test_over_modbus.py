import random
import struct

import pytest

from sonicflow.parts.records import layout
from sonicflow.tickets import codes
from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.console import BoardConsole, BoardRefusal, LinkError
from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.board.records.modbus import ModbusRecords
from sonicflow_host.errors import SonicflowError
from tests.modbus_rig import DISPENSER, START_S, Master, framed
from tests.records_rig import SALE

QUIET = {"records": DISPENSER["records"]}  # with no dispenser, nothing is logged meanwhile


def stocked(folder, name="Forecourt 3", **modbus):
    """Records of every kind: tickets in two files, and the last ones still in the queue."""
    master = Master(folder, QUIET | {"site": {"name": name}}, baud=115200, **modbus)
    recorder = master.computer.parts["records"]
    for number in range(40):
        recorder.open_ticket(Ticket(SALE | {"price": number}))
        recorder.close_ticket(codes.PRESET)
        recorder.log_alarm("fault", layout.TRIPPED, 1.0, "p1", "signal low")
        if number < 38:
            recorder.flush()
    recorder.set_clock(START_S + 100)
    master.board.run(0.1)
    return master


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    return stocked(tmp_path_factory.mktemp("board"))


def records_of(bus):
    return ModbusRecords(RegisterClient(Address("bus"), bus))


def files_of(board, folder):
    assert export(board, ExportFolder(folder))["breaks"] == []
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def over_usb(master, folder):
    return files_of(BoardConsole(master.board, "usb"), folder)


def transfer(kind, number, offset=0, count=125, at=9000):
    return struct.pack(">BHHHHBHIH", 23, at, count, 9000, 4, 8, kind, number, offset)


def test_the_files_are_those_of_usb_in_either_word_order_and_read_only(tmp_path):
    master = stocked(tmp_path, "水素" * 30, word_order="low-first", read_only=True)
    files = files_of(records_of(master), tmp_path / "modbus")
    assert files == over_usb(master, tmp_path / "usb")
    assert (tmp_path / "modbus/tickets.csv").read_text("utf-8").count("水素" * 30) == 40


def test_lost_and_late_replies_and_a_second_master_change_nothing(master, tmp_path):
    chance = random.Random(3)

    class SharedBus:
        def exchange(self, unit, pdu):
            if pdu[0] != 23:
                return master.exchange(unit, pdu)
            other = master.exchange(unit, transfer(chance.randrange(5), chance.randrange(45)))
            reply, trouble = master.exchange(unit, pdu), chance.randrange(12)
            if trouble == 0:
                raise LinkError("no answer")
            return other if trouble == 1 else reply

    assert files_of(records_of(SharedBus()), tmp_path / "a") == over_usb(master, tmp_path / "b")


@pytest.mark.parametrize("fault", ["refuses", "drops", "cuts"])
def test_records_pass_a_gateway_that_spoils_function_23(master, tmp_path, fault):
    """A second master moves the plain transfer now and then."""
    chance, spoiled = random.Random(4), []

    class Gateway:
        def exchange(self, unit, pdu):
            if pdu[0] in (1, 2, 3, 4, 5, 6, 15, 16):
                reply = master.exchange(unit, pdu)
                if pdu[0] == 16 and not chance.randrange(20):
                    master.exchange(unit, struct.pack(">BHHBHIH", 16, 9300, 4, 8, 0, 7, 0))
                return reply
            spoiled.append(pdu)
            if fault == "drops":
                raise LinkError("no answer")
            return b"\x97\x01" if fault == "refuses" else master.exchange(unit, pdu)[: len(pdu)]

    assert files_of(records_of(Gateway()), tmp_path / "a") == over_usb(master, tmp_path / "b")
    assert 0 < len(spoiled) < 15  # of about 90 transfers: it is not tried first each time


def test_older_firmware_behind_such_a_gateway_is_told_to_update(master):
    class Gateway:
        def exchange(self, unit, pdu):
            if pdu[0] in (16, 23):
                return bytes([pdu[0] | 0x80, 2 if pdu[0] == 16 else 1])
            is_version = pdu == struct.pack(">BHH", 4, 2000, 1)
            return b"\4\2\0\2" if is_version else master.exchange(unit, pdu)

    with pytest.raises(LinkError, match="only by function 23"):
        records_of(Gateway()).read(layout.TICKET, 1)


def test_a_record_that_is_damaged_on_the_board_breaks_the_chain(tmp_path):
    master = stocked(tmp_path)
    path = master.board.data_folder / "records/tickets.1"
    data = bytearray(path.read_bytes())
    data[len(layout.frame_at(data)) + 50] ^= 1
    path.write_bytes(data)
    result = export(records_of(master), ExportFolder(tmp_path / "out"))
    assert (result["ok"], result["breaks"]) == (False, ["tickets: 2 is missing"])


def test_a_board_that_never_gives_a_whole_record_is_an_error_and_no_gap(master):
    class Babbling:
        def exchange(self, unit, pdu):
            return (
                b"\x17\xfa\x00\xf8" + b"\xff" * 248 if pdu[0] == 23 else master.exchange(unit, pdu)
            )

    with pytest.raises(LinkError, match="does not fit"):
        records_of(Babbling()).read(layout.TICKET, 1)


def test_a_board_with_no_records_says_so(tmp_path):
    with pytest.raises(BoardRefusal, match="keeps no records"):
        records_of(Master(tmp_path)).listing()


@pytest.mark.parametrize(
    ("pdu", "code"),
    [
        (transfer(6, 1), 3),
        (transfer(0, 1, 2000), 3),
        (transfer(0, 1, count=126), 3),
        (transfer(0, 1, at=0), 1),
        (struct.pack(">BHHBHIH", 16, 9300, 4, 8, 6, 1, 0), 3),
        (struct.pack(">BHHBH", 16, 9300, 1, 2, 0), 3),
        (struct.pack(">BHH", 3, 9300, 5), 3),
    ],
    ids=["kind", "offset", "count", "address", "plain kind", "plain size", "plain count"],
)
def test_a_bad_request_for_records_gets_its_exception(master, pdu, code):
    assert master.exception(framed(b"\1" + pdu)) == code


@pytest.mark.slow
def test_a_replaced_board_is_told_by_its_store_even_when_no_record_can_be_compared(tmp_path):
    def board(name, events):
        master = Master(tmp_path / name, {"records": QUIET["records"] | {"keep": {"events": 1}}})
        for _ in range(events):
            master.computer.parts["records"].log_event("test", "x" * 90)
            master.computer.parts["records"].flush()
        return records_of(master)

    export(board("first", 0), ExportFolder(tmp_path / "out"))
    with pytest.raises(SonicflowError, match="not from the store"):
        export(board("second", 150), ExportFolder(tmp_path / "out"))
