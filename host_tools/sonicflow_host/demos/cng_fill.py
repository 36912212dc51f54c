"""Methane through three staged nozzles, up to a preset."""

from sonicflow_host.demos.fill import example_rig, fill
from sonicflow_host.demos.outcome import Outcome


def run(runtime: str) -> Outcome:
    title = "A methane fill from 25 MPa banks through staged nozzles, with ideal sensors"
    return fill(title, example_rig("cng"), runtime, expected_s=100)
