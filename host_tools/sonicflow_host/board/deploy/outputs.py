"""The pins that the loader drives low before it does anything else."""

import re

from sonicflow_host.site.bank import nozzle_pins
from sonicflow_host.site.sections import parts
from sonicflow_host.site.site import Site

# Matches an output by its place in the site file. Each such output is off when its pin is low.
_OUTPUT = re.compile(
    r"\[dispenser\] valve|.* nozzle_valves\[\d+\]"
    r"|\[alarm\] (relay|lamp)|\[outputs\] .*|\[modbus\] de"
)


def output_pins(site: Site) -> list[int]:
    """The valves, relay, lamp, signal outputs and RS-485 driver."""
    uses = [nozzle_pins(site), *(part.pins(site) for part in parts(site).values())]
    return sorted(
        pin
        for pins in uses
        for purpose, pin in pins.items()
        if isinstance(pin, int) and _OUTPUT.fullmatch(purpose)
    )
