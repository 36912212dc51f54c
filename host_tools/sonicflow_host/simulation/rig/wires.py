"""Faults of the wires between a virtual board and its chips, by GPIO number."""

from typing import Any

from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.hardware import site_board, used_pins
from sonicflow_host.site.records import RecordsSection


def cut_wire(rig: Rig, pin: int) -> None:
    """The chips that need this wire no longer answer, until `join_wire`."""
    wiring, place = rig.wiring, _place(rig, pin)
    if place.startswith("[board] i2c"):
        table: dict[int, Any] = wiring.i2c_chips
        lost = list(table)
    elif place.startswith("[board]"):
        table, records = wiring.spi_chips, rig.site.get(RecordsSection)
        apart = records.select_pin(rig.site) if records and site_board(rig.site).fram_spi else None
        lost = [select for select in table if (select == apart) == ("fram_spi" in place)]
    else:
        table, lost = wiring.spi_chips if pin in wiring.spi_chips else wiring.digital_inputs, [pin]
    wiring.cut.setdefault(pin, []).extend((table, k, table.pop(k)) for k in lost if k in table)


def join_wire(rig: Rig, pin: int) -> None:
    _place(rig, pin)
    for table, key, part in rig.wiring.cut.pop(pin, ()):
        table[key] = part


def ground_pin(rig: Rig, pin: int, grounded: bool) -> None:
    """A contact to ground. On a line of the I2C bus, it stops every transfer."""
    inputs = rig.wiring.digital_inputs
    inputs[pin] = lambda _: False if grounded else None
    lines = [each.number for each in site_board(rig.site).bus_pins("i2c").values()]
    if pin in lines and "[board] i2c.sda" in used_pins(rig.site):
        rig.wiring.i2c_stuck = any(line in inputs and inputs[line](0) is False for line in lines)


def _place(rig: Rig, pin: int) -> str:
    for place, used in used_pins(rig.site).items():
        if pin == (used if isinstance(used, int) else used.number):
            if place.startswith("[board]") or place.endswith(("select", "data_ready")):
                return place
            raise SonicflowError(f"GPIO {pin} is {place}. Only the wires to chips can be cut.")
    raise SonicflowError(f'The site does not use GPIO {pin}. Type "pins" for those that it does.')
