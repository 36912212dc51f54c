"""A choke relay on a Raspberry Pi Pico. docs/guides/own-firmware.md explains it.

Two 4-20 mA transmitters of 0 to 10 bar absolute each feed a 150 ohm shunt, on GP26 and GP27.
"""

import time

from machine import ADC, WDT, Pin

from sonicflow import Nozzle

SPAN_PA = 10e5
GAS_K = 293.15  # taken as known, since the choke margin hardly depends on it
ON_ABOVE, OFF_BELOW = 0.05, 0.02  # choke margins; the gap keeps the relay from chattering

relay = Pin(10, Pin.OUT, value=0)  # on only while the nozzle is known to be choked
inlet, outlet = ADC(Pin(26)), ADC(Pin(27))
nozzle = Nozzle("nitrogen.sft", throat_m=1e-3, exit_m=2e-3)
watchdog = WDT(timeout=1000)


def pressure_pa(adc: ADC) -> float | None:
    """None if the loop is broken or the transmitter signals a fault (NAMUR NE 43)."""
    current_ma = adc.read_u16() / 65535 * 3.3 / 150 * 1000
    return SPAN_PA * (current_ma - 4) / 16 if 3.6 < current_ma < 21 else None


while True:
    reading = nozzle.measure(pressure_pa(inlet), GAS_K, pressure_pa(outlet))
    margin = reading.choke_margin  # None with no flow, or in a fault
    relay.value(margin is not None and margin > (OFF_BELOW if relay.value() else ON_ABOVE))
    watchdog.feed()
    time.sleep_ms(20)
