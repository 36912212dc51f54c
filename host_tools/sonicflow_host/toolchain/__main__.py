"""Makes every runtime ready for the tests: python -m sonicflow_host.toolchain [PROGRAM]...

Each PROGRAM is a further command that the tests need, from the Debian package of the same name.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain.emulator import emulator_folder, newest_micropython
from sonicflow_host.toolchain.pico import TARGETS, frozen_image, pico_image
from sonicflow_host.toolchain.sim import sim_interpreter
from sonicflow_host.toolchain.system import install_missing

_SIDE_BY_SIDE = 3

if __name__ == "__main__":
    try:
        install_missing(sys.argv[1:])
        # Side by side, since each build has stretches that keep only one core busy.
        with ThreadPoolExecutor(_SIDE_BY_SIDE) as pool:
            steps = (frozen_image, pico_image, emulator_folder)
            jobs = [pool.submit(step, board) for step in steps for board in TARGETS]
            jobs += [pool.submit(sim_interpreter), pool.submit(newest_micropython)]
            print(*(job.result() for job in jobs), sep="\n")
    except SonicflowError as error:
        sys.exit(f"error: {error}")
