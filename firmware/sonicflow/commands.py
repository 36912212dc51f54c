"""The one table of commands. The button, Modbus and the console all go through it."""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

READ = const(0)  # changes nothing
OPERATE = const(1)  # is logged
METROLOGICAL = const(2)  # is logged, and is refused while the seal is on


class Refused(Exception):
    """A command was not carried out. The message is for the user, and gives the fix."""


class Sealed(Refused):
    pass


class Commands:
    def __init__(self) -> None:
        self._table: dict[str, tuple[Callable[..., Any], int]] = {}
        self._seal: Callable[[], bool] | None = None
        self._log: Callable[[str, str, Any, Any], None] | None = None

    def use_seal(self, is_on: "Callable[[], bool]") -> None:
        self._seal = is_on

    def use_log(self, log: "Callable[[str, str, Any, Any], None]") -> None:
        self._log = log

    def is_sealed(self) -> bool:
        return self._seal is not None and self._seal()

    def audit(self, source: str, name: str, old: "Any", new: "Any") -> None:
        """Log what `source` did, on a board with records. The log guards itself against floods."""
        if self._log:
            self._log(source, name, old, new)

    def add(self, name: str, handler: "Callable[..., Any]", kind: int = READ) -> None:
        """A handler takes keyword arguments, checks them, and returns what JSON can hold.

        One that changes a value returns a dictionary with its "old" and "new", for the log.
        """
        self._table[name] = (handler, kind)

    def execute(self, source: str, name: str, arguments: "dict[str, Any]") -> "Any":
        if name not in self._table:
            raise Refused(f'this board\'s site file gives it no "{name}" command')
        handler, kind = self._table[name]
        if kind == METROLOGICAL and self.is_sealed():
            self.audit(source, name, None, "refused: sealed")
            raise Sealed(f'"{name}" is refused while the seal is on; take the jumper off first')
        if not isinstance(arguments, dict):
            raise Refused(f'"{name}" takes its arguments as an object, by name')
        try:
            result = handler(**arguments)
        except Refused:
            raise
        except (TypeError, ValueError, LookupError, OverflowError) as error:
            cause = "does not take these arguments: " + repr(error)
        except Exception as error:
            if kind != READ:
                raise  # it broke half-way: only a restart is safe
            cause = "failed, and the metering goes on: " + repr(error)
        else:
            if kind != READ:
                change = result if isinstance(result, dict) and "new" in result else {}
                self.audit(source, name, change.get("old"), change.get("new", arguments))
            return result
        raise Refused(f'"{name}" {cause}')
