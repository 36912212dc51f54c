"""[records]: where the totals are kept, the clock, and how many records the board holds."""

import math
import re
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sonicflow.parts.records.archive import FILE_BYTES
from sonicflow.parts.records.fields import AVERAGES, EXTREMES, TICKET_CODEC
from sonicflow.parts.records.layout import SECTIONS_AT, TAIL_BYTES, TOTALS_BYTES
from sonicflow.parts.records.periods import with_spare
from sonicflow.parts.records.recorder import KEEP
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.fields import Duration, Section, one_of
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.pins import PinNumber, SpecialPin
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site

# The most that a filesystem can spare, with the firmware in the image and two small bundles.
# The Pico's has 1408 kB, and those of the other boards 2048 kB or more.
_ROOM_KB = {"pico": 1280}
_ROOM_ELSEWHERE_KB = 1920
# The saved totals and the copy of the settings, each with room for its replacement.
_STATE_BYTES = 6 * 4096
_FOLDER_BYTES_A_FILE = 128  # littlefs keeps a folder's entries twice, in blocks at most half full
# The sizes of an alarm and an event with typical texts. A ticket's size is worked out below.
_ALARM_BYTES, _EVENT_BYTES = 80, 80
_SHORTEST_WATCHDOG_S = 2.0  # one write can take four erases, of 0.4 s each at worst
_TIME_OF_DAY = re.compile(
    r"([01]?\d|2[0-3]):([0-5]\d) ?(?:(?:UTC|Z)?(?:([-+])(0?\d|1[0-4]):([0-5]\d))?)"
)
_Count = Annotated[int, Field(strict=True, ge=1, le=10_000)]


def _seconds_after_utc_midnight(written: object) -> int:
    found = _TIME_OF_DAY.fullmatch(written.strip().upper()) if isinstance(written, str) else None
    if not found:
        raise ValueError('this is not a time of day. Write "06:00" for UTC, or "06:00 +01:00".')
    hour, minute, sign, offset_hour, offset_minute = found.groups("0")
    offset_min = (60 * int(offset_hour) + int(offset_minute)) * (-1 if sign == "-" else 1)
    return (60 * int(hour) + int(minute) - offset_min) % 1440 * 60


class Keep(Section):
    tickets: _Count = KEEP[0]
    hourly: _Count = KEEP[1]
    daily: _Count = KEEP[2]
    alarms: _Count = KEEP[3]
    events: _Count = KEEP[4]


class RecordsSection(PartSection):
    fram: Annotated[str, one_of("spi", "i2c", "none")] = "none"
    fram_select: PinNumber | None = None
    fram_address: Annotated[int, Field(strict=True, ge=0x50, le=0x57)] | None = None
    clock: Annotated[str, one_of("ds3231", "none")] = "none"
    day_start_s: Annotated[int, BeforeValidator(_seconds_after_utc_midnight)] = Field(
        0, alias="day_starts"
    )
    flash_save_interval_s: Duration = Field(60.0, alias="flash_save_interval")
    keep: Keep = Keep()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, bus in (("fram_select", "spi"), ("fram_address", "i2c")):
            if getattr(self, key) is not None and self.fram != bus:
                raise ValueError(f'{key} is for fram = "{bus}". Write that, or remove {key}.')
        if not 15 <= self.flash_save_interval_s <= 3600:
            raise ValueError(
                f"flash_save_interval is {self.flash_save_interval_s:g} s. Choose from 15 s to "
                "1 h: saving more often wears the flash out, and is what a FRAM is for."
            )
        return self

    def check(self, site: Site) -> None:
        board = site_board(site)
        fit_records(site, 1024 * _ROOM_KB.get(board.name, _ROOM_ELSEWHERE_KB))
        if board.watchdog_s < _SHORTEST_WATCHDOG_S:
            raise site.error(
                "[board] watchdog",
                "it could bite while a record is written to flash",
                f"With [records], choose {_SHORTEST_WATCHDOG_S:g} s or more.",
            )

    def pins(self, site: Site) -> dict[str, int | SpecialPin]:
        board = site_board(site)
        pins: dict[str, int | SpecialPin] = {}
        if self.fram == "spi":
            pins |= board.bus_pins(board.fram_bus)
            pins["[records] fram_select"] = self.select_pin(site)
        if self.fram == "i2c" or self.clock != "none":
            pins |= board.bus_pins("i2c")
        return pins

    def select_pin(self, site: Site) -> int:
        return site_board(site).pin_or_default(self.fram_select, "fram_select")

    @property
    def i2c_address(self) -> int:
        return self.fram_address or 0x50

    def plugin(self, site: Site) -> Plugin:
        frams = {
            "spi": plugin(
                "sonicflow.drivers.fram_spi", "SpiFram", chip_select=self.select_pin(site)
            ),
            "i2c": plugin("sonicflow.drivers.fram_i2c", "I2cFram", address=self.i2c_address),
        }
        dispenser = site.get(DispenserSection)
        run = dispenser.run_index(site) if dispenser else 0
        return plugin(
            "sonicflow.parts.records.build",
            "build",
            fram=frams.get(self.fram),
            clock_chip=None
            if self.clock == "none"
            else plugin("sonicflow.drivers.ds3231", "Ds3231"),
            dispensing_run=run,
            meter_factor=getattr(site.runs[run], "meter_factor", 1.0) if site.runs else 1.0,
            day_start_s=self.day_start_s,
            flash_save_interval_s=round(self.flash_save_interval_s),
            keep=[count for _, count in self.keep],
        )


def records_flash_bytes(site: Site) -> int:
    """The most flash that a site's records take once every kind is at its `keep`."""
    section = site.get(RecordsSection)
    return _flash_bytes(site, section.keep) if section else 0


def fit_records(site: Site, room_bytes: int) -> Site:
    """The site itself if its records fit; else one that keeps fewer of each kind whose count the
    site file leaves out, all by the same share. Raises SonicflowError if that is not enough."""
    if records_flash_bytes(site) <= room_bytes:
        return site
    section = site.require(RecordsSection)
    free = {
        name: count for name, count in section.keep if name not in section.keep.model_fields_set
    }
    for percent in range(95, 5, -5):
        keep = section.keep.model_copy(update={k: n * percent // 100 for k, n in free.items()})
        if _flash_bytes(site, keep) <= room_bytes:
            fitted = section.model_copy(update={"keep": keep})
            return replace(site, sections={**site.sections, "records": fitted})
    raise site.error(
        "[records] keep",
        f"these records need {records_flash_bytes(site) // 1024} kB of flash, "
        f"and the board can spare {max(room_bytes, 0) // 1024} kB",
        "Keep fewer, as with keep = { tickets = 500 }, and export them more often.",
    )


def _flash_bytes(site: Site, keep: Keep) -> int:
    """The flash that these records take, in whole files, with one more file of each kind in use."""
    runs = len(site.runs)
    longest: dict[str, Any] = {"names": [site.name, *(run.name for run in site.runs)]}
    # The ticket's last field: setting it stops the codec from dropping trailing zeros.
    longest |= {"settlement_ug": -1}
    if "sale" in site.sections:
        longest |= {"currency": "c" * 8, "product": "p" * 16}
    ticket = _record_bytes(runs, EXTREMES) + len(TICKET_CODEC.pack(longest))
    period = _record_bytes(runs, AVERAGES)
    sizes = (ticket, period, period, _ALARM_BYTES, _EVENT_BYTES)
    counts = with_spare([count for _, count in keep])
    files = sum(
        math.ceil(count / (FILE_BYTES // size)) + 1
        for count, size in zip(counts, sizes, strict=True)
    )
    return files * 8192 + _STATE_BYTES + 8192 * math.ceil(files * _FOLDER_BYTES_A_FILE / 8192)


def _record_bytes(runs: int, floats: tuple[str, ...]) -> int:
    return SECTIONS_AT + runs * (2 * TOTALS_BYTES + 4 * len(floats)) + TAIL_BYTES
