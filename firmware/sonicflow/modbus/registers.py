"""Reads and writes registers by the map that the host compiled; see its modbus/compile.py."""

from array import array
from struct import calcsize, pack_into, unpack

from sonicflow.compat import NAN, const
from sonicflow.modbus.protocol import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Illegal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from sonicflow.modbus.device import Device

# A field's code gives its format. "n" and "u" are floats of a value in billionths or millionths.
FORMATS = dict(zip("HhIiQqfnuabcd", ">H >h >I >i >Q >q >f >f >f 16s 32s 96s 160s".split()))  # noqa: SIM905
_SCALES = {"f": 1.0, "n": 1e-9, "u": 1e-6}
_MARGIN = const(160)  # bytes: a read can begin or end inside the longest field
DISCRETE_BASE = const(0x4000)  # where the compiled map keeps the discrete inputs


class Registers:
    def __init__(
        self,
        device: "Device",
        low_word_first: bool,
        *,
        fields: str,
        pages: "Sequence[int]",
        triggers: "Sequence[Any]",
        settings: "Sequence[Sequence[Any]]",
    ) -> None:
        """`fields` has a line for each source of values: its name; each base address with the
        source's argument there; the fields' offsets; their codes; and their keys.

        `pages` holds the start and the end of each range of addresses that exists.
        `triggers` is the address of the first, then the command of each. Each of `settings` is an
        address, a command, and for each argument its code, name, least and greatest value.
        """
        self._device = device
        self._low_word_first = low_word_first
        self._pages = array("H", pages)
        self._triggers = triggers
        self._settings = settings
        self._groups = []
        for line in fields.split("\n"):
            source, places, offsets, codes, keys = line.split(";")
            self._groups.append(
                (source, _numbers(places), _numbers(offsets), codes, tuple(keys.split()))
            )

    def read(self, address: int, count: int) -> bytes:
        """An address with no field reads 0, as does a field with no value; a float reads NaN."""
        if address >= DISCRETE_BASE:
            raise Illegal(ILLEGAL_ADDRESS)
        image = bytearray(2 * (count + _MARGIN))
        swap = self._low_word_first

        def put(offset: int, code: str, value: "Any") -> None:
            at = _MARGIN + 2 * offset
            if code in _SCALES:
                value = NAN if value is None else value if code == "f" else value * _SCALES[code]
            elif not value:
                return
            elif code in "abcd":
                pack_into(FORMATS[code], image, at, value.encode())
                return
            pack_into(FORMATS[code], image, at, value)
            if swap:
                _reverse_words(image, at, calcsize(FORMATS[code]))

        self._visit(address, count, 0, put)
        return bytes(memoryview(image)[_MARGIN : _MARGIN + 2 * count])

    def read_inputs(self, address: int, count: int) -> int:
        masks = []

        def put(offset: int, code: str, value: "Any") -> None:
            masks.append((int(value or 0) << offset + 32) >> 32)

        self._visit(DISCRETE_BASE + address, count, 32, put)
        return sum(masks) & (1 << count) - 1

    def read_coils(self, address: int, count: int) -> int:
        """Each is a push button, which reads 0."""
        if address + count >= len(self._triggers):
            raise Illegal(ILLEGAL_ADDRESS)
        return 0

    def write_coils(self, address: int, count: int, bits: int) -> None:
        self.read_coils(address, count)
        pressed = [self._triggers[1 + address + i] for i in range(count) if bits >> i & 1]
        if len(pressed) > 1:
            raise Illegal(ILLEGAL_VALUE)
        for command in pressed:
            self._device.execute(command, {})

    def write(self, address: int, data: bytes) -> None:
        """One write is one command, whole, so that none is ever half carried out."""
        count = len(data) // 2
        coil = address - self._triggers[0]
        if coil >= 0 and coil + count < len(self._triggers):
            words = unpack(f">{count}H", data)
            if max(words) > 1:
                raise Illegal(ILLEGAL_VALUE)
            self.write_coils(coil, count, sum([word << i for i, word in enumerate(words)]))
            return
        for setting in self._settings:
            if setting[0] == address and calcsize(">" + "".join(setting[2::4])) == len(data):
                arguments = {}
                for i in range(2, len(setting), 4):
                    code, name, least, greatest = setting[i : i + 4]
                    size = calcsize(FORMATS[code])
                    field, data = bytearray(data[:size]), data[size:]
                    if self._low_word_first:
                        _reverse_words(field, 0, size)
                    arguments[name] = unpack(FORMATS[code], field)[0]
                    if not least <= arguments[name] <= greatest:
                        raise Illegal(ILLEGAL_VALUE)
                self._device.execute(setting[1], arguments)
                return
        raise Illegal(ILLEGAL_ADDRESS)

    def _visit(
        self, address: int, count: int, reach: int, put: "Callable[[int, str, Any], None]"
    ) -> None:
        """Call `put` for each field in the range, with its offset from `address`.

        A field is `reach` addresses wide at most, or if that is 0, as wide as its format.
        """
        pages = self._pages
        for i in range(0, len(pages), 2):
            if pages[i] <= address and address + count <= pages[i + 1]:
                break
        else:
            raise Illegal(ILLEGAL_ADDRESS)
        for source, places, offsets, codes, keys in self._groups:
            for place in range(0, len(places), 2):
                shift = places[place] - address
                if shift + offsets[0] >= count or shift + offsets[-1] + _MARGIN // 2 <= 0:
                    continue
                values = None
                for i, code in enumerate(codes):
                    offset = shift + offsets[i]
                    if offset >= count:
                        break
                    if offset >= 0 or offset + (reach or calcsize(FORMATS[code]) // 2) > 0:
                        if values is None:
                            values = getattr(self._device, source)(places[place + 1])
                            by_key = isinstance(values, dict)
                        key = keys[i]
                        put(offset, code, values.get(key) if by_key else getattr(values, key, None))


def _numbers(text: str) -> "array[int]":
    return array("H", [int(number) for number in text.split()])


def _reverse_words(data: bytearray, at: int, size: int) -> None:
    last = at + size - 2
    while at < last:
        data[at], data[last] = data[last], data[at]
        data[at + 1], data[last + 1] = data[last + 1], data[at + 1]
        at, last = at + 2, last - 2
