"""A switch between a pin and ground: a button, a fill input or the seal's jumper."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sonicflow.hardware import Hardware


class Contact:
    """A button or a contact on an input pin.

    A broken wire reads as open. The state found at start-up does not count as a change, so it
    cannot start anything.
    """

    def __init__(self, hardware: "Hardware", pin: int) -> None:
        self.level: Callable[[], int] = hardware.input(pin).value
        hardware.clock.sleep_ms(1)  # the pull-up has a cable to charge
        self.closed = not self.level()
        self._differed = False

    def changed(self) -> bool:
        """Call it once a cycle. A change counts after two cycles, by when any bounce is over."""
        if self.level() != self.closed:  # low is closed
            self._differed = False
            return False
        self._differed = not self._differed
        if self._differed:
            return False
        self.closed = not self.closed
        return True
