"""For MicroPython: days of service on a Pico's filesystem, counting what the flash goes through.

Arguments: "fram" or "flash", "fills" or "steady", and the days. Prints JSON.
"""

# ruff: noqa: B905
import json
import os
import sys

from rig import BLOCK_BYTES, Board

from sonicflow.parts.records.layout import CLEARED, TRIPPED
from sonicflow.tickets.codes import PRESET
from sonicflow.tickets.ticket import Ticket


def run(seconds, flow_kg_s=0.0, step_s=10):
    global most_erases, most_writes
    for _ in range(seconds // step_s):
        board.cycle(step_s * 1_000_000, flow_kg_s)
        flash = board.flash
        erases, programs = flash.erase_count, flash.pages
        board.recorder.serve(0, 0)
        most_erases = max(most_erases, flash.erase_count - erases)
        most_writes = max(most_writes, flash.pages - programs)


def day_of_fills():
    """96 fills of three minutes, each started by command, and an alarm in one of eight."""
    recorder = board.recorder
    for fill in range(96):
        recorder.log_event("modbus", "start", None, {"preset_kg": 5.0})
        recorder.open_ticket(Ticket())
        run(180, 0.03)
        if fill % 8 == 0:
            recorder.log_alarm("unmetered_flow", TRIPPED)
            recorder.log_alarm("unmetered_flow", CLEARED)
        recorder.close_ticket(PRESET)
        run(120)
        run(600, step_s=60)


def free_blocks():
    return os.statvfs("/flash")[3]


board = Board(sys.argv[1] == "fram", 1408 * 1024 // BLOCK_BYTES)
board.start()
for name in ("a", "b"):
    with open("/flash/bundle-" + name, "wb") as file:
        for _ in range(40):
            file.write(bytes(1024))
free_at_first = free_blocks()
days = int(sys.argv[3])
most_erases = most_writes = 0
for day in range(days):
    if day == days // 2:  # by now the archive has all but its daily records
        before = board.erases[:]
    day_of_fills() if sys.argv[2] == "fills" else run(86400, 0.03)
assert not board.recorder.health
erases = [now - then for now, then in zip(board.erases, before)]
counted_days = days - days // 2
found = {
    "erases_a_day": sum(erases) / counted_days,
    "of_the_most_worn_block": max(erases) / counted_days,
    "most_erases_at_once": most_erases,
    "most_pages_at_once": most_writes,
    "records_kb": (free_at_first - free_blocks()) * BLOCK_BYTES // 1024,
}
print(json.dumps(found))
