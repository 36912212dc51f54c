"""Builds the recorder for a computer, and adds its commands to the table."""

import sys
from binascii import b2a_base64

from sonicflow import plugins
from sonicflow.commands import METROLOGICAL, OPERATE
from sonicflow.parts.records.layout import KINDS
from sonicflow.parts.records.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer


def build(
    computer: "Computer",
    *,
    fram: "dict[str, Any] | None",
    clock_chip: "dict[str, Any] | None",
    **settings: "Any",
) -> Recorder:
    """`fram` and `clock_chip` are recipes for drivers; the rest are the recorder's settings."""
    from sonicflow.parts.records.changes import log_changes

    recorder = Recorder(
        computer.runs,
        computer.data_folder + "/records",
        reset_cause=computer.reset_cause,
        hashes=computer.hashes,
        names=[computer.name] + [run.name for run in computer.runs],
        can_wait=computer.may_write_flash,
        fram=plugins.build(fram, computer.hardware) if fram else None,
        clock_chip=plugins.build(clock_chip, computer.hardware) if clock_chip else None,
        **settings,
    )
    log_changes(recorder, computer.hashes, computer.bundle.settings)
    for name in ("changes", "recovery"):  # their work is done, and the heap is small
        del sys.modules["sonicflow.parts.records." + name]
        delattr(sys.modules["sonicflow.parts.records"], name)
    store = recorder.store

    def index() -> "dict[str, Any]":
        return dict(recorder.index(), site=computer.name, runs=[run.name for run in computer.runs])

    def read(kind: str, number: int) -> str:
        return b2a_base64(store.read(KINDS.index(kind), int(number))).decode().strip()

    def set_clock(unix_s: int) -> "dict[str, int]":
        return recorder.set_clock(unix_s, commands.is_sealed())

    commands = computer.commands
    commands.use_log(recorder.log_command)
    commands.add("list_records", index)
    commands.add("read_records", read)
    commands.add("set_clock", set_clock, OPERATE)
    commands.add("repair_store", recorder.repair, METROLOGICAL)
    return recorder
