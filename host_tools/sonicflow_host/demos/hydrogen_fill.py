"""Hydrogen from three banks, each used until the nozzle has unchoked."""

from sonicflow_host.demos.fill import fill, ideal_rig
from sonicflow_host.demos.outcome import Outcome


def run(runtime: str) -> Outcome:
    title = "A 70 MPa hydrogen fill from three banks, with ideal sensors"
    return fill(title, ideal_rig("hydrogen"), runtime, expected_s=92)
