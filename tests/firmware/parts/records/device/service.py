"""For MicroPython: days of 96 sales on a board's own filesystem, which it is left in.

littlefs is slow here, so all but the last three days use plain files, which are then copied to it.

Arguments: the filesystem's image, the file to leave the FRAM in, the days, and the recorder's
`names` and `keep` as JSON. Prints JSON.
"""

import json
import os
import sys

from rig import BLOCK_BYTES, Board

from sonicflow.parts.records.layout import CAUSE_ENDED, CLEARED, TRIPPED
from sonicflow.tickets.codes import PRESET
from sonicflow.tickets.ticket import Ticket

SALE = {"unit": 1, "interval": 1, "quantity_decimals": 3, "currency": "EUR", "product": "hydrogen"}
SALE.update(price=1450, price_decimals=2, amount_decimals=2, preset_ug=5 * 10**9)


def run(seconds, flow_kg_s=0.0):
    board.cycle(seconds * 1_000_000, flow_kg_s)
    recorder.serve(0, 0)


def sell(number, rests):
    recorder.log_command("modbus", "authorise", number - 1, number)
    recorder.open_ticket(Ticket(dict(SALE, transaction=number, vented_ug=4_000_000)))
    run(180, 0.03)
    if number % 8 == 0:
        for state in (TRIPPED, CAUSE_ENDED, CLEARED):
            recorder.log_alarm("inlet_high", state, 89.6e6, "p1", "above its limit")
    recorder.close_ticket(PRESET)
    for _ in range(rests):
        run(720 // rests)


image, fram_path, days, settings = sys.argv[1:]
settings = json.loads(settings)
board = Board(
    True, os.stat(image)[6] // BLOCK_BYTES, runs=len(settings["names"]) - 1, image=image, **settings
)
on_littlefs, board.folder = board.folder, "records"
board.start()
recorder = board.recorder
free_at_first = least_free = os.statvfs("/flash")[3]
for day in range(int(days)):
    if day == max(0, int(days) - 3):
        recorder.flush()
        os.mkdir(on_littlefs)
        for name in os.listdir("records"):
            with open("records/" + name, "rb") as old, open(on_littlefs + "/" + name, "wb") as new:
                new.write(old.read())
        board.folder = on_littlefs
        board.start()
        recorder = board.recorder
    for fill in range(96):
        sell(96 * day + fill + 1, 6 if board.folder == on_littlefs else 1)
        if board.folder == on_littlefs and fill % 8 == 0:
            least_free = min(least_free, os.statvfs("/flash")[3])
    assert not recorder.health, (day, recorder.report())
recorder.flush()
board.file.close()
with open(fram_path, "wb") as file:
    file.write(board.fram)
found = {"most_bytes": (free_at_first - least_free) * BLOCK_BYTES, "unix_s": board.clock.unix_s}
print(json.dumps(dict(found, kinds=recorder.index()["kinds"])))
