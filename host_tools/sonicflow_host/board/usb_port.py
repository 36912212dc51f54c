"""Opens and closes a board's USB serial port without resetting the board.

An ESP32-S3 resets, or enters its ROM loader, after a moment in which RTS is set and DTR is not.
Windows changes the two one at a time, in an order that passes through that state. So DTR is set
first here, and cleared last.
"""

import errno
import sys
from contextlib import suppress

import serial

from sonicflow_host.errors import SonicflowError

if sys.platform == "win32":
    _PortError = OSError
else:
    from termios import error as _PortError  # pyserial lets it out when a port vanishes


class LinkError(SonicflowError):
    """The board could not be reached. A command that was on its way may or may not have run."""


def open_port(name: str, timeout_s: float, write_timeout_s: float) -> serial.Serial:
    try:
        port = serial.serial_for_url(
            name,
            115200,
            timeout=timeout_s,
            write_timeout=write_timeout_s,
            exclusive=True,
            do_not_open=True,
        )
        port.rts = False
        port.open()
    except (OSError, ValueError, _PortError) as error:
        raise _unopenable(name, error) from None
    with suppress(OSError):  # a pseudo-terminal has no such lines
        port.rts = True  # or else a serial bridge would hold the ESP32's BOOT pin low
    return port


def close_port(port: serial.SerialBase) -> None:
    with suppress(OSError):  # it may have vanished
        port.rts = False
    port.close()


def _unopenable(name: str, error: Exception) -> LinkError:
    number = getattr(error, "errno", None)
    if number in (errno.EBUSY, errno.EAGAIN):
        return LinkError(
            f"{name}: the port is busy",
            'Close the program that has it open, such as "sonicflow monitor", mpremote or Thonny.',
        )
    if number == errno.EACCES:
        return LinkError(
            f"{name}: you may not open the port",
            'On Linux, run "sudo usermod -aG dialout $USER" and log in again.',
        )
    if number == errno.ENOENT:
        return LinkError(
            f"{name}: there is no such port", "Check the cable, or leave out --port to search."
        )
    return LinkError(
        f"{name}: the port cannot be opened: {error}",
        "Check the cable and the port's name, and close any other program that uses it.",
    )
