"""`Nozzle`, installed on an emulated Pico with stock MicroPython: its size and its speed."""

import json
from pathlib import Path

from tests.core_rig import core_files, printed_on_stock_pico

if __name__ == "__main__":
    program = (Path(__file__).parent / "device/core_time.py").read_text("utf-8")
    files = core_files()
    size = {"files": len(files), "source_bytes": sum(map(len, files.values()))}
    figures = json.loads(printed_on_stock_pico(program, ["nitrogen"], cache_model=True))
    print(json.dumps(size | figures, indent=2))
