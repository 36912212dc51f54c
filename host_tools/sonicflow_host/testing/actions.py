"""`sonicflow control`, for a test: the same words go in, and its JSON comes back."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from sonicflow_host.board import control
from sonicflow_host.board.monitor.snapshot import Link
from sonicflow_host.errors import SonicflowError, suggest

_Result = dict[str, Any]


def _start(link: Link) -> _Result:
    return control.fill_result(control.carry_out(link, "start"))


def _stop(link: Link) -> _Result:
    return control.fill_result(control.carry_out(link, "stop"))


def _preset(link: Link, mass_or_amount: str) -> _Result:
    return control.fill_result(control.set_preset(link, str(mass_or_amount)))


def _price(link: Link, price: str) -> _Result:
    return control.fill_result(control.set_price(link, str(price)))


def _authorise(link: Link, transaction: int | str, preset: str = "none") -> _Result:
    if not str(transaction).isdecimal():
        raise SonicflowError(f"the transaction {transaction!r} is not a whole number")
    return control.fill_result(control.authorise(link, int(transaction), str(preset)))


def _open(link: Link, nozzles: str | None = None, flow: str | None = None) -> _Result:
    opening = control.read_opening(*(None if x is None else str(x) for x in (nozzles, flow)))
    # Each poll lets simulated time pass, so there is no need to sleep between them.
    return control.opening_result(control.open_nozzles(link, *opening, poll_s=0.0))


def _acknowledge(link: Link) -> _Result:
    return dict(asdict(control.carry_out(link, "acknowledge"))["alarms"])


def _set_clock(link: Link, time: object = None) -> _Result:
    unix_s = control.read_time(None if time is None else str(time))
    return dict(asdict(control.carry_out(link, "set_clock", unix_s=unix_s))["records"])


def _loop_test(link: Link, current: str, timeout: str = control.LOOP_TEST_TIMEOUT) -> _Result:
    return control.loop_test(link, *control.read_loop_test(str(current), str(timeout)))


def _repair_store(link: Link) -> _Result:
    return dict(asdict(control.carry_out(link, "repair_store"))["records"])


ACTIONS: dict[str, Callable[..., _Result]] = {
    "start": _start,
    "stop": _stop,
    "preset": _preset,
    "price": _price,
    "authorise": _authorise,
    "open": _open,
    "acknowledge": _acknowledge,
    "set-clock": _set_clock,
    "loop-test": _loop_test,
    "repair-store": _repair_store,
}


def operate(link: Link, action: str, *values: object, **options: object) -> _Result:
    if action not in ACTIONS:
        raise SonicflowError(f'control has no action "{action}". {suggest(action, ACTIONS)}')
    signature = inspect.signature(ACTIONS[action])
    try:
        signature.bind(link, *values, **options)
    except TypeError as error:
        usage = ", ".join([f'"{action}"', *list(signature.parameters)[1:]])
        raise SonicflowError(f"control: {error}", f"Call it as control({usage}).") from None
    return ACTIONS[action](link, *values, **options)
