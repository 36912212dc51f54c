"""Methane through three staged nozzles, up to a preset."""

from sonicflow_host.demos.fill import fill, ideal_rig
from sonicflow_host.demos.outcome import Outcome


def run(runtime: str) -> Outcome:
    title = "A methane fill from 25 MPa banks through staged nozzles, with ideal sensors"
    gas = {"name": "methane", "condensation": "frozen"}
    sale = {"unit": "kg", "price": "1.129", "currency": "USD"}
    return fill(title, ideal_rig("cng", gas=gas, sale=sale), runtime, expected_s=100)
