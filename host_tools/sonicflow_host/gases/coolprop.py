"""CoolProp, imported with nothing written to stdout, which belongs to the results."""

import importlib
import os
from typing import Any


def _import_quietly() -> Any:
    # Its C++ side announces the quick start that the command line asks for; see cli/__init__.py.
    stdout = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            return importlib.import_module("CoolProp.CoolProp")
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


coolprop = _import_quietly()
