"""The SSD1306 OLED controller on I2C, in page addressing mode, with 128 by 64 pixels."""

import random

from sonicflow.drivers import font
from sonicflow_host.simulation.virtual.wiring import Wiring
from sonicflow_host.site.display import DisplaySection
from sonicflow_host.site.site import Site

_CONTINUED, _DATA = 0x80, 0x40  # bits of a control byte: Co, and D/C#
_TAKE_ONE_ARGUMENT = frozenset((0x20, 0x81, 0x8D, 0xA8, 0xD3, 0xD5, 0xD9, 0xDA, 0xDB))
_CHARGE_PUMP, _ADDRESSING = 0x8D, 0x20
_SMALL = {font.small(character): character for character in font.CHARACTERS}
_LARGE = {
    font.large(character, False) + font.large(character, True): character
    for character in font.LARGE_CHARACTERS
}


class Ssd1306:
    def __init__(self) -> None:
        self.lose_power()

    def lose_power(self) -> None:
        """It comes back dark, with noise in its RAM."""
        chance = random.Random(0)
        self.pages = [bytearray(chance.randbytes(128)) for _ in range(8)]
        self._settings = {_CHARGE_PUMP: 0x10, _ADDRESSING: 2}
        self._on = False
        self._page = self._column = 0
        self._control: int | None = None
        self._command: int | None = None  # one that waits for its argument

    def text(self) -> list[str]:
        """The lines that a person would read; "?" is a cell that holds no character."""
        if not (self._on and self._settings[_CHARGE_PUMP] == 0x14):
            return []
        lines, pages = [], [bytes(page) for page in self.pages]
        while pages:
            upper = pages.pop(0)
            lower = pages[0] if pages else b""
            large = [_LARGE.get(upper[x : x + 12] + lower[x : x + 12]) for x in range(0, 120, 12)]
            if all(large) and any(upper + lower):
                lines.append("".join(filter(None, large)).strip())
                pages.pop(0)
            else:
                small = (_SMALL.get(upper[x : x + 6], "?") for x in range(0, 126, 6))
                lines.append("".join(small).strip())
        return lines

    def start(self, reading: bool, now_us: int) -> bool:
        self._control = None
        return not reading

    def write(self, byte: int, now_us: int) -> None:
        if self._control is None:
            self._control = byte
            return
        if not self._control & _DATA:
            self._obey(byte)
        elif self._settings[_ADDRESSING] == 2:
            self.pages[self._page][self._column] = byte
            self._column = (self._column + 1) % 128
        if self._control & _CONTINUED:
            self._control = None

    def read(self, now_us: int) -> int:
        return 0xFF

    def stop(self, now_us: int) -> None:
        self._control = None

    def _obey(self, byte: int) -> None:
        if self._command is not None:
            self._settings[self._command], self._command = byte, None
        elif byte in _TAKE_ONE_ARGUMENT:
            self._command = byte
        elif byte < 0x10:
            self._column = self._column & 0x70 | byte
        elif byte < 0x18:
            self._column = self._column & 0x0F | (byte & 7) << 4
        elif byte in (0xAE, 0xAF):
            self._on = byte == 0xAF
        elif 0xB0 <= byte < 0xB8:
            self._page = byte & 7


def attach_display(wiring: Wiring, site: Site) -> Ssd1306 | None:
    """The display that the site's [display] names, if any."""
    section = site.get(DisplaySection)
    if section is None:
        return None
    wiring.i2c_chips[section.address] = display = Ssd1306()
    return display
