"""Sonicflow's loader: starts one of two bundles, and goes back if a new one fails its trial.

It is the one file that both bundles share, so it stays small and knows little. deploy.md
describes the files.
"""

import micropython  # type: ignore[import-not-found]

micropython.kbd_intr(-1)  # before all else: Ctrl-C must not open the REPL of a sealed meter

# ruff: noqa: E402
import json
import os
import sys
import time

import machine  # type: ignore[import-not-found]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_STATE_FORMAT = 1
_STATE_FILE = "/bundles.json"
_DATA_FOLDER = "/data"
_OUTPUTS_FILE = "/outputs.txt"  # in a bundle: the GPIO numbers of its outputs
_OWN_PROGRAM = "/main.py"
_CAUSE_FILE = _DATA_FOLDER + "/reset.txt"  # sonicflow.resets reports what it says
_TRIAL_WATCHDOG_MS = 8000


def _read(path: str) -> str:
    try:
        with open(path) as file:
            return file.read()
    except (OSError, UnicodeError):
        return ""


def _write(path: str, text: str) -> bool:
    """All or nothing. A full or worn flash must not keep the active bundle from starting."""
    try:
        with open(path + ".new", "w") as file:
            file.write(text)
        os.rename(path + ".new", path)
    except OSError:
        return False
    return True


def _load_state() -> "dict[str, Any]":
    try:
        state: dict[str, Any] = json.loads(_read(_STATE_FILE))
        return state if state["format"] == _STATE_FORMAT else {}
    except (ValueError, TypeError, KeyError):
        return {}


def _save_state(**state: "Any") -> bool:
    return _write(_STATE_FILE, json.dumps(dict(state, format=_STATE_FORMAT)))


def _drive_outputs_off(folder: "str | None") -> None:
    """An ESP32-S3 keeps its pins as they were through a watchdog's reset, open valves included."""
    for number in _read(folder + _OUTPUTS_FILE).split() if folder else ():
        try:
            machine.Pin(int(number), machine.Pin.OUT, value=0)
        except ValueError:
            continue  # the file is damaged, and the bundle's own check will say so


def _is_frozen() -> bool:
    """Whether the image holds the firmware, and with it this loader."""
    try:
        return bool(__import__("sonicflow_frozen"))
    except ImportError:
        return False


def _run(folder: str, on_proven: "Callable[[], None] | None" = None) -> None:
    sys.path[:0] = [folder, ".frozen"]
    from sonicflow.start import start
    from sonicflow.usb import UsbPort

    clock: Any = time
    start(machine, clock, UsbPort(), folder, _DATA_FOLDER, on_proven)


def _try_out(trial: str) -> None:
    """However the trial fails, a reset follows, and the next start finds it tried."""

    def accept() -> None:
        if not _save_state(active=trial):
            raise OSError("the flash cannot be written")

    machine.WDT(timeout=_TRIAL_WATCHDOG_MS)
    try:
        _run(trial, accept)
    except Exception as error:
        _write(_CAUSE_FILE, "exception: " + repr(error))
        machine.reset()


def _run_own_program() -> bool:
    """A loader that is frozen in the image hides the file main.py, which may be the user's."""
    program = _read(_OWN_PROGRAM)
    if not program or program.startswith('"""Sonicflow'):
        return False
    micropython.kbd_intr(3)
    exec(compile(program, "main.py", "exec"), {"__name__": "__main__"})
    return True


def main() -> None:
    state = _load_state()
    active, trial = state.get("active"), state.get("trial", "")
    untried = trial and not state.get("tried")
    _drive_outputs_off(trial)
    if untried and _save_state(active=active, trial=trial, tried=True):
        _try_out(trial)
        return
    _drive_outputs_off(active)
    if not state and _is_frozen() and _run_own_program():
        return
    if trial:
        before, _, exception = _read(_CAUSE_FILE).partition("exception: ")
        cause = exception if exception and not before else "it hung, or the power was cut"
        _write(_CAUSE_FILE, "rollback: " + cause)
        _save_state(active=active)
    try:
        _run(active or "/no-bundle")
    except (ImportError, ValueError) as error:  # the second is a .mpy file for another MicroPython
        print('Sonicflow is not running, and drives no output. Run "sonicflow deploy".', error)


try:
    main()
finally:
    micropython.kbd_intr(3)
