"""The DS3231 and DS3231M clocks (DS3231M datasheet), kept in UTC from 2000 to 2099."""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.hardware import Hardware

_ADDRESS = const(0x68)
_REG_CONTROL = const(0x0E)
_REG_STATUS = const(0x0F)
_STOPPED = const(0x80)  # OSF
_TWELVE_HOUR = const(0x40)
_DAYS_TO_2000 = const(10_957)
_MONTH_DAYS = b"\x1f\x1c\x1f\x1e\x1f\x1e\x1f\x1f\x1e\x1f\x1e\x1f"


def _month_days(year: int, month: int) -> int:
    return _MONTH_DAYS[month - 1] + (month == 2 and year % 4 == 0)


class Ds3231:
    """Both calls raise OSError if the chip does not acknowledge.

    The calendar is worked out here because the ports' `time` modules disagree about the epoch.
    """

    def __init__(self, hardware: "Hardware") -> None:
        self._i2c = hardware.i2c()

    def read_unix_s(self) -> int:
        """0 if the oscillator has stopped since the time was set, or if the date is not one."""
        data = bytearray(16)
        self._i2c.readfrom_mem_into(_ADDRESS, 0, data)
        hours = data[2]
        data[2] &= 0x1F if hours & _TWELVE_HOUR else 0x3F
        data[5] &= 0x1F  # some programs set the century bit for 20xx, and some do not
        second, minute, hour, _, day, month, year = [bcd - 6 * (bcd >> 4) for bcd in data[:7]]
        if hours & _TWELVE_HOUR:
            hour = hour % 12 + (12 if hours & 0x20 else 0)
        if data[_REG_STATUS] & _STOPPED or not (
            second < 60
            and minute < 60
            and hour < 24
            and year < 100
            and 1 <= month <= 12
            and 1 <= day <= _month_days(year, month)
        ):
            return 0
        days = _DAYS_TO_2000 + 365 * year + (year + 3) // 4 + day - 1
        for earlier in range(1, month):
            days += _month_days(year, earlier)
        return ((days * 24 + hour) * 60 + minute) * 60 + second

    def write_unix_s(self, unix_s: int) -> None:
        days, seconds = divmod(unix_s, 86_400)
        weekday = (days + 3) % 7 + 1  # Monday is 1
        fours, days = divmod(days - _DAYS_TO_2000, 1461)
        for months in range(48):
            length = _month_days(months // 12, months % 12 + 1)
            if days < length:
                break
            days -= length
        date = (weekday, days + 1, months % 12 + 1, 4 * fours + months // 12)
        fields = (seconds % 60, seconds // 60 % 60, seconds // 3600) + date
        self._i2c.writeto_mem(_ADDRESS, 0, bytes([field + 6 * (field // 10) for field in fields]))
        # Keep running on the battery, and only then declare the time good.
        self._i2c.writeto_mem(_ADDRESS, _REG_CONTROL, b"\x1c\x00")
