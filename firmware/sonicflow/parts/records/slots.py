"""The slots that parts declare, as they are stored in the saved state."""

from binascii import crc32
from struct import pack, unpack_from

from sonicflow.compat import const
from sonicflow.parts import Slot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

# These are stored by position, where the first release keeps eight integers. It uses four and
# carries the others along, so they hold what must outlast a return to that firmware.
FIXED = (
    "overshoot_us",
    "alarm_latches",
    "sealed",
    "adjustments_hash",
    "calibration_counter",
    "configuration_counter",
    "gas_sequence",
    "store_id",
)
MOST_NAMED = const(36)  # any other is stored under the CRC-32 of its name, unless it is 0


class _SavedSlot(Slot):
    def __init__(self, value: int, slots: "Slots") -> None:
        self.value = value
        self._slots = slots

    def keep(self, value: int, save_now: bool = True) -> None:
        if value != self.value:
            self.value = value
            self._slots.changed(save_now)


class Slots:
    """The named integers that parts keep across a reset.

    A stored slot that no part declares is kept too, for as long as there is room.
    """

    def __init__(
        self, fixed: "Sequence[int]", named: bytes, on_change: "Callable[[bool], None]"
    ) -> None:
        self.fixed = [_SavedSlot(value, self) for value in fixed]
        self._undeclared = dict([unpack_from("<Ii", named, at) for at in range(0, len(named), 8)])
        self._declared: dict[int, Slot] = {}
        self._packed: bytes | None = named
        self._on_change = on_change

    def declare(self, name: str) -> Slot:
        if name in FIXED:
            return self.fixed[FIXED.index(name)]
        key = crc32(name.encode())
        if key not in self._declared:
            if len(self._declared) == MOST_NAMED:
                raise ValueError("the saved state has no room for the slot " + name)
            self._declared[key] = _SavedSlot(self._undeclared.pop(key, 0), self)
        return self._declared[key]

    def changed(self, save_now: bool) -> None:
        self._packed = None
        self._on_change(save_now)

    def pack_named(self) -> bytes:
        if self._packed is None:
            pairs = [(key, slot.value) for key, slot in self._declared.items() if slot.value]
            pairs += self._undeclared.items()
            self._packed = b"".join([pack("<Ii", *pair) for pair in pairs[:MOST_NAMED]])
        return self._packed
