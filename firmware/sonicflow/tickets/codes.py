"""The codes that a ticket holds. They are stored and served over Modbus, so they never change.

A new end or flag goes last, and needs its meaning in the host's board/records/meanings.py.
"""

from sonicflow.compat import const

# Why a fill ended
STOPPED = const(0)
PRESET = const(1)
NO_FLOW = const(2)
TIME_LIMIT = const(3)
METER_FAULT = const(4)
ALARM_TRIP = const(5)
EXCEPTION = const(6)
UPDATE = const(7)
POWER_LOSS = const(8)
WATCHDOG = const(9)
RESET = const(10)
END_NAMES = (
    "stopped",
    "preset",
    "no_flow",
    "time_limit",
    "fault",
    "alarm",
    "exception",
    "update",
    "power_loss",
    "watchdog",
    "reset",
)

# A ticket's flags
IMPLAUSIBLE_FLOW = const(1 << 0)
SMALL_DROP = const(1 << 1)
REVERSE_PRESSURE = const(1 << 2)
SENSOR_SUSPECT = const(1 << 3)
REVIEW = const(1 << 4)
BELOW_MINIMUM = const(1 << 5)
UNCERTAIN = const(1 << 6)
UNSETTLED = const(1 << 7)
UNSEALED = const(1 << 8)
ZERO_PRICE = const(1 << 9)
FLAG_NAMES = (
    "implausible_flow",
    "small_drop",
    "reverse_pressure",
    "sensor_suspect",
    "review",
    "below_minimum",
    "uncertain",
    "unsettled",
    "unsealed",
    "zero_price",
)

UNIT_NAMES = ("", "kg", "GGE", "DGE")  # 0 is a ticket with no sale

# What a sale does with estimated mass
SOLD = const(0)
GIVEN_AWAY = const(1)
REVIEWED = const(2)
RULE_NAMES = ("sold", "given_away", "review")


def flag_names(flags: int) -> list[str]:
    """A flag of a later release is called by its bit, so that it is never lost."""
    names = FLAG_NAMES
    return [
        names[bit] if bit < len(names) else f"bit_{bit}" for bit in range(16) if flags >> bit & 1
    ]
