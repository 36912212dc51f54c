"""Why a channel has no value. The numbers and names are published: add new ones at the end."""

from sonicflow.compat import const

STARTING = const(1)  # no sample yet
SIGNAL_LOW = const(2)  # NAMUR NE 43 failure, 3.6 mA or less; a broken loop; a shorted RTD
UNDER_RANGE = const(3)  # below the measuring range, where a transmitter clamps its output
OVER_RANGE = const(4)
SIGNAL_HIGH = const(5)  # NE 43 failure, 21 mA or more; a shorted loop; an open RTD
STALE = const(6)
CONVERTER_ABSENT = const(7)  # no answer, or it lost its settings, or it never finishes
SENSOR_WIRING = const(8)  # the converter's own test found an open lead or a foreign voltage
ATMOSPHERE = const(9)  # the barometer of a gauge channel has a fault
COLD_JUNCTION = const(10)  # a thermocouple converter is itself too hot or too cold
BAD_ADJUSTMENT = const(11)  # its stored zero and span are damaged, or do not suit the channel

NAMES = (
    "",
    "starting",
    "signal_low",
    "under_range",
    "over_range",
    "signal_high",
    "stale",
    "converter_absent",
    "sensor_wiring",
    "atmosphere",
    "cold_junction",
    "bad_adjustment",
)
