"""A state as text, ready to draw. The terminal and the page both show this, and nothing else."""

from dataclasses import dataclass
from typing import Any

from sonicflow.parts.records import layout
from sonicflow.tickets import codes
from sonicflow_host.board.monitor.history import History
from sonicflow_host.board.monitor.rows import (
    UNKNOWN,
    Row,
    Table,
    level_text,
    mass_text,
    row,
    time_text,
    words,
)
from sonicflow_host.board.monitor.run_view import RunView, run_tables, run_view
from sonicflow_host.board.monitor.snapshot import Alarms, Channel, Fill, Snapshot
from sonicflow_host.board.monitor.watcher import State
from sonicflow_host.board.records.meanings import USUAL_ENDS, end_name
from sonicflow_host.board.records.text import printable
from sonicflow_host.board.records.values import ALARM_STATES

_ALARM_TONES = {"healthy": "good", "inhibited": "", "warning": "warn"}
_SIGNALS = {"A": (1e3, "mA"), "V/V": (100.0, "% of supply")}
_HOW_TO_ACKNOWLEDGE = (
    "To acknowledge, press the board's button or run: sonicflow control acknowledge"
)


@dataclass(frozen=True)
class View:
    title: str
    link: str
    stale: bool
    notice: str
    faults: list[str]  # what is wrong now, in a few words each
    badges: list[Row]
    runs: list[RunView]
    tables: list[Table]


def view_of(state: State) -> View:
    snapshot = state.snapshot
    runs = range(len(snapshot.runs))
    tables = [_fill(snapshot.fill, snapshot)] if snapshot.fill else []
    tables += [table for index in runs for table in run_tables(state, index)]
    channels = [_channel(channel) for channel in snapshot.channels]
    if snapshot.current_ma is not None:
        source, tone = ("loop test", "warn") if snapshot.current_held else ("mass flow", "")
        channels.append(row("output", f"{snapshot.current_ma:.3f} mA", source, tone=tone))
    tables.append(Table("Loop check", channels, ("Channel", "Signal", "Value")))
    if snapshot.fill:
        tables.append(_tickets(state.tickets))
    if snapshot.alarms:
        tables.append(_alarms(snapshot.alarms, state.alarm_log, snapshot.records is not None))
    return View(
        title=printable(snapshot.site) or "Sonicflow",
        link=printable(state.link),
        stale=state.stale,
        notice=printable(_notice(state)),
        faults=_faults(snapshot),
        badges=_badges(snapshot),
        runs=[run_view(state, index) for index in runs],
        tables=tables,
    )


def _notice(state: State) -> str:
    if not state.stale:
        failure = state.snapshot.failure
        return f"The board did not start: {failure}" if failure else ""
    heard = f"STALE: last heard {state.age_s:.0f} s ago."
    if state.error is None:
        return f"{heard} The board is slow to answer."
    return (
        f"{heard} The board does not answer. Check its cable and its power, and that no other "
        "program has its port. The readings will come back by themselves."
    )


def _faults(snapshot: Snapshot) -> list[str]:
    """Each broken input, and each tripped alarm.

    The alarm `fault` is left out if a broken input is listed, since it would say the same.
    """
    found = [f"{each.name}: {words([each.fault])}" for each in snapshot.channels if each.fault]
    if alarms := snapshot.alarms:
        trips = [name for name in alarms.trips if name != "fault" or not found]
        found += [f"alarm {_with_cause(name, alarms.causes.get(name, ''))}" for name in trips]
    return list(map(printable, found))


def _badges(snapshot: Snapshot) -> list[Row]:
    badges = []
    if alarms := snapshot.alarms:
        badges.append(row(f"alarms: {alarms.state}", tone=_ALARM_TONES.get(alarms.state, "bad")))
        badges.append(
            row("relay on", tone="good") if alarms.relay else row("relay off", tone="bad")
        )
    if not snapshot.failure:
        badges.append(row("sealed" if snapshot.sealed else "not sealed"))
    if records := snapshot.records:
        when = f"{time_text(records.time_s)} UTC"
        badges.append(row(when) if records.clock_trusted else row("clock not set", tone="warn"))
        if records.store_faults:
            badges.append(row(f"store: {words(records.store_faults)}", tone="bad"))
    if snapshot.cycle_median_us and snapshot.cycle_max_us:
        median_ms, longest_ms = snapshot.cycle_median_us / 1e3, snapshot.cycle_max_us / 1e3
        badges.append(row(f"cycle {median_ms:.1f} ms, longest {longest_ms:.1f}"))
    # Every board misses a few cycles while it writes records. That is no sign of overload.
    if missed := snapshot.overruns - snapshot.flash_overruns:
        badges.append(row(f"cycles missed: {missed}", tone="warn"))
    return badges


def _fill(fill: Fill, snapshot: Snapshot) -> Table:
    ticket = snapshot.records and (snapshot.records.open_ticket or snapshot.records.last_ticket)
    refusal = fill.refusal if fill.state == "ready" else None
    state = f"{fill.state} ({words([fill.end])})" if fill.end else fill.state
    valves = [
        name for bit, name in enumerate(("1", "2", "3", "4", "fill")) if fill.valves >> bit & 1
    ]
    rows = [
        row("State", "fills are refused", tone="bad")
        if refusal
        else row("State", state, tone="good" if fill.state == "filling" else ""),
        row("Mass", mass_text(fill.mass_ug)),
    ]
    if fill.vented_ug:
        rows.append(row("Of which vented", mass_text(fill.vented_ug)))
    if sale := fill.sale:
        unit, currency = sale["unit"], sale["currency"]
        rows.append(row("Quantity", f"{sale['quantity']} {unit}"))
        rows.append(row("Price", f"{sale['price']} {currency}/{unit}"))
        rows.append(row("Amount", f"{sale['amount']} {currency}"))
    if (preset := _preset(fill, fill.fill_preset_ug / 1e9, "fill_preset_amount")) != "none":
        rows.append(row("Preset", preset))
    rows += [row("Flagged", words([flag]), tone="warn") for flag in fill.flags]
    rows += [
        row("Time", f"{fill.time_us / 1e6:.1f} s"),
        row("Open valves", ", ".join(valves) or "none"),
        *_next_fill(fill),
    ]
    advice = printable(f"Fills are refused: {refusal}.") if refusal else ""
    return Table(f"Fill {ticket}" if ticket else "Fill", rows, advice=advice)


def _next_fill(fill: Fill) -> list[Row]:
    """The price and the preset that stand for the fills to come."""
    rows = []
    if (sale := fill.sale) and sale["current_price"] != sale["price"]:
        rows.append(row("Next price", f"{sale['current_price']} {sale['currency']}/{sale['unit']}"))
    return [*rows, row("Next preset", _preset(fill, fill.preset_kg, "preset_amount"))]


def _preset(fill: Fill, mass_kg: float, amount_key: str) -> str:
    """A preset as text: its amount of money if it has one, or else its mass.

    Older firmware does not report the preset amount of the open or last sale.
    """
    if fill.sale and float(fill.sale.get(amount_key, 0)):
        return f"{fill.sale[amount_key]} {fill.sale['currency']}"
    return f"{mass_kg:,.4f} kg" if mass_kg else "none"


def _channel(channel: Channel) -> Row:
    scale, unit = _SIGNALS.get(channel.signal_unit, (1.0, channel.signal_unit))
    signal = UNKNOWN if channel.signal is None else f"{scale * channel.signal:.3f} {unit}"
    if channel.fault:
        return row(channel.name, signal, words([channel.fault]), tone="bad")
    value = level_text(channel.value, channel.unit)
    if channel.forced:
        return row(channel.name, signal, f"forced to {value}", tone="warn")
    return row(channel.name, signal, value)


def _tickets(history: History) -> Table:
    rows = []
    for ticket in history.records:
        flags = codes.flag_names(ticket.get("ticket_flags", 0))
        end = words([end_name(ticket["end"]), *flags])
        cells = str(ticket["number"]), _record_time(ticket), end, mass_text(ticket["delivered_ug"])
        rows.append(row(*cells, tone="" if ticket["end"] in USUAL_ENDS and not flags else "warn"))
    heads = ("No.", "Closed, UTC", "End", "Delivered")
    return Table("Tickets", rows, heads, "None yet", older=_older("tickets", history))


def _alarms(alarms: Alarms, history: History, has_records: bool) -> Table:
    rows = []
    for name in alarms.trips:
        what = _with_cause(name, alarms.causes.get(name, ""))
        if not alarms.has_cause(name):
            rows.append(row("latched", what, "cause gone", tone="warn"))
        else:
            state = "tripped" if name in alarms.unacknowledged else "acknowledged"
            rows.append(row("now", what, state, tone="bad"))
    rows += [
        row("now", _with_cause(name, alarms.causes.get(name, "")), "warning", tone="warn")
        for name in alarms.warnings
        if name not in alarms.trips
    ]
    for record in history.records:
        cause = ": ".join(filter(None, (record.get("channel"), record.get("cause"))))
        state = words([ALARM_STATES.get(record["state"], str(record["state"]))])
        rows.append(row(_record_time(record), _with_cause(record["name"], cause), state))
    advice = _HOW_TO_ACKNOWLEDGE if alarms.unacknowledged else ""
    heads = ("When, UTC", "Alarm", "State")
    empty = "None" if has_records else "None now. Without [records], the board keeps no history."
    return Table("Alarms", rows, heads, empty, advice, _older("alarms", history))


def _with_cause(name: str, cause: str) -> str:
    return f"{name} ({cause.replace('_', ' ')})" if cause else name


def _older(kind: str, history: History) -> str:
    return f"{kind}={history.next_count}" if history.has_older else ""


def _record_time(record: dict[str, Any]) -> str:
    return time_text(record["time_s"]) + ("?" if record["flags"] & layout.CLOCK_UNTRUSTED else "")
