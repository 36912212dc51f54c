"""Reads and writes registers by the map that the host compiled; see its registers/compile.py."""

from array import array
from struct import calcsize, pack, pack_into, unpack_from

from sonicflow.compat import NAN, const
from sonicflow.parts.modbus.protocol import ILLEGAL_ADDRESS, Illegal, require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.parts.modbus.device import Device

# The types. The second and third floats are of a value in billionths and millionths.
FORMATS = (">f", ">f", ">f", ">H", ">h", ">I", ">i", ">Q", ">q", "16s", "32s", "96s", "160s")
_FIRST_INTEGER = const(3)
_UINT64 = const(7)
_FIRST_TEXT = const(9)
_MARGIN = const(160)  # bytes: a read can begin or end inside the longest field
_COILS = const(16)  # can be read, since many clients ask for 8 or 16 at a time
DISCRETE_BASE = const(0x4000)  # where the compiled map keeps the discrete inputs


class Registers:
    def __init__(
        self,
        device: "Device",
        low_word_first: bool,
        *,
        pages: str,
        spans: str,
        fields: str,
        coils: str,
        settings: str,
    ) -> None:
        """Each is a table, as text to spare the heap, with these columns. A type indexes FORMATS.

        pages     start, end: the ranges of addresses that exist
        spans     source, start, end, base, first field, last field + 1, the source's argument
        fields    key, offset from a span's base, width, type
        coils     coil, the register that does the same, command, and a level coil's run
        settings  address, size, command, and each argument's type, name, least and greatest
        """
        self._device = device
        self._low_word_first = low_word_first
        # Low word first is little-endian with each word's bytes swapped, which one call can do.
        self._formats = [f.replace(">", "<") for f in FORMATS] if low_word_first else FORMATS
        self._coils, self._settings = coils, settings
        self._pages = array("H", map(int, pages.split()))
        self._sources, self._spans = _named_rows(spans)
        self._keys, self._fields = _named_rows(fields)

    def read(self, address: int, count: int, discrete: bool) -> bytes:
        """An address with no field reads 0, as does a field with no value; a float reads NaN.

        The reply waits for this, so its loop makes no call that it can do without.
        """
        pages, spans, fields = self._pages, self._spans, self._fields
        exists = discrete or address < DISCRETE_BASE
        address += DISCRETE_BASE if discrete else 0
        end = address + count
        for i in range(0, len(pages), 2):
            if exists and pages[i] <= address and end <= pages[i + 1]:
                break
        else:
            raise Illegal(ILLEGAL_ADDRESS)
        image, bits = bytearray(2 * (count + _MARGIN)), 0
        keys, formats, put, swap = self._keys, self._formats, pack_into, self._low_word_first
        for i in range(0, len(spans), 6):
            if spans[i] >= end or spans[i + 1] <= address:
                continue
            shift = spans[i + 2] - address
            values = getattr(self._device, self._sources[i // 6])(spans[i + 5])
            get = values.get if isinstance(values, dict) else None
            for field in range(spans[i + 3], spans[i + 4]):
                offset = shift + fields[3 * field]
                if offset >= count or (offset < 0 and offset + fields[3 * field + 1] <= 0):
                    continue
                value: Any = get(keys[field]) if get else getattr(values, keys[field], None)
                kind, at = fields[3 * field + 2], _MARGIN + 2 * offset
                if kind < _FIRST_INTEGER:
                    value = (
                        NAN if value is None else value * (1, 1e-9, 1e-6)[kind] if kind else value
                    )
                elif not value:
                    continue
                elif discrete:
                    bits |= int(value) << offset + 32
                    continue
                elif kind >= _FIRST_TEXT:
                    value = _swap_bytes(value.encode() + b"\0") if swap else value.encode()
                elif kind == _UINT64:
                    value &= 0xFFFFFFFFFFFFFFFF  # a total has another register for the rest
                put(formats[kind], image, at, value)
        if discrete:
            return (bits >> 32 & (1 << count) - 1).to_bytes((count + 7) // 8, "little")
        data = bytes(memoryview(image)[_MARGIN : _MARGIN + 2 * count])
        return _swap_bytes(data) if swap else data

    def read_coils(self, address: int, count: int) -> bytes:
        """A push button reads 0, and so does a spare coil."""
        if address + count > _COILS:
            raise Illegal(ILLEGAL_ADDRESS)
        bits = 0
        for row in self._coils.split("\n"):
            coil = row.split()
            if len(coil) > 3 and self._device.reading(int(coil[3])).valve == 1:
                bits |= 1 << int(coil[0])
        return (bits >> address & (1 << count) - 1).to_bytes((count + 7) // 8, "little")

    def write_coils(self, address: int, count: int, bits: int) -> None:
        self._work_coils(self._coil_rows(0, address, count), bits)

    def _coil_rows(self, column: int, address: int, count: int) -> list[list[str]]:
        rows = [row.split() for row in self._coils.split("\n")]
        rows = [row for row in rows if address <= int(row[column]) < address + count]
        if len(rows) < count:
            raise Illegal(ILLEGAL_ADDRESS)
        return rows

    def _work_coils(self, coils: list[list[str]], bits: int) -> None:
        """Writing 0 to a push button does nothing, and only one may be pressed at a time."""
        pressed = [coil[2] for i, coil in enumerate(coils) if len(coil) == 3 and bits >> i & 1]
        require(len(pressed) <= 1)
        for i, coil in enumerate(coils):
            if len(coil) > 3:
                self._device.execute(coil[2], {"open": bool(bits >> i & 1), "run": int(coil[3])})
        for command in pressed:
            self._device.execute(command, {})

    def write(self, address: int, data: bytes) -> None:
        """One write is one command, whole, so that none is ever half carried out."""
        count = len(data) // 2
        for text in self._settings.split("\n"):
            setting = text.split()
            if int(setting[0]) == address and int(setting[1]) == count:
                arguments, at = {}, 0
                data = _swap_bytes(data) if self._low_word_first else data
                for i in range(3, len(setting), 4):
                    kind, name, least, greatest = setting[i : i + 4]
                    form = self._formats[int(kind)]
                    arguments[name] = value = unpack_from(form, data, at)[0]
                    require(int(least) <= value <= int(greatest))
                    at += calcsize(form)
                self._device.execute(setting[2], arguments)
                return
        coils = self._coil_rows(1, address, count)
        words = unpack_from(f">{count}H", data)
        require(max(words) <= 1)
        self._work_coils(coils, sum([word << i for i, word in enumerate(words)]))


def _named_rows(table: str) -> "tuple[tuple[str, ...], array[int]]":
    """The first column, and the numbers of all the others, row after row."""
    names, numbers = [], array("H")
    at = 0
    while at < len(table):  # a row at a time, since a list of them all would take much heap
        end = table.index("\n", at)
        name, *row = table[at:end].split()
        names.append(name)
        numbers.extend(array("H", map(int, row)))
        at = end + 1
    return tuple(names), numbers


def _swap_bytes(data: bytes) -> bytes:
    """Those of each whole word."""
    words = str(len(data) // 2) + "H"
    return pack(">" + words, *unpack_from("<" + words, data))
