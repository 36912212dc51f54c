"""Hydrogen from three banks, each used until the nozzle has unchoked."""

from sonicflow_host.demos.fill import example_rig, fill
from sonicflow_host.demos.outcome import Outcome


def run(runtime: str) -> Outcome:
    title = "A 70 MPa hydrogen fill from three banks, with ideal sensors"
    return fill(title, example_rig("hydrogen"), runtime, expected_s=92)
