"""Turns the map into the tables that the firmware's `Registers` takes and describes.

A board gets only the blocks that its site has.
"""

import struct
from collections.abc import Container, Iterable, Iterator, Sequence

from sonicflow.parts.modbus.registers import DISCRETE_BASE
from sonicflow_host.registers import map as regs
from sonicflow_host.registers.rows import FORMATS, Block, Register, Setting

_TYPES = list(FORMATS)
_WIDEST_GAP = 100  # registers between two fields of a span; a read would seldom take in both

Row = Sequence[object]


def compile_map(
    runs: int, channels: int, sections: Container[str], valve_runs: Iterable[int] = ()
) -> dict[str, str]:
    """`sections` are the site file's, and "bank" if it has one with no dispenser.

    `valve_runs` are the runs that take a valve's signal.
    """
    blocks = [(regs.RUN, runs), (regs.BOARD, 1), (regs.READ_BACK, 1), (regs.CHANNEL, channels)]
    blocks += [(regs.LIMIT, len(regs.LIMIT.bases)), (regs.DISCRETE, runs)]
    settings = [regs.PRESET, regs.CLOCK]
    first_channel = regs.CHANNEL.bases[0]
    board_end = regs.BOARD_END
    pages = [
        (0, runs * regs.RUN_SIZE),
        (regs.TRIGGERS_AT, regs.COMMANDS_END),
        (first_channel, first_channel + channels * regs.CHANNEL_SIZE),
        (DISCRETE_BASE, DISCRETE_BASE + runs * regs.DISCRETE_SIZE),
    ]
    if "records" in sections:
        blocks += [(regs.STORED, len(regs.STORED.bases)), (regs.INDEX, 1), (regs.RECORD, 2)]
        blocks.append((regs.RECORD_RUN, 2 * runs))
        settings.append(regs.SELECT)
        pages.append((regs.RECORD.bases[0], regs.RECORDS_END))
        board_end = regs.INDEX_END
    if "dispenser" in sections:
        sale = regs.SALE.registers if "sale" in sections else ()
        blocks.append((Block(regs.FILL.bases, [*regs.FILL.registers, *sale]), 1))
        blocks.append((regs.BLOCKED, 1))
        board_end = regs.FILL_END
    if "alarm" in sections:
        blocks.append((regs.CAUSES, 1))
        pages.append((regs.CAUSES.bases[0], regs.CAUSES_END))
    if "sale" in sections:
        blocks += [(regs.SALE_READ_BACK, 1), (regs.RECORD_SALE, 2)]
        settings += regs.SALE_SETTINGS
    if "bank" in sections:
        settings += regs.BANK_SETTINGS
    coils: list[Row] = [(i, regs.TRIGGERS_AT + i, name) for i, name in enumerate(regs.TRIGGERS)]
    for run in valve_runs:
        coil = regs.VALVE_COIL + run
        coils.append((coil, regs.TRIGGERS_AT + coil, "valve", run))
    spans, fields = _spans_and_fields(blocks)
    return {
        "pages": _table([*pages, (regs.BOARD.bases[0], board_end)]),
        "spans": _table(spans) + "\n",
        "fields": _table(fields) + "\n",
        "coils": _table(coils),
        "settings": _table(map(_setting, settings)),
    }


def _spans_and_fields(blocks: Iterable[tuple[Block, int]]) -> tuple[list[Row], list[Row]]:
    spans: list[Row] = []
    fields: list[Row] = []
    for block, copies in blocks:
        shift, scale = (DISCRETE_BASE, 16) if block is regs.DISCRETE else (0, 1)
        for group in _neighbours(block.registers):
            first, end = len(fields), group[-1].offset + scale * group[-1].size
            fields += [(r.key, r.offset, scale * r.size, _TYPES.index(r.code)) for r in group]
            for index, base in enumerate(block.bases[:copies]):
                edges = (shift + base + offset for offset in (group[0].offset, end, 0))
                spans.append((group[0].source, *edges, first, len(fields), index))
    return spans, fields


def _neighbours(registers: Sequence[Register]) -> Iterator[list[Register]]:
    """Groups of registers that have one source and lie close together."""
    for source in dict.fromkeys(register.source for register in registers):
        group: list[Register] = []
        for register in (r for r in registers if r.source == source):
            if group and register.offset - group[-1].offset > _WIDEST_GAP:
                yield group
                group = []
            group.append(register)
        yield group


def _setting(setting: Setting) -> Row:
    size = sum(struct.calcsize(FORMATS[code]) for code, *_ in setting.arguments) // 2
    arguments = [word for code, *rest in setting.arguments for word in (_TYPES.index(code), *rest)]
    return (setting.address, size, setting.command, *arguments)


def _table(rows: Iterable[Row]) -> str:
    return "\n".join(" ".join(map(str, row)) for row in rows)
