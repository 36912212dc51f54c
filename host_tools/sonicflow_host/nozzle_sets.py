"""A set of open nozzles. Users name them from 1; in a bit mask, 1 is the first."""

import re
from collections.abc import Iterable

from sonicflow_host.errors import SonicflowError

MOST_NOZZLES = 16  # a set fits one Modbus register


def read_set(written: str | Iterable[int], count: int = MOST_NOZZLES, place: str = "--open") -> int:
    """The mask of "1,3,8", "1-4", "all", "none" or a list of numbers."""
    listed = written if isinstance(written, Iterable) else [written]
    text = written if isinstance(written, str) else ",".join(map(str, listed)) or "none"
    if (word := text.strip().lower()) in ("all", "none"):
        return (1 << count) - 1 if word == "all" else 0
    mask = 0
    for part in re.split(r"[,+\s]+", word):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not found or int(found[1]) > int(found[2] or found[1]):
            raise SonicflowError(
                f'{place} "{text}": this is no set of nozzles',
                'Write their numbers, such as 1,3,8 or 1-4; or "all" or "none".',
            )
        for number in range(int(found[1]), int(found[2] or found[1]) + 1):
            if not 1 <= number <= count:
                raise SonicflowError(
                    f'{place} "{text}": there is no nozzle {number}',
                    f"They are numbered from 1 to {count}, in the order of the site file.",
                )
            mask |= 1 << number - 1
    return mask


def set_numbers(mask: int) -> list[int]:
    return [bit + 1 for bit in range(mask.bit_length()) if mask >> bit & 1]


def set_text(mask: int) -> str:
    return ", ".join(map(str, set_numbers(mask))) or "none"
