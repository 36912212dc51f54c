"""Operates a running board, from values as a user writes them.

`sonicflow control` and the test interface both use these.
"""

import re
import time
from dataclasses import asdict
from datetime import datetime
from typing import Any

from sonicflow.parts.bank import ALL_NOZZLES
from sonicflow.parts.fills.orders import LARGEST_PRESET_KG, SMALLEST_PRESET_KG
from sonicflow.parts.fills.sale import LARGEST_MONEY
from sonicflow.parts.records.clock import EARLIEST_S, LATEST_S
from sonicflow.tickets.codes import UNIT_NAMES
from sonicflow.tickets.pricing import UNIT_NG, decimal_text
from sonicflow_host import units
from sonicflow_host.board.console import LinkError
from sonicflow_host.board.monitor.snapshot import Link, Run, Snapshot
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import read_option
from sonicflow_host.nozzle_sets import read_set, set_numbers
from sonicflow_host.wording import counted

LOOP_TEST_TIMEOUT = "5 min"
_LARGEST_FLOW_KG_S = 1e6
# By then even the slowest board has run a cycle with the new set of nozzles.
_NEXT_CYCLE_US = 1_000_000
_LONGEST_STROKE_US = 12_000_000
_POLL_S, _MOST_POLLS = 0.02, 2000


def check_preset(written: str) -> None:
    """Refuse a badly written preset mass before connecting to a board.

    An amount of money is not checked here, since only the board knows its currency and decimals.
    """
    if re.fullmatch(r"[-+\d.,\s]*(k?g)?", written):
        _read_preset(written, None)


def set_preset(link: Link, written: str) -> Snapshot:
    sale = _sale(link.snapshot())
    preset_kg, amount = _read_preset(written, sale)
    if sale and not preset_kg:
        snapshot = carry_out(link, "preset_amount", amount=amount)
    if not amount:
        snapshot = carry_out(link, "preset", preset_kg=preset_kg)
    return snapshot


def set_price(link: Link, written: str) -> Snapshot:
    price = _read_money("the price", written, _require_sale(link)["current_price"])
    return carry_out(link, "price", price=price)


def authorise(link: Link, transaction: int, preset: str = "none") -> Snapshot:
    preset_kg, amount = _read_preset(preset, _require_sale(link))
    return carry_out(
        link, "authorise", transaction=transaction, preset_kg=preset_kg, preset_amount=amount
    )


def read_loop_test(current: str, timeout: str) -> tuple[float | None, float]:
    """The current in mA, or None for "off", and the timeout in seconds."""
    try:
        current_ma = None if current.lower() == "off" else 1e3 * units.parse(current, units.CURRENT)
    except units.UnitError as error:
        raise SonicflowError(f'"{current}": {error}', 'Give a current, or "off".') from None
    return current_ma, read_option("timeout", timeout, units.TIME)


def loop_test(link: Link, current_ma: float | None, timeout_s: float) -> dict[str, Any]:
    now = carry_out(link, "loop_test", current_ma=current_ma, timeout_s=timeout_s)
    return {"current_ma": now.current_ma, "current_held": now.current_held}


def read_opening(nozzles: str | None, flow: str | None) -> tuple[str, dict[str, Any]]:
    """The board's command and its arguments, for a set such as "1,3,8" or else a flow."""
    if (nozzles is None) == (flow is None):
        raise SonicflowError(
            "name either the nozzles or a flow", 'Write them like 1,3,8, or --flow "40 g/s".'
        )
    if nozzles is None:
        flow_kg_s = read_option("flow", flow or "", units.MASS_FLOW)
        if not 0.0 <= flow_kg_s <= _LARGEST_FLOW_KG_S:
            raise SonicflowError(
                f'--flow "{flow}": no bank passes this', "Check its sign and unit."
            )
        return "open_flow", {"flow_kg_s": flow_kg_s}
    if nozzles.strip().lower() == "all":  # only the board knows how many it has
        return "open_nozzles", {"nozzles": ALL_NOZZLES}
    return "open_nozzles", {"nozzles": read_set(nozzles, place="the nozzles")}


def open_nozzles(link: Link, name: str, arguments: dict[str, Any], poll_s: float = _POLL_S) -> Run:
    """Send the command from `read_opening`, wait for the valves, and return the bank's run."""
    runs = link.snapshot().runs
    if all(run.nozzles is None for run in runs):
        raise SonicflowError(
            f"{link.name}: this board has no bank to open",
            "Give its [meter] nozzle_valves or nozzle_command, and deploy that site file.",
        )
    began = snapshot = carry_out(link, name, **arguments)
    for _ in range(_MOST_POLLS):
        banks = [run for run in snapshot.runs if run.nozzles is not None]
        waited_us = snapshot.uptime_us - began.uptime_us
        moving = any("valve_moving" in run.flags for run in banks)
        if not 0 <= waited_us < _LONGEST_STROKE_US or (waited_us > _NEXT_CYCLE_US and not moving):
            break
        time.sleep(poll_s)
        snapshot = link.snapshot()
    return banks[-1]


def opening_result(run: Run) -> dict[str, Any]:
    return asdict(run) | {"open": set_numbers(run.nozzles or 0)}


def fill_result(snapshot: Snapshot) -> dict[str, Any]:
    """What the commands that bear on a fill give as JSON."""
    fill, records = snapshot.fill, snapshot.records
    assert fill  # a board with no dispenser would have refused the command
    assert records
    return asdict(fill) | {"ticket": records.open_ticket or records.last_ticket or None}


def carry_out(link: Link, name: str, **arguments: Any) -> Snapshot:
    """Send a command, and return the board's state after it.

    If the link fails, the error says whether the command is known to have been carried out.
    """
    done = "may or may not have been"
    try:
        link.command(name, **arguments)
        done = "was"
        return link.snapshot()
    except LinkError as error:
        advice = f'The command {done} carried out; "sonicflow monitor" shows the state.'
        raise LinkError(str(error), advice) from None


def _sale(snapshot: Snapshot) -> dict[str, Any] | None:
    return snapshot.fill.sale if snapshot.fill else None


def _require_sale(link: Link) -> dict[str, Any]:
    if sale := _sale(link.snapshot()):
        return sale
    raise SonicflowError(
        f"{link.name}: this board sells nothing", "Add [sale] to its site file, and deploy that."
    )


def _read_preset(written: str, sale: dict[str, Any] | None) -> tuple[float, int]:
    """A preset as a mass in kg and an amount of money. At least one of the two is 0.

    The amount is in units of its last decimal place, such as cents.
    """
    from sonicflow_host.site.sale import read_decimal

    text = written.strip()
    if text.lower() == "none":
        return 0.0, 0
    if sale:
        currency = re.escape(sale["currency"])
        if found := re.fullmatch(rf"{currency}\s*(.+)|(.+?)\s*{currency}", text, re.IGNORECASE):
            return 0.0, _read_money("the preset", found[1] or found[2], sale["preset_amount"])
    try:
        if found := re.fullmatch(r"(.+?)\s*(GGE|DGE)", text, re.IGNORECASE):
            unit_kg = UNIT_NG[UNIT_NAMES.index(found[2].upper())] / 1e12
            preset_kg = float(read_decimal(found[1])) * unit_kg
        else:
            preset_kg = units.parse(text, units.MASS)
    except ValueError as error:
        money = [f'An amount of money is written as "20 {sale["currency"]}".'] if sale else []
        raise SonicflowError(f'the preset "{written}": {error}', *money) from None
    if preset_kg and not SMALLEST_PRESET_KG <= preset_kg <= LARGEST_PRESET_KG:
        raise SonicflowError(
            f'the preset "{written}" is out of range',
            f'Choose from 0.001 g to {LARGEST_PRESET_KG} kg, or "none". Nothing was changed.',
        )
    return preset_kg, 0


def _read_money(what: str, written: str, example: str) -> int:
    """An amount of money as an integer in units of its last decimal place: 14.50 is 1450.

    `example` is an amount from the board, and shows how many decimals the board keeps.
    """
    from sonicflow_host.site.sale import read_decimal

    decimals = len(example.partition(".")[2])
    try:
        value = read_decimal(written).scaleb(decimals)
    except ValueError as error:
        raise SonicflowError(f'{what} "{written}": {error}') from None
    if value != int(value) or value > LARGEST_MONEY:
        raise SonicflowError(
            f'{what} "{written}" does not fit',
            f"This board takes {counted(decimals, 'decimal')}, as its site file has it, and up to "
            f"{decimal_text(LARGEST_MONEY, decimals)}. Nothing was changed.",
        )
    return int(value)


def read_time(text: str | None) -> int:
    """An ISO 8601 time in Unix seconds, or this computer's time if there is no text."""
    if text is None:
        return round(time.time())
    example = "Write it as 2030-06-01T12:00:00Z for UTC, or with its offset, as +02:00."
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise SonicflowError(f'"{text}" is not a date and time', example) from None
    if moment.tzinfo is None:
        raise SonicflowError(f'"{text}" does not say its time zone', example)
    if not EARLIEST_S <= moment.timestamp() <= LATEST_S:
        raise SonicflowError(f'"{text}" is out of range', "The clock runs from 2000 to 2099.")
    return int(moment.timestamp())
