"""How long a table takes to build, and what it saves, for tables.md. Processor time."""

import io
import time

import numpy as np

from sonicflow.gas.file import read_table
from sonicflow.gas.gas import TableGas
from sonicflow_host.folders import shipped
from sonicflow_host.gases.exact import exact_gas
from sonicflow_host.gases.recipe import READY
from sonicflow_host.tables.build import build_table


def _arrays(data: bytes) -> dict[str, bytes]:
    """A table without its description, which names the libraries' versions."""
    return {
        name: np.array(each).tobytes() for name, each in read_table(io.BytesIO(data))[1].items()
    }


def main() -> None:
    for gas, recipe in READY.items():
        start_s = time.process_time()
        data = build_table(recipe).data
        same = _arrays(data) == _arrays(shipped(f"tables/{gas}.sft").read_bytes())
        print(
            f"{gas:14} {time.process_time() - start_s:5.1f} s  {len(data):6} bytes  as "
            f"shipped: {same}",
            flush=True,
        )

    arrays = read_table(io.BytesIO(shipped("tables/hydrogen.sft").read_bytes()))[1]
    gases = {
        "exact solve": exact_gas(READY["hydrogen"]),
        "table look-up": TableGas(arrays, arrays["inlet_range"]),
    }
    pressures_pa = np.linspace(90e6, 10e6, 5000).tolist()
    for label, source in gases.items():
        start_s = time.process_time()
        for p_pa in pressures_pa:
            source.update(p_pa, 280.0)
        print(
            f"hydrogen, {label}: {1e6 * (time.process_time() - start_s) / len(pressures_pa):.1f} us"
        )


if __name__ == "__main__":
    main()
