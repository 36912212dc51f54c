"""The dispenser to build: a pair of nozzles, on a pressure ramp that ends slowly."""

from sonicflow_host.demos.fill import calibrated_fill
from sonicflow_host.demos.outcome import Outcome


def run(runtime: str) -> Outcome:
    title = "A 70 MPa hydrogen fill on a pressure ramp, with two nozzles and good transmitters"
    return calibrated_fill(title, "hydrogen-station", runtime, expected_s=320)
