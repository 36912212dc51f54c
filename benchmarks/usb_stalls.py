"""USB stalled after each byte of a reply, on the emulated Pico, for docs/explanations/runtimes.md.

python -m benchmarks.usb_stalls [STEP] stalls after every STEP bytes only.
"""

import sys

from sonicflow.console import frame, unframe
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.load import load_site

_REQUEST = frame({"id": 1, "command": "status"})
_STALL_S = 0.1  # enough to fill the FIFO, and then to miss a cycle
_BYTE_S = 20e-6  # less than the board takes to send one


def stalled_reply(board: VirtualBoard, switch: str, after_bytes: int) -> bytes:
    """`switch` is the attribute of the board's USB line that is false during the stall."""
    reply = bytearray()

    def has_come(count: int) -> bool:
        reply.extend(board.usb.take())
        return len(reply) >= count or reply[1:].endswith(b"\n")

    board.usb.send(_REQUEST)
    board.run_until(lambda: has_come(after_bytes - 48), 1.0)
    while not has_come(after_bytes) and not board.resets:
        board.run(_BYTE_S)
    setattr(board.usb, switch, False)
    board.run(_STALL_S)
    setattr(board.usb, switch, True)
    board.run_until(lambda: has_come(sys.maxsize), 1.0)
    return bytes(reply)


if __name__ == "__main__":
    step = int(sys.argv[1]) if sys.argv[1:] else 1
    site = load_site(shipped("examples/pico-meter.toml"))
    with Rig(site, make_plant(None, site)).board("pico") as board:
        console = stepping_console(board)
        console.request("status")
        length = len(stalled_reply(board, "awake", 1))
        for switch, name in (("awake", "bus suspended"), ("draining", "port not read")):
            before = console.request("status")["overruns"]
            points = range(0, length, step)
            whole = sum(bool(unframe(stalled_reply(board, switch, at))) for at in points)
            missed = console.request("status")["overruns"] - before
            print(
                f"{name}, at {len(points)} points of a {length}-byte reply: {whole} replies whole, "
                f"{missed} missed cycles, {len(board.resets)} resets",
                flush=True,
            )
