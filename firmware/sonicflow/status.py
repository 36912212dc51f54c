"""The five statuses of a reading, and the flags that give their reasons.

The numbers are stored in records and served over Modbus, so they never change.

MicroPython keeps an integer of up to 30 bits off the heap, so flags come in words of 30 bits.
`reading.flags` is full. A new flag takes the next bit of `reading.more_flags`, and its name goes
at the end of MORE_FLAG_NAMES.
"""

from sonicflow.compat import const

OK = const(0)
SUSPECT = const(1)
UNCHOKED = const(2)
IDLE = const(3)
FAULT = const(4)
STATUS_NAMES = ("ok", "suspect", "unchoked", "idle", "fault")

# Reasons for `fault`
P1_SENSOR = const(1 << 0)
T1_SENSOR = const(1 << 1)
P2_SENSOR = const(1 << 2)
CORRUPT_SETTINGS = const(1 << 3)
OFF_TABLE = const(1 << 4)
LIQUID_INLET = const(1 << 5)
THROAT_CONDENSES = const(1 << 6)
NO_SOLUTION = const(1 << 7)
# Reasons for `idle`
NO_PRESSURE_DROP = const(1 << 8)
VALVE_SHUT = const(1 << 9)
REVERSE_PRESSURE = const(1 << 10)
REVERSE_RATIO = 1.05  # p2/p1 beyond which a nozzle's pressure is reversed
# The reason for `unchoked`
BACK_PRESSURE_HIGH = const(1 << 11)
# Reasons for `suspect`
REYNOLDS_LOW = const(1 << 12)
REYNOLDS_HIGH = const(1 << 13)
RELAXING_GAS = const(1 << 14)
BETA_HIGH = const(1 << 15)
FORCED_INPUT = const(1 << 16)
SUSPECT_FLAGS = const(0x1F << 12)
# Notes, which change no status
CD_RANGE_UNSTATED = const(1 << 17)
BACK_PRESSURE_DECLARED = const(1 << 18)
CHOKE_UNVERIFIED = const(1 << 19)
# A reason for `fault`: the hygrometer or the densitometer is dead, or reads what cannot be
GAS_SENSOR = const(1 << 20)
# A reason for `suspect` that the run adds
VALVE_MOVING = const(1 << 21)
# Of the meters other than sonic nozzles
FLOW_SENSOR = const(1 << 22)  # `fault`; `suspect` while most of an ultrasonic meter's paths work
LIQUID_BOILS = const(1 << 23)  # `fault`
PRESSURE_RATIO_LOW = const(1 << 24)  # `suspect`; `fault` where the element may choke
PULSATION = const(1 << 25)  # `suspect`
FLOW_OUT_OF_RANGE = const(1 << 26)  # `suspect`
LOW_FLOW = const(1 << 27)  # `idle`
REVERSE_FLOW = const(1 << 28)  # `idle`
# The flow is from a nozzle's subsonic curve: `ok` within its calibration, `unchoked` outside it
SUBSONIC = const(1 << 29)

# Bits of `reading.more_flags`
THROAT_SUPERSATURATED = const(1 << 0)  # past the dew line, and metered as one phase
SMALL_DROP = const(1 << 1)  # gas may flow, but the pressure drop is too small to measure
P2_MISMATCH = const(1 << 2)  # p1 and p2 differed at the last rest, or `dp` contradicts them
MATERIAL_RANGE = const(1 << 3)  # `suspect`: the expansion of the meter's metal is not known here
NOZZLES_UNKNOWN = const(1 << 4)  # `fault`: the board cannot tell which nozzles are open

FLAG_NAMES = (
    "p1_sensor",
    "t1_sensor",
    "p2_sensor",
    "corrupt_settings",
    "off_table",
    "liquid_inlet",
    "throat_condenses",
    "no_solution",
    "no_pressure_drop",
    "valve_shut",
    "reverse_pressure",
    "back_pressure_high",
    "reynolds_low",
    "reynolds_high",
    "relaxing_gas",
    "beta_high",
    "forced_input",
    "cd_range_unstated",
    "back_pressure_declared",
    "choke_unverified",
    "gas_sensor",
    "valve_moving",
    "flow_sensor",
    "liquid_boils",
    "pressure_ratio_low",
    "pulsation",
    "flow_out_of_range",
    "low_flow",
    "reverse_flow",
    "subsonic",
)
MORE_FLAG_NAMES = (
    "throat_supersaturated",
    "small_drop",
    "p2_mismatch",
    "material_range",
    "nozzles_unknown",
)


def flag_names(flags: int, more_flags: int = 0) -> list[str]:
    names = [name for bit, name in enumerate(FLAG_NAMES) if flags >> bit & 1]
    return names + [name for bit, name in enumerate(MORE_FLAG_NAMES) if more_flags >> bit & 1]
