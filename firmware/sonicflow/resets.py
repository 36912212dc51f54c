"""Why the board last started. The chip cannot tell a wanted reset from its watchdog's."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_INTENT_FILE = "/reset.txt"


def announce(data_folder: str, cause: str) -> None:
    try:
        with open(data_folder + _INTENT_FILE, "w") as file:
            file.write(cause[:80])
    except OSError:
        pass  # on a full or broken filesystem the next start says "watchdog"


def take_cause(machine: "Any", data_folder: str) -> str:
    """One of "power", "watchdog", "update", "reset" and "exception: ..."."""
    try:
        with open(data_folder + _INTENT_FILE) as file:
            announced = file.read(80)
        os.remove(data_folder + _INTENT_FILE)
    except (OSError, UnicodeError):
        announced = ""
    causes = {machine.PWRON_RESET: "power", machine.WDT_RESET: "watchdog"}
    return announced or causes.get(machine.reset_cause(), "reset")
