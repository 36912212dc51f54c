"""The system packages that the builds need, installed where this user may install them.

`python -m sonicflow_host.toolchain.system [PROGRAM]...` needs none of Sonicflow's libraries, so it
can run while pip installs those.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence

from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain import emulator
from sonicflow_host.toolchain.building import require, run_tool
from sonicflow_host.toolchain.rp2 import port


def install_missing(also: Sequence[str] = ()) -> None:
    """Install any missing build tools, and the commands `also`, each named like its package."""
    if not shutil.which("apt-get"):
        require(
            "The test suite",
            [*port.COMMANDS, *emulator.COMMANDS, *also],
            "Install them, and newlib for arm-none-eabi, with this system's package manager.",
        )
        return
    missing = _missing_packages(also)
    if not missing:
        return
    install = ["apt-get", "install", "--yes", "--no-install-recommends", *missing]
    advice = [f"Run: sudo apt-get update && sudo {shlex.join(install)}"]
    privilege = _privilege()
    if privilege is None:
        raise SonicflowError(f"Missing system packages: {', '.join(missing)}", *advice)
    # One unreachable list fails the update, but need not fail the installation.
    subprocess.run([*privilege, "apt-get", "update"], capture_output=True)
    run_tool(
        f"Installing {', '.join(missing)}",
        [*privilege, "env", "DEBIAN_FRONTEND=noninteractive", *install],
        lines=40 * len(missing),
        advice=advice,
    )


def _missing_packages(also: Sequence[str]) -> list[str]:
    libraries = [*port.DEBIAN_PACKAGES, *(["gcc-multilib"] * (platform.machine() == "x86_64"))]
    listing = subprocess.run(
        ["dpkg-query", "--show", "--showformat=${Package} ${db:Status-Status}\n", *libraries],
        capture_output=True,
        text=True,
    ).stdout.splitlines()
    # Node and the like often come from elsewhere, so any command of the name will do.
    programs = dict(zip(emulator.DEBIAN_PACKAGES, emulator.COMMANDS, strict=True))
    programs |= {name: name for name in also}
    return [name for name in libraries if f"{name} installed" not in listing] + [
        name for name, command in programs.items() if not shutil.which(command)
    ]


def _privilege() -> list[str] | None:
    if os.geteuid() == 0:
        return []
    sudo = ["sudo", "--non-interactive"]
    if (
        shutil.which("sudo")
        and subprocess.run([*sudo, "true"], capture_output=True).returncode == 0
    ):
        return sudo
    return None


if __name__ == "__main__":
    try:
        install_missing(sys.argv[1:])
    except SonicflowError as error:
        sys.exit(f"error: {error}")
