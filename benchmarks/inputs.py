"""What the inputs of examples/pico-meter.toml cost on the emulated Pico, and a burst of p1."""

import json
import math
from pathlib import Path

from sonicflow_host.folders import shipped
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.load import load_site
from sonicflow_host.toolchain.compile import compile_firmware
from sonicflow_host.virtual.boards.board import VirtualBoard
from sonicflow_host.virtual.sensors import Errors, Instruments
from sonicflow_host.virtual.wiring import Wiring

_PROGRAM = Path(__file__).parent / "device/inputs_time.py"
_SIGNALS = {
    "p1": lambda now_us: 35e6 + 2e5 * math.sin(2 * math.pi * 37e-6 * now_us),
    "t1": lambda _: 233.15,  # below 0 degC, where the RTD's equation costs more
}


def main() -> None:
    plan = input_plan(load_site(shipped("examples/pico-meter.toml")))
    settings = {"hardware": plan.board.hardware_settings(), "inputs": plan.settings}
    wiring, printed = Wiring(), bytearray()
    Instruments(wiring, plan, _SIGNALS).sensors["p1"].errors = Errors(noise=1e4)
    with VirtualBoard("pico", wiring) as board:
        own = {"settings.json": json.dumps(settings).encode(), "main.py": _PROGRAM.read_bytes()}
        board.flash.write_files(compile_firmware(board.target) | own)
        board.usb.watchers.append(lambda data, _: printed.extend(data))
        board.run_until(lambda: b">>>" in printed, 60.0)
        print(board.description)
    if not printed.startswith(b"{"):
        raise SystemExit(printed.decode())
    print("p1 is 35 MPa, with 200 kPa at 37 Hz and 10 kPa of noise")
    print(json.dumps(json.loads(printed.splitlines()[0]), indent=2, sort_keys=True))


if __name__ == "__main__":
    main()
