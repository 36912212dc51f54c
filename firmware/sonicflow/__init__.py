"""Sonicflow's firmware, which runs unchanged on MicroPython and CPython.

Only `Nozzle` and `__version__` are public: see docs/python-api.md.
"""

import sys

__version__ = "0.1.0"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.nozzle import Nozzle as Nozzle
else:

    def __getattr__(name: str) -> object:
        """Import `Nozzle` on first use, so that it takes no heap on a board that has a site."""
        if name == "Nozzle":
            return __import__("sonicflow.nozzle").nozzle.Nozzle
        if name[0] == "_" or sys.implementation.name == "cpython":
            raise AttributeError(name)
        # For `from sonicflow import status`, MicroPython asks here and does not look further.
        __import__("sonicflow." + name)
        return globals()[name]
