"""Starts the firmware from a bundle, and leaves every output off whichever way it ends."""

import gc
import os

from sonicflow import resets
from sonicflow.commands import Commands
from sonicflow.compat import const
from sonicflow.console import Console

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sonicflow.buses import Clock
    from sonicflow.computer import Computer
    from sonicflow.usb import UsbPort

UPDATE_WATCHDOG_MS = const(8000)  # the RP2040 allows 8388
PROVING_CYCLES = const(10)
FROZEN_FILE = "/frozen.txt"
_RETRY_US = const(60_000_000)
_LOADING_GARBAGE_BYTES = const(8192)


def start(
    machine: "Any",
    clock: "Clock",
    port: "UsbPort",
    bundle_folder: str,
    data_folder: str = "",
    on_proven: "Callable[[], None] | None" = None,
) -> None:
    """Meter until the `update` command, then return with the watchdog set to 8 s.

    The caller has switched Ctrl-C off (`micropython.kbd_intr(-1)`), and switches it on again
    afterwards: the console turns that byte into `update`, which the seal can refuse.
    An exception in the cycle resets the board, as does `Computer.restart`: neither opens the REPL.

    A bundle on trial comes with `on_proven`, which is called once it has run a few cycles; if it
    cannot be built, the exception is left to the caller. Any other bundle that cannot be built
    drives no pin, answers `status` with the cause, and is tried again after a minute.
    """
    cause = resets.take_cause(machine, data_folder)
    try:
        computer = _load(machine, clock, bundle_folder, data_folder, cause, bool(on_proven))
    except Exception as error:
        if on_proven:
            raise
        if _tries_gas(bundle_folder) or not _report_failure(clock, port, str(error) or repr(error)):
            resets.announce(data_folder, "exception: " + repr(error))
            machine.reset()
        return
    try:
        from sonicflow.loop import Loop

        console = Console(computer.commands, port.read_byte, port.write_byte)
        computer.commands.add("capacity", _capacity)
        loop = Loop(computer, console, machine.WDT(timeout=computer.watchdog_ms).feed)
        while loop.run_cycle():
            if on_proven and computer.cycles == PROVING_CYCLES:
                on_proven()
                computer.accept()
                computer.commands.add("discard_old_bundle", lambda: _discard_other(bundle_folder))
                on_proven = None
        machine.WDT(timeout=UPDATE_WATCHDOG_MS)
        computer.make_safe("update")
        resets.announce(data_folder, computer.restart_cause or "update")
        if computer.restart_cause:
            machine.reset()
    except Exception as error:
        try:
            computer.make_safe("exception")
            resets.announce(data_folder, "exception: " + repr(error))
        finally:
            machine.reset()


def _load(
    machine: "Any", clock: "Clock", folder: str, data_folder: str, cause: str, on_trial: bool
) -> "Computer":
    """Collect often meanwhile: what is kept would otherwise be strewn among the garbage over the
    whole heap, leaving no stretch long enough for the next module."""
    set_threshold = getattr(gc, "threshold", lambda _bytes: None)  # CPython has none
    set_threshold(_LOADING_GARBAGE_BYTES)
    try:
        _check_image(folder)
        from sonicflow.bundle import Bundle

        bundle = Bundle(folder)
        from sonicflow.computer import Computer

        return Computer(machine, clock, bundle, data_folder, cause, on_trial)
    finally:
        set_threshold(-1)


def _tries_gas(folder: str) -> bool:
    """Whether a gas update is on trial. A reset then restores the old tables and the seal."""
    try:
        return bool(os.stat(folder + "/gas-update.trial"))
    except OSError:
        return False


def _check_image(folder: str) -> None:
    """A bundle with no firmware of its own names the frozen firmware that it was made for."""
    try:
        with open(folder + FROZEN_FILE) as file:
            wanted = file.read()
    except OSError:
        return
    if wanted != __import__("sonicflow_frozen").FINGERPRINT:
        raise ImportError(
            'the image holds other firmware than the bundle was made for: run "sonicflow deploy"'
        )


def _capacity() -> "dict[str, object]":
    from sonicflow.capacity import capacity  # only `deploy` asks, so it takes no heap till then

    return capacity()


def _discard_other(bundle_folder: str) -> "dict[str, bool]":
    from sonicflow.capacity import remove_one

    return {"more": remove_one("/bundle-b" if bundle_folder == "/bundle-a" else "/bundle-a")}


def _report_failure(clock: "Clock", port: "UsbPort", failure: str) -> bool:
    """Keep the console alive to report a failed start. True if `update` was asked for.

    The seal is not checked, since the part that reads it was never built.
    """
    run = {"name": "", "status": "fault", "flags": ["corrupt_settings"], "mass_flow_kg_s": None}
    updates: list[bool] = []
    commands = Commands()
    commands.add("status", lambda: {"failure": failure, "runs": [run], "parts": {}})
    commands.add("capacity", _capacity)
    commands.add("update", lambda: updates.append(True))
    console = Console(commands, port.read_byte, port.write_byte)
    began_us = clock.ticks_us()
    while not updates or console.replying():
        if clock.ticks_diff(clock.ticks_us(), began_us) > _RETRY_US:
            break
        clock.sleep_us(max(1, console.serve(True)))
    return bool(updates)
