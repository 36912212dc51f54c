"""Hydrogen on a pressure ramp, through one nozzle."""

from sonicflow_host.demos.fill import calibrated_fill
from sonicflow_host.demos.outcome import Outcome


def run(runtime: str) -> Outcome:
    title = "A 70 MPa hydrogen fill on a pressure ramp, with one nozzle and good transmitters"
    return calibrated_fill(title, "hydrogen-ramp", runtime, expected_s=215)
