"""The commands that `simulate` takes while it runs: true values, faults, contacts and the power."""

import os
import re
import signal
import threading
from contextlib import suppress

from sonicflow_host.board.records.text import printable
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.progress import notice
from sonicflow_host.simulation.rig.faults import FAULT_HELP, apply_fault
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.true_values import named_channel, true_value
from sonicflow_host.simulation.rig.wires import ground_pin
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.hardware import used_pins
from sonicflow_host.site.outputs import OutputsSection

_HELP = f"""\
set CHANNEL VALUE                hold the true value at a sensor, as in: set p1 20 MPa
release CHANNEL                  give it back to the plant
{FAULT_HELP}
close PIN, open PIN              a contact to ground, such as the seal's jumper or a button
power off, power on
usb pull, usb plug               the cable, from a board that has its own supply
usb sleep, usb wake              the computer, which keeps the port open
pins                             what each pin is for, and its level or its milliamps
display                          what the dispenser's display shows"""


class Controls:
    def __init__(self, rig: Rig, board: VirtualBoard) -> None:
        self._rig = rig
        self._board = board

    def follow_stdin(self) -> None:
        """In the background. The end of the input, or having none, does not stop the board."""
        if hasattr(signal, "SIGTTIN"):
            signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # a shell's `&` must not suspend us

        def follow() -> None:
            # Unbuffered, so that no lock of Python's is held when the program ends.
            with suppress(OSError), os.fdopen(0, "rb", buffering=0, closefd=False) as lines:
                for line in lines:
                    if line.strip():
                        notice(self.do(line.decode(errors="replace")))

        threading.Thread(target=follow, name="controls", daemon=True).start()

    def do(self, command: str) -> str:
        """Carry out one command, and say what came of it."""
        try:
            with self._board.paused():
                return self._carry_out(command) or f"done: {command.strip()}"
        except SonicflowError as error:
            return str(error)

    def _carry_out(self, command: str) -> str | None:
        """Gives the answer of a command that shows something."""
        rig, board = self._rig, self._board
        match command.split():
            case ["set", channel, *words] if words:
                value = true_value(rig.site, channel, " ".join(words))
                rig.instruments.points.hold(channel, lambda _: value, board.now_us)
            case ["release", channel]:
                named_channel(rig.site, channel)
                rig.instruments.points.hold(channel, None, board.now_us)
            case ["close" | "open" as verb, pin] if pin.isdecimal() and len(pin) < 4:
                ground_pin(rig, int(pin), verb == "close")
            case ["power", "off"]:
                board.power_cut()
            case ["power", "on"]:
                board.power_on()
            case ["usb", "pull" | "plug" as verb]:
                board.usb.plugged = verb == "plug"
            case ["usb", "sleep" | "wake" as verb]:
                board.usb.awake = verb == "wake"
            case ["pins"]:
                return self._pins()
            case ["display"]:
                return (
                    "\n".join(rig.display.text()) if rig.display else "The site has no [display]."
                )
            case ["help"]:
                return _HELP
            case _ if not apply_fault(rig, command, board.now_us):
                raise _not_understood(command)
        return None

    def _pins(self) -> str:
        levels = {True: "high", False: "low", None: ""}
        pins = sorted(
            (p if isinstance(p, int) else p.number, use)
            for use, p in used_pins(self._rig.site).items()
        )
        wiring, outputs = self._rig.wiring, self._rig.site.get(OutputsSection)
        shown = {pin: levels[level] for pin, level in wiring.outputs.items()}
        if outputs and outputs.current:  # the current output is the only user of PWM
            low_a, high_a = outputs.current.driver_a
            for pin, share in wiring.duties.items():
                shown[pin] = f"{1e3 * (low_a + share * (high_a - low_a)):.3f} mA"
        width = max(5, *map(len, shown.values()), 0)
        return "\n".join(f"{pin:3} {shown.get(pin, ''):{width}} {use}" for pin, use in pins)


def _not_understood(command: str) -> SonicflowError:
    """The error for a bad command, with its usage or a suggestion taken from the help text."""
    forms = [form for line in _HELP.splitlines() for form in re.split(" {2,}", line)[0].split(", ")]
    verb = printable("".join(command.split()[:1]))[:40]
    if usage := [form for form in forms if form.split()[0] == verb]:
        return SonicflowError(f"Nothing was done. Write it as: {', or '.join(usage)}")
    verbs = ["help", *(form.split()[0] for form in forms)]
    return SonicflowError(f'"{verb}" is an unknown command. {suggest(verb, verbs)}')
