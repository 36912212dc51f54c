"""Finding the one serial port that a board is on."""

from serial.tools import list_ports

from sonicflow_host.errors import SonicflowError
from sonicflow_host.wording import counted

_RASPBERRY_PI_MICROPYTHON = (0x2E8A, 0x0005)
_ESPRESSIF = 0x303A
# The CP2102N and CH343 on ESP32 boards. RS-485 adapters use such chips too, so they come last.
_SERIAL_BRIDGES = ((0x10C4, 0xEA60), (0x1A86, 0x55D3))


def board_ports() -> list[str]:
    ports = sorted(list_ports.comports())
    boards = [
        p for p in ports if (p.vid, p.pid) == _RASPBERRY_PI_MICROPYTHON or p.vid == _ESPRESSIF
    ]
    return [p.device for p in boards or [p for p in ports if (p.vid, p.pid) in _SERIAL_BRIDGES]]


def find_port(named: str | None) -> str:
    """The port that the user named, or else that of the only board."""
    if named:
        return named
    found = board_ports()
    if not found:
        raise SonicflowError(
            "no board was found on USB",
            "Plug it in with a cable that carries data, or name its port with --port.",
            'A new board has no port until "sonicflow flash" has put MicroPython on it.',
        )
    if len(found) > 1:
        raise SonicflowError(
            f"{counted(len(found), 'board')} were found: {', '.join(found)}",
            f"Choose one, as in --port {found[0]}, or unplug the others.",
        )
    return found[0]
