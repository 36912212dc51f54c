"""Light stand-ins for boards, and a fleet of them that is killed at random.

A stand-in packs its records itself, in format 1 as records.md gives it, and serves the
registers of the map that a collector reads.
"""

import hashlib
import itertools
import json
import random
import signal
import struct
import subprocess
import sys
import threading
import time
import zlib
from collections import Counter
from contextlib import ExitStack, closing, contextmanager

import sqlalchemy as sa

from sonicflow.tickets.ticket import Ticket
from sonicflow_host.fleet.check import check
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.file import load_fleet
from sonicflow_host.registers import map as regs
from sonicflow_host.simulation.gateway import Gateways
from tests.records_rig import Rig
from tests.servers import Mosquitto, PostgreSQL, until

TICKET, EVENT = 0, 4
KINDS = ("tickets", "hourly", "daily", "alarms", "events")
COLLECT = [sys.executable, "-m", "sonicflow_host", "collect"]
_STORE_IDS = itertools.count(1000)


def _totals(measured_ug):
    return struct.pack("<10I", *divmod(measured_ug, 10**9), *[0] * 8)


def _hash(record):
    return hashlib.sha256(record).digest()[:8]


class StandIn:
    def __init__(self, *masses_ug, site="Bay 1", keep=1000, store_id=None):
        self.records = [{} for _ in KINDS]
        self.newest = [0] * len(KINDS)
        self.heads = [bytes(8)] * len(KINDS)
        self.total_ug = 0
        self.requests = 0
        self.clock_offset_s = 0
        self.live = {"test": 1234.5678, "clock_trusted": 1, "p1_pa": 70e6, "t1_k": 240.0}
        self.site, self.keep, self.parts = site, keep, 7
        self.store_id = next(_STORE_IDS) if store_id is None else store_id
        self.sell(*masses_ug)

    @property
    def time_s(self):
        return int(time.time()) + self.clock_offset_s

    def set_clock(self, offset_s):
        """To so far ahead of the true time."""
        old_s, self.clock_offset_s = self.time_s, offset_s
        self.log("modbus", "set_clock", str(old_s), str(self.time_s))

    def sell(self, *masses_ug, time_s=None, flags=0):
        for mass_ug in masses_ug:
            closed_s = time_s or self.time_s
            section = _totals(self.total_ug) + _totals(self.total_ug + mass_ug) + bytes(28)
            body = struct.pack("<IBB", closed_s - 180, 1, len(section)) + section + bytes(53)
            self.total_ug += mass_ug
            self._add(TICKET, closed_s, body, flags)

    def log(self, *texts):
        """An event's source, name, old and new value."""
        encoded = [text.encode() for text in texts]
        self._add(EVENT, self.time_s, b"".join(bytes([len(t)]) + t for t in encoded))

    def _add(self, kind, time_s, body, flags=0):
        number = self.newest[kind] + 1
        payload = struct.pack("<BIIB", kind, number, time_s, flags) + body + self.heads[kind]
        self.adopt(kind, sealed(struct.pack("<HB", len(payload) + 7, 1) + payload))

    def adopt(self, kind, record):
        """Take a record from elsewhere as the next of its kind."""
        number = self.newest[kind] + 1
        self.records[kind][number] = record
        self.newest[kind], self.heads[kind] = number, _hash(record)

    def oldest(self, kind):
        return max(1, self.newest[kind] - self.keep + 1)

    def answer(self, _unit, request):
        self.requests += 1
        function, address, count = struct.unpack_from(">BHH", request)
        if function == 23:
            kind, number, offset = struct.unpack_from(">HIH", request, 10)
            data = b""
            while number >= self.oldest(kind) and len(data) < offset + 2 * count:
                if number not in self.records[kind]:
                    break
                data, number = data + self.records[kind][number], number + 1
            data = data[offset : offset + 2 * count - 2]
            data = struct.pack(">H", len(data)) + data
        elif address >= regs.TRANSFER_AT:  # map 2 has no other transfer of records
            return bytes([function | 0x80, 2])
        else:
            data = self._registers(address)
        return bytes([function, 2 * count]) + data[: 2 * count].ljust(2 * count, b"\0")

    def _registers(self, address):
        block, values = next(each for each in self._blocks() if each[0].bases[0] <= address)
        image = bytearray(1200)
        for register in block.registers:
            if (value := values.get(register.name)) is not None:
                value = value.encode() if isinstance(value, str) else value
                struct.pack_into(regs.FORMATS[register.code], image, 2 * register.offset, value)
        return bytes(image[2 * (address - block.bases[0]) :])

    def _blocks(self):
        now = {"time_s": self.time_s}
        yield regs.INDEX, now | self._index()
        identity = {"map_version": 2, "runs": 1, "parts": self.parts, "site_name": self.site}
        yield regs.BOARD, identity | {"version": "0.1", "firmware_hash": "f1" * 8}
        sold = {"measured_ug": self.total_ug, "last_ticket": self.newest[TICKET]}
        yield regs.RUN, now | sold | {"run_name": "main"} | self.live

    def _index(self):
        index = {"store_id": self.store_id}
        for kind, name in enumerate(KINDS):
            index |= {f"{name}_oldest": self.oldest(kind), f"{name}_newest": self.newest[kind]}
            index |= {f"{name}_keep": self.keep, f"{name}_head": self.heads[kind].hex()}
        return index


def sealed(data):
    """With the CRC that ends a record."""
    return data + struct.pack("<I", zlib.crc32(data))


def sold_ticket(folder, currency):
    """Ticket 1 of the firmware's own recorder, on 1 January 2027: 2 kg at 10.05."""
    rig = Rig(folder)
    terms = {"unit": 1, "quantity_decimals": 3, "interval": 1, "amount_decimals": 2}
    price = {"price": 1005, "price_decimals": 2, "currency": currency, "transaction": 77}
    rig.run(1)
    rig.recorder.open_ticket(Ticket(terms | price))
    rig.run(64, 1 / 32)
    rig.run(1)
    rig.recorder.close_ticket(0)
    rig.run(3)
    return rig.recorder.record(TICKET, 1)


def write_fleet(path, boards, database="sqlite:///fleet.db", head="", tail=""):
    """`boards` gives each name its URL, or a dictionary of its keys."""
    lines = [f"database = {json.dumps(database)}", head]
    for name, keys in boards.items():
        keys = {"name": name} | ({"modbus": keys} if isinstance(keys, str) else keys)
        lines += ["[[boards]]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path.write_text("\n".join([*lines, tail, ""]), "utf-8")
    return path


@contextmanager
def connected(path, create=False):
    with (
        closing(Database(load_fleet(path), create=create)) as database,
        database.transaction() as connection,
    ):
        yield connection


def query(path, statement):
    """The rows that plain SQL gives, from the database of a fleet file."""
    with connected(path) as connection:
        result = connection.execute(sa.text(statement))
        return [tuple(row) for row in result] if result.returns_rows else None


def kill_at_random(folder, kills, seed, *, sqlite=False):
    """Kill the collector, database, broker or links while the boards sell without pause.

    It asserts that each ticket is then stored once, and gives the kills and the count of tickets.
    """
    chance = random.Random(seed)
    boards = {f"board {number}": StandIn(keep=100_000) for number in range(4)}
    selling = True

    def answer(board):
        turn = threading.Lock()  # a cut connection's last request may overlap the next one's first
        masses = random.Random(chance.random())

        def sell_and_answer(unit, request):
            with turn:
                if selling and struct.unpack_from(">H", request, 1)[0] == regs.INDEX.bases[0]:
                    board.sell(*masses.sample(range(1, 8 * 10**9), masses.randrange(9)))
                return board.answer(unit, request)

        return sell_and_answer

    with ExitStack() as stack:
        gateways = stack.enter_context(Gateways())
        servers = {"broker": stack.enter_context(Mosquitto())}
        if not sqlite:
            servers["database"] = stack.enter_context(PostgreSQL())
        path = write_fleet(
            folder / "fleet.toml",
            {
                name: ("rtu+" if name == "board 0" else "") + gateways.add(answer(board))
                for name, board in boards.items()
            },
            "sqlite:///fleet.db" if sqlite else servers["database"].new_database(),
            'interval = "0.1 s"',
            f'[mqtt]\nurl = "{servers["broker"].url}"',
        )
        log = stack.enter_context((folder / "log").open("w"))

        def start():
            return subprocess.Popen([*COLLECT, path], stdout=log, stderr=log)

        def wait_for_work():
            asked = sum(board.requests for board in boards.values()) + chance.randrange(20, 80)
            until(lambda: collector.poll() or sum(b.requests for b in boards.values()) > asked)
            assert collector.poll() is None, (folder / "log").read_text()
            time.sleep(0.1 * chance.random())

        collector = start()
        stack.callback(lambda: (collector.kill(), collector.wait()))
        victims = (["collector", "links", *servers] * kills)[:kills]
        chance.shuffle(victims)
        for victim in victims:
            wait_for_work()
            if victim == "collector":
                collector.kill()
                collector.wait()
                collector = start()
            elif victim == "links":
                until(gateways.drop_connections)
            else:
                servers[victim].kill()
                servers[victim].start()
        wait_for_work()
        selling = False
        sums = "SELECT board, count(*), max(number), sum(delivered_ug) FROM tickets GROUP BY board"

        for _ in range(240):
            time.sleep(0.5)
            stored = {name: rest for name, *rest in query(path, sums)}
            sold = {name: [*[b.newest[TICKET]] * 2, b.total_ug] for name, b in boards.items()}
            if stored == sold:
                break
        said = (folder / "log").read_text()
        assert "Traceback" not in said, said[said.index("Traceback") :][:9000]
        assert "sent cannot be used" not in said, said[said.index("sent cannot be used") :][:300]
        assert stored == sold, (stored, sold, query(path, "SELECT * FROM problems"), said[-3000:])
        collector.send_signal(signal.SIGTERM)
        assert collector.wait(60) == 0
        assert query(path, "SELECT * FROM problems") == []
        with closing(Database(load_fleet(path), create=False)) as database:
            checked = check(database)
        assert checked["ok"]
        assert checked["records"] == sum(board.newest[TICKET] for board in boards.values())
    return Counter(victims), checked["records"]
