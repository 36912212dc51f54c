"""A new gas under the seal, from the host's functions to a restarted board."""

import base64
import hmac
import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sonicflow.bundle import Bundle, BundleError
from sonicflow.commands import Sealed
from sonicflow.gas import update as layout_of
from sonicflow.parts.gas_update.key import Key, hmac_sha256
from sonicflow.parts.records import layout
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.gas_update import prepare_update, read_key, send_update, set_key
from sonicflow_host.board.gas_update.prepare import build_update
from sonicflow_host.board.gas_update.send import ModbusLink, UsbLink
from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from tests.dispenser_rig import SEAL, Bench, Knobs, Pins, flowing, released
from tests.modbus_rig import Master
from tests.reference import DATA

KEY = bytes(range(32))
SITE = """
[gas]
composition = { methane = 95, nitrogen = 5 }
pressure_range = ["5 MPa", "12 MPa"]
temperature_range = ["285 K", "300 K"]
[modbus]
[gas_update]
within = { methane = "4 %", N2 = "4 %" }
"""
RICHER = "component,mol%\nmethane,98\nnitrogen,2\n"


def site(changes=SITE):
    return released("cng-dispenser", changes, without=("gas",))


def update_to(folder, text=RICHER, sealed=None):
    (folder / "gas.csv").write_text(text)
    return prepare_update(sealed or site(), folder / "gas.csv")


class Station(Bench):
    """Keyed and sealed. A restart that the firmware asks for comes when the host next waits."""

    def __init__(self, folder):
        super().__init__(folder, site(), Knobs(10e6, 10e6))
        self.console = BoardConsole(self.board, "usb")
        set_key(self.console, KEY)
        self.contact(SEAL, True)
        self.run(0.2)
        self.sealed_tables = self.tables

    def link(self, kind=UsbLink, *arguments):
        link = kind(*(arguments or (self.console, None)))
        link.pause = self.wait
        return link

    def wait(self):
        self.run_until(lambda: self.board.computer.restart_cause, 0.5)
        if self.board.computer.restart_cause:
            self.board.computer.make_safe("update")
            self.board.restart("gas update")

    def signed(self, update, sequence=1, key=KEY):
        return update.signed(key, Key(str(self.board.data_folder)).salt, sequence)

    def pour(self, data):
        """As a sender that checks nothing would."""
        for at in range(0, len(data), 192):
            self.command(
                "gas_update", offset=at, data=base64.b64encode(data[at : at + 192]).decode()
            )
        for _ in range(3):
            self.wait()

    @property
    def tables(self):
        return self.command("identity")["hashes"]["tables"]

    def log(self):
        return [e["new"] for e in self.records(layout.EVENT) if e["name"] == "gas_update"]

    def flow_kg_s(self):
        self.plant.p2 = 1e6
        self.run(0.3)
        flow_kg_s, self.plant.p2 = self.reading.mass_flow_kg_s, 10e6
        return flow_kg_s


@pytest.fixture
def station(tmp_path):
    return Station(tmp_path)


@pytest.fixture
def richer(tmp_path):
    return update_to(tmp_path)


@given(st.binary(max_size=64), st.binary(max_size=200))
def test_the_hmac_is_the_standard_one(key, message):
    assert hmac_sha256(key, message) == hmac.digest(key, message, "sha256")


@pytest.mark.slow
def test_a_sealed_board_then_reads_as_one_deployed_with_the_new_gas(tmp_path, station, richer):
    assert send_update(station.link(), richer, KEY).state == "updated"
    station.board.restart()
    fresh = Bench(
        tmp_path / "fresh",
        site(SITE.replace("95, nitrogen = 5", "98, nitrogen = 2")),
        Knobs(10e6, 10e6),
    )
    assert station.tables == fresh.command("identity")["hashes"]["tables"] != station.sealed_tables
    outputs, expected = (b.board.computer.parts["outputs"] for b in (station, fresh))
    assert outputs.energy_j(10**9) == expected.energy_j(10**9)
    assert outputs.volume_ml(10**9) == expected.volume_ml(10**9)
    fresh.plant.p2 = 1e6
    fresh.run(0.3)
    assert station.flow_kg_s() == pytest.approx(fresh.reading.mass_flow_kg_s, rel=1e-4)
    assert station.command("status")["sealed"]


def test_the_energy_and_volume_totals_carry_on_and_only_later_gas_counts_anew(station, richer):
    def totals():
        report, run = station.report("outputs"), station.totals
        mass_ug = run["measured_ug"] + run["estimated_ug"]
        return mass_ug, report["standard_volume_ml"], report["energy_j"]

    station.board.computer.runs[0].totals.measured.add(7_000_000 * 10**9)
    before = totals()
    send_update(station.link(), richer, KEY)
    station.run(0.1)
    station.board.restart()
    assert totals() == before
    station.board.computer.runs[0].totals.measured.add(7000 * 10**9)
    _, volume, energy = (
        (new - old) * 1000 / old for new, old in zip(totals(), before, strict=True)
    )
    # Nitrogen fell from 5 to 2 mol %, so the molar mass fell from 16.641 to 16.282 g/mol.
    assert volume == pytest.approx(16.641 / 16.282, rel=2e-4)
    assert energy == pytest.approx(16.641 / 16.282 * 98 / 95, rel=2e-4)


def test_the_log_has_the_update_and_each_component_but_never_the_key(station, richer):
    send_update(station.link(), richer, KEY)
    events = station.records(layout.EVENT)
    assert station.log() == ["accepted: number 1"]
    (methane,) = (e for e in events if e["name"].endswith("composition_ppm.methane"))
    assert (methane["old"], methane["new"]) == ("950000", "980000")
    assert methane["calibration_counter"] == events[0]["calibration_counter"] + 1
    assert KEY.hex()[-16:] not in json.dumps([events, station.command("status")], default=str)


def test_over_modbus(station, richer):
    master = Master.__new__(Master)
    master.board, master.character_us = station.board, 11e6 / 19200

    def exchange(unit, pdu):
        master.uart = [*station.board.machine.uarts.values()][-1]
        return Master.exchange(master, unit, pdu)

    master.exchange = exchange
    link = station.link(ModbusLink, RegisterClient(Address("bus"), master))
    assert send_update(link, richer, KEY).state == "updated"
    assert station.tables == richer.tables_sha256


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_on_micropython(runtime, richer):
    rig = Rig(site(), Knobs(10e6, 10e6))
    with rig.board(runtime) as board:
        board.run(8.0 if runtime == "pico" else 1.0)
        console = stepping_console(board)
        set_key(console, KEY)
        Pins(rig).contact(SEAL, True)
        link = UsbLink(console, None)
        link.pause = lambda: board.run(2.0)
        assert send_update(link, richer, KEY).state == "updated"
        found = console.request("status")
    assert (found["sealed"], found["reset_cause"]) == (True, "gas update")
    assert found["parts"]["gas_update"]["composition_ppm"]["methane"] == 980_000


def test_a_dry_run_and_a_repeat_change_nothing(station, richer):
    assert send_update(station.link(), richer, KEY, dry_run=True)[:2] == ("would_update", 0)
    assert (station.tables, station.log()) == (station.sealed_tables, [])
    send_update(station.link(), richer, KEY)
    assert send_update(station.link(), richer, KEY)[:2] == ("already", 1)


def test_the_key_cannot_be_changed_under_the_seal(station):
    with pytest.raises(Sealed):
        station.command("gas_key", key="00" * 32, salt="00" * 8)


def test_another_key_or_another_site_is_named_before_anything_is_sent(tmp_path, station, richer):
    with pytest.raises(SonicflowError, match="another key"):
        send_update(station.link(), richer, bytes(32))
    wider = update_to(tmp_path, sealed=site(SITE.replace('"4 %"', '"9 %"')))
    with pytest.raises(SonicflowError, match="as it was sealed"):
        send_update(station.link(), wider, KEY)


def test_the_board_itself_refuses_another_key_or_another_board_s_update(station, richer):
    station.pour(station.signed(richer, key=bytes(32)))
    station.pour(richer.signed(KEY, bytes(8), 1))
    assert (station.tables, station.log()) == (station.sealed_tables, ["refused: not authentic"])


def test_a_board_with_no_key_takes_no_update(tmp_path, richer):
    bench = Bench(tmp_path, site(), Knobs(10e6, 10e6))
    bench.command("gas_update", offset=0, data=richer.signed(b"", bytes(8), 1)[:192])
    assert bench.report("gas_update")["state"] == "idle"


@pytest.mark.slow
def test_both_ends_refuse_a_gas_out_of_bounds(tmp_path, station):
    with pytest.raises(SonicflowError, match=r"methane is 90 %, and may be 91 to 99 %"):
        update_to(tmp_path, "component,mol%\nmethane,90\nnitrogen,10\n")
    station.pour(station.signed(build_update(site(), (("methane", 0.9), ("nitrogen", 0.1)))))
    assert (station.tables, station.log()) == (station.sealed_tables, ["refused: out of bounds"])


@pytest.mark.slow
def test_a_changed_bit_anywhere_leaves_the_old_tables(station, richer):
    size = len(station.signed(richer))
    for sequence, index in enumerate([0, 5, 9, 14, 20, 60, 79, 80, 120, size // 2, size - 1], 1):
        data = bytearray(station.signed(richer, sequence))
        data[index] ^= 1
        station.pour(data)
        assert station.tables == station.sealed_tables
    assert set(station.log()) == {"refused: not authentic", "refused: altered"}


@pytest.mark.slow
def test_an_old_update_cannot_be_replayed(tmp_path, station, richer):
    first = station.signed(richer)
    station.pour(first)
    later = update_to(tmp_path, "component,mol%\nmethane,95\nnitrogen,5\n")
    send_update(station.link(), later, KEY)
    station.pour(first)
    assert (station.tables, station.log()[-1]) == (later.tables_sha256, "refused: replayed")


@pytest.mark.slow
def test_a_cut_update_leaves_the_old_tables_and_can_be_sent_again(station, richer):
    data = station.signed(richer)
    station.pour(data[:-1])
    station.board.restart()
    station.run(0.2)
    assert station.tables == station.sealed_tables
    station.pour(data)
    assert (station.tables, station.log()) == (station.sealed_tables, ["refused: replayed"])
    assert send_update(station.link(), richer, KEY)[:2] == ("updated", 2)


def test_a_lost_or_repeated_chunk_does_no_harm(station, richer):
    link, write, calls = station.link(), UsbLink.write, iter(range(1000))
    link.write = lambda *chunk: [
        write(link, *chunk) for _ in range((1, 2, 1, 1, 0)[next(calls) % 5])
    ]
    assert send_update(link, richer, KEY).state == "updated"


@pytest.mark.slow
def test_a_start_that_fails_goes_back_to_the_tables_before(station, richer):
    station.wait = lambda: None
    station.pour(station.signed(richer))
    station.board.restart()
    assert station.tables == richer.tables_sha256
    station.board.restart()  # before its tenth cycle
    assert station.tables == station.sealed_tables
    assert station.log()[-1] == "dropped: its start failed"


def test_it_waits_for_the_end_of_a_fill(station, richer):
    flowing(station, 1e6)
    station.command("start", preset_kg=0.1)
    with pytest.raises(SonicflowError, match="still flowing"):
        send_update(station.link(), richer, KEY, wait_s=0)
    assert send_update(station.link(), richer, KEY).state == "updated"
    (ticket,) = station.records(layout.TICKET)
    assert ticket["end"] == "preset"
    assert station.sealed_tables.startswith(ticket["tables_hash"])


def test_a_damaged_update_never_falls_back_silently_on_the_sealed_gas(station, richer):
    send_update(station.link(), richer, KEY)
    path = station.board.bundle_folder / layout_of.ACTIVE[1:]
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(BundleError, match="altered"):
        Bundle(str(station.board.bundle_folder))


def test_an_update_and_a_key_of_format_1_still_open(tmp_path):
    shutil.copy(DATA / "formats/gas-key-1.bin", tmp_path / "gas-key.bin")
    key, data = Key(str(tmp_path)), (DATA / "formats/gas-update-1.bin").read_bytes()
    site_id = bytes.fromhex(site().sections["gas_update"].site_id(site()))
    assert key.sequence == 1
    assert key.has_signed(site_id + data[:48], data[48:80])
    tables = layout_of.Update(str(DATA / "formats/gas-update-1.bin")).tables
    assert tables["gas"]["r_j_kg_k"][0] == pytest.approx(8314.472 / 16.2819, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("composition = { methane = 95, nitrogen = 5 }", 'name = "methane"', "another mixture"),
        ('methane = "4 %"', "methane = 4", "needs a unit"),
        ('methane = "4 %"', 'methan_x = "4 %"', "unknown component"),
    ],
)
def test_a_wrong_section_says_what_to_change(old, new, words):
    with pytest.raises(SonicflowError, match=words):
        site(SITE.replace(old, new))


def test_a_key_file_reads_as_an_editor_saves_it(tmp_path):
    (tmp_path / "key").write_bytes(b"\xef\xbb\xbf" + KEY.hex().upper().encode() + b"\r\n")
    assert read_key(tmp_path / "key") == KEY
    (tmp_path / "key").write_text("secret")
    with pytest.raises(SonicflowError, match="not a key"):
        read_key(tmp_path / "key")
