"""Stands in for an ESP32's `esp32` and `gc`, on a board with PSRAM.

Its heap starts small. It takes more of the chip's RAM only when a collection frees too little, and
`gc.mem_free` counts the RAM that it has not taken as free (MicroPython 1.25, py/modgc.c).
"""

import gc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HEAP_DATA = 4
_PSRAM_BYTES = 2 * 1024 * 1024
_PIECE_BYTES = 256
_gc: "Any" = gc
_held_back: "Any" = None  # a chain of pieces that stands for RAM outside the heap
_held_bytes = 0


def start_small(free_bytes: int) -> None:
    """For a test: leave only so much of the heap free, until it is found nearly full."""
    global _held_back, _held_bytes
    gc.collect()
    while _gc.mem_free() > free_bytes:
        _held_back = (bytearray(_PIECE_BYTES), _held_back)
        _held_bytes += _PIECE_BYTES


def _unclaimed_bytes() -> int:
    global _held_back, _held_bytes
    try:
        if _held_back:
            bytearray(2048)
    except MemoryError:
        _held_back, _held_bytes = None, 0
    return _PSRAM_BYTES + _held_bytes


def idf_heap_info(capabilities: int) -> "list[tuple[int, int, int, int]]":
    """For each region of RAM: its size, its free bytes, its largest free block, its least free."""
    free_bytes = _unclaimed_bytes()
    return [(32_767, 7000, 6144, 7000), (2 * _PSRAM_BYTES, free_bytes, free_bytes, free_bytes)]


def mem_free() -> int:
    free_bytes: int = _unclaimed_bytes() + _gc.mem_free()
    return free_bytes
