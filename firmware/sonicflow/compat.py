"""The few names that MicroPython and CPython do not share."""

NAN = float("nan")
INFINITY = float("inf")


def const(value: int) -> int:
    """MicroPython's compiler folds `NAME = const(...)` by its spelling; CPython calls this."""
    return value


def finite_or_none(value: float) -> float | None:
    """JSON has no NaN, yet both runtimes would write one."""
    return value if -INFINITY < value < INFINITY else None
