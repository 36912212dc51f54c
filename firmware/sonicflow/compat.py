"""The few names that MicroPython and CPython do not share."""

NAN = float("nan")
INFINITY = float("inf")


def const(value: int) -> int:
    """MicroPython's compiler folds `NAME = const(...)` by its spelling; CPython calls this."""
    return value
