"""A board's live state, in as few requests as a fleet can afford at each pass."""

import time
from dataclasses import dataclass
from typing import Any

from sonicflow.parts.alarms import table
from sonicflow.parts.fills import dispenser
from sonicflow.parts.modbus.device import PART_NAMES
from sonicflow.parts.records.layout import HASH_NAMES
from sonicflow.parts.records.store import HEALTH_NAMES
from sonicflow.status import STATUS_NAMES
from sonicflow_host.board.modbus_client import RegisterClient
from sonicflow_host.board.records.text import printable
from sonicflow_host.registers import map as regs

MEASUREMENTS = ("mass_flow_kg_s", "p1_pa", "t1_k", "p2_pa")
TOTALS = ("measured_ug", "estimated_ug", "unmetered_ug")


@dataclass(frozen=True)
class RunState:
    status: str
    measurements: dict[str, float | None]  # None in a fault
    totals: dict[str, int]


@dataclass(frozen=True)
class BoardState:
    time_s: float  # of the reading, by this computer's clock
    site: str
    version: str
    hashes: dict[str, str]
    state: str  # "tripped", "fault", the fill's state, or else the first run's status
    alarms: list[str]
    sealed: bool
    has_records: bool
    store_faults: list[str]
    clock_offset_s: int
    clock_trusted: bool
    fill_ug: int
    last_ticket: int
    runs: list[RunState]


def read_state(client: RegisterClient) -> BoardState:
    board = client.read(regs.BOARD)
    live = client.read(regs.RUN)
    now_s = time.time()
    if not 1 <= board["runs"] <= len(regs.RUN.bases):
        raise client.misfit()
    pages = [live, *(client.read(regs.RUN, index) for index in range(1, board["runs"]))]
    runs = [_run(page) for page in pages]
    has_records = bool(board["parts"] >> PART_NAMES.index("records") & 1)
    return BoardState(
        time_s=now_s,
        site=printable(board["site_name"]),
        version=printable(board["version"]),
        hashes={name: printable(board[f"{name}_hash"]) for name in HASH_NAMES},
        state=_state(live, runs),
        alarms=_alarms(client, _bits(live, "tripped") | _bits(live, "warning")),
        sealed=bool(live["sealed"]),
        has_records=has_records,
        store_faults=[name for i, name in enumerate(HEALTH_NAMES) if live["store_faults"] >> i & 1],
        clock_offset_s=live["time_s"] - int(now_s) if has_records else 0,
        clock_trusted=bool(live["clock_trusted"]),
        fill_ug=live["fill_ug"],
        last_ticket=live["last_ticket"],
        runs=runs,
    )


def _run(page: dict[str, Any]) -> RunState:
    return RunState(
        status=dict(enumerate(STATUS_NAMES)).get(page["status"], f"code {page['status']}"),
        # A float32 has seven digits.
        measurements={name: page[name] and float(f"{page[name]:.7g}") for name in MEASUREMENTS},
        totals={name: page[name] for name in TOTALS},
    )


def _state(live: dict[str, Any], runs: list[RunState]) -> str:
    if _bits(live, "tripped"):
        return "tripped"
    if any(run.status == "fault" for run in runs):
        return "fault"
    if code := live["fill_state"]:
        return dict(enumerate(dispenser.STATE_NAMES)).get(code, f"code {code}")
    return runs[0].status


def _bits(live: dict[str, Any], name: str) -> int:
    """The alarms' bits, which take two registers."""
    return int(live[f"alarms_{name}"] | live[f"more_alarms_{name}"] << 16)


def _alarms(client: RegisterClient, bits: int) -> list[str]:
    """The names of the alarms in `bits`. Those of a site's own limits are read from the board."""
    known = dict(enumerate(table.names()))

    def name(bit: int) -> str:
        if 0 <= (limit := bit - table.FIRST_LIMIT_BIT) < table.MOST_LIMITS:
            return printable(client.read_one(regs.LIMIT, limit, "name"))
        return known.get(bit) or f"bit_{bit}"

    return [name(bit) for bit in range(32) if bits >> bit & 1]
