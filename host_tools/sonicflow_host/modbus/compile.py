"""Turns the map into the compact settings of the firmware's `Registers`.

A board gets only the blocks that its site has, and all their fields as one text, which takes
little of its heap.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from sonicflow.modbus.registers import DISCRETE_BASE
from sonicflow_host.modbus import map as regs


def compile_map(runs: int, channels: int, records: bool) -> dict[str, Any]:
    blocks = [(regs.RUN, runs), (regs.BOARD, 1), (regs.READ_BACK, 1), (regs.CHANNEL, channels)]
    blocks.append((regs.LIMIT, len(regs.LIMIT.bases)))
    settings = [regs.PRESET, regs.CLOCK]
    first_channel = regs.CHANNEL.bases[0]
    pages = [
        (0, runs * regs.RUN_SIZE),
        (regs.BOARD.bases[0], regs.BOARD_END),
        (regs.TRIGGERS_AT, regs.COMMANDS_END),
        (first_channel, first_channel + channels * regs.CHANNEL_SIZE),
        (DISCRETE_BASE, DISCRETE_BASE + runs * regs.DISCRETE_SIZE),
    ]
    if records:
        blocks += [(regs.STORED, len(regs.STORED.bases)), (regs.RECORD, 2)]
        blocks.append((regs.RECORD_RUN, 2 * runs))
        settings.append(regs.SELECT)
        pages.append((regs.RECORD.bases[0], regs.RECORDS_END))
    lines = [line for block, copies in blocks for line in _lines(block, copies)]
    return {
        "fields": "\n".join([*lines, *_lines(regs.DISCRETE, runs, DISCRETE_BASE)]),
        "pages": [edge for page in pages for edge in page],
        "triggers": [regs.TRIGGERS_AT, *regs.TRIGGERS],
        "settings": [
            [
                each.address,
                each.command,
                *(item for argument in each.arguments for item in argument),
            ]
            for each in settings
        ],
    }


def _lines(block: regs.Block, copies: int, shift: int = 0) -> Iterator[str]:
    places = [n for index, base in enumerate(block.bases[:copies]) for n in (shift + base, index)]
    for source in dict.fromkeys(register.source for register in block.registers):
        fields = [register for register in block.registers if register.source == source]
        offsets = _words(field.offset for field in fields)
        codes = "".join(field.code for field in fields)
        yield ";".join((source, _words(places), offsets, codes, _words(f.key for f in fields)))


def _words(items: Iterable[object]) -> str:
    return " ".join(map(str, items))
