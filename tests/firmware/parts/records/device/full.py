"""For MicroPython: fills littlefs to its last block while fills go on, and then frees it."""

import json
import os

from rig import Board

from sonicflow.parts.records.layout import TICKET
from sonicflow.tickets.codes import PRESET
from sonicflow.tickets.ticket import Ticket


def fill():
    board.recorder.open_ticket(Ticket())
    for flow_kg_s in (0.5, 0.5, 0.5, 0.0):
        board.cycle(1_000_000, flow_kg_s)
        board.recorder.serve(0, 0)
    board.recorder.close_ticket(PRESET)
    for _ in range(6):
        board.cycle(10_000_000)
        board.recorder.serve(0, 0)


board = Board(True, 32)
board.start()
fill()
names = []
try:
    while True:
        names.append(f"/flash/ballast{len(names)}")
        with open(names[-1], "wb") as file:
            file.write(bytes(4096))
except OSError:
    pass
for _ in range(10):
    fill()
board.start()
fill()
found = {"full": board.recorder.report()["store_faults"], "measured_ug": board.totals()[0]}
for name in names[:4]:
    os.remove(name)
fill()
found["freed"] = board.recorder.report()["store_faults"]
found["waiting"] = len(board.recorder.store.queue)
found["tickets"] = sum(bool(board.recorder.record(TICKET, number)) for number in range(20))
print(json.dumps(found))
