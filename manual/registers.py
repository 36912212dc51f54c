"""The page of Modbus registers, from the map that the firmware and the client share."""

from collections.abc import Mapping, Sequence

from manual.parts import section, table
from sonicflow import faults
from sonicflow.parts.alarms import panel
from sonicflow.parts.alarms.table import names as alarm_names
from sonicflow.parts.fills import dispenser
from sonicflow.parts.records.layout import KINDS
from sonicflow.parts.records.store import HEALTH_NAMES
from sonicflow.status import FLAG_NAMES, MORE_FLAG_NAMES, STATUS_NAMES
from sonicflow.tickets import codes
from sonicflow_host.board.records.values import ALARM_STATES, FLAGS
from sonicflow_host.registers import map as regs

_ABOUT = """# Modbus registers

This is the whole map. [Modbus](modbus.md) says how to connect, and how values are packed. *Address*
counts from 0, as on the wire. The next column gives the same register as some PLCs number it.
"""
_HOLDING, _DISCRETE, _COIL = 40001, 10001, 1


def page() -> str:
    run_step = regs.RECORD_RUN.bases[2] - regs.RECORD_RUN.bases[0]
    window_step = regs.RECORD.bases[1] - regs.RECORD.bases[0]
    sections = {
        "Runs": (
            f"Add {regs.RUN_SIZE} for the second run. Registers 0 to 124 fit one read. The alarm, "
            "fill and clock registers are the board's, and are repeated for each run.",
            _registers(regs.RUN),
        ),
        "The board": (
            "`oldest` and `newest` are the tickets'; add 4 times the `kind` for other records. "
            "`name` is that of alarm bit 8; add 16 for each later bit.",
            _registers(regs.BOARD, regs.STORED, regs.LIMIT),
        ),
        "The causes of alarms": (
            "With `[alarm]`. It names each alarm that trips or warns, with its channel and cause.",
            _registers(regs.CAUSES),
        ),
        "The index of records": (
            "One read is one snapshot. The last four rows repeat every 14 registers for `hourly`, "
            "`daily`, `alarms` and `events`.",
            _registers(regs.Block(regs.INDEX.bases, regs.INDEX.registers[:9])),
        ),
        "The fill and its sale": (
            "With a dispenser; from 2710 to 2799 with `[sale]`. A `price` of 1450 with 2 decimals "
            "is 14.50.",
            _registers(regs.FILL, regs.SALE, regs.BLOCKED),
        ),
        "Commands": ("Only these can be written.", _commands()),
        "Records": (
            f"These show the last ticket. Add {window_step} for the record that `select_record` "
            f"chose. From {regs.RECORD_RUN.bases[0]} to {regs.RECORD_RUN.bases[2] - 1} is the "
            f"first run's share of the record; add {run_step} for the second run's.",
            _registers(regs.RECORD, regs.RECORD_RUN, regs.RECORD_SALE),
        ),
        "Channels": (
            f"Add {regs.CHANNEL_SIZE} for each later channel, in the order of the site file.",
            _registers(regs.CHANNEL),
        ),
        "Discrete inputs": (
            f"Read with function 2. Add {regs.DISCRETE_SIZE} for the second run.",
            table(
                ("Address", "1xxxx", "Name", "Meaning"),
                (
                    (r.offset, _DISCRETE + r.offset, f"`{r.name}`", r.meaning)
                    for r in regs.DISCRETE.registers
                ),
            ),
        ),
        "Codes": ("Bit 0 is the least significant.", _codes()),
    }
    return _ABOUT + "".join(section(title, *blocks) for title, blocks in sections.items())


def _registers(*blocks: regs.Block) -> str:
    rows = sorted(
        (at := block.bases[0] + r.offset, _HOLDING + at, _type(r.code), f"`{r.name}`", r.meaning)
        for block in blocks
        for r in block.registers
    )
    return table(("Address", "4xxxx", "Type", "Name", "Meaning"), rows)


def _commands() -> str:
    rows: list[Sequence[object]] = []
    for coil, (name, meaning) in enumerate(regs.TRIGGERS.items()):
        at = regs.TRIGGERS_AT + coil
        how = f"{meaning}: write 1, here or to coil {coil} ({_COIL + coil:05})"
        rows.append((at, _HOLDING + at, "uint16", f"`{name}`", how))
    at, coil = regs.TRIGGERS_AT + regs.VALVE_COIL, regs.VALVE_COIL
    how = f"With `valve_signal`, 1 while gas may flow; or coil {coil}. Add 1 for run 2"
    rows.append((at, _HOLDING + at, "uint16", "`valve`", how))
    for setting in regs.SETTINGS:
        types = ", ".join(_type(code) for code, *_ in setting.arguments)
        limits = ", ".join(f"`{name}` {low} to {high}" for _, name, low, high in setting.arguments)
        at = setting.address
        rows.append(
            (at, _HOLDING + at, types, f"`{setting.command}`", f"{setting.meaning}: {limits}")
        )
    return table(("Address", "4xxxx", "Type", "Name", "Meaning"), rows)


def _codes() -> str:
    named: dict[str, Mapping[int, str]] = {
        "`status`": dict(enumerate(STATUS_NAMES)),
        "A run's `flags`, by bit": dict(enumerate(FLAG_NAMES)),
        "`more_flags`, by bit": dict(enumerate(MORE_FLAG_NAMES)),
        "`alarm_state`": dict(enumerate(panel.STATE_NAMES)),
        "Alarms, by bit; 8 to 15 are the site's limits": dict(enumerate(alarm_names())),
        "`store_faults`, by bit": dict(enumerate(HEALTH_NAMES)),
        "`fill_state`": dict(enumerate(dispenser.STATE_NAMES)),
        "`fill_end`, `end`": dict(enumerate(codes.END_NAMES)),
        "`ticket_flags`, by bit": dict(enumerate(codes.FLAG_NAMES)),
        "A sale's `unit`": dict(enumerate(codes.UNIT_NAMES)),
        "`estimated_rule`": dict(enumerate(codes.RULE_NAMES)),
        "`kind`": dict(enumerate(KINDS)),
        "A record's `flags`, by bit": {bit.bit_length() - 1: name for bit, name in FLAGS.items()},
        "An alarm record's `state`": ALARM_STATES,
        "A channel's `fault`; 0 for none": dict(enumerate(faults.NAMES)),
    }
    return table(
        ("Register", "Values"),
        (
            (register, ", ".join(f"{code} `{name}`" for code, name in names.items() if name))
            for register, names in named.items()
        ),
    )


def _type(code: str) -> str:
    return code.partition("/")[0]
