"""A board behind its RS-485 port."""

from collections.abc import Sequence
from typing import Any

from sonicflow import faults
from sonicflow.parts.alarms import panel, table
from sonicflow.parts.fills import dispenser
from sonicflow.parts.modbus import protocol
from sonicflow.parts.modbus.device import PART_NAMES
from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import frames
from sonicflow.parts.records.store import HEALTH_NAMES
from sonicflow.status import STATUS_NAMES, flag_names
from sonicflow.tickets import codes
from sonicflow.tickets.pricing import decimal_text
from sonicflow.totals import COUNTER_NAMES
from sonicflow_host.board.console import BoardRefusal, needs_newer_firmware
from sonicflow_host.board.modbus_client import ExceptionReply, RegisterClient
from sonicflow_host.board.monitor.snapshot import (
    Alarms,
    Channel,
    Fill,
    Records,
    Run,
    Snapshot,
    picked,
)
from sonicflow_host.board.records.meanings import end_name
from sonicflow_host.board.records.modbus import ModbusRecords
from sonicflow_host.registers import map as regs

_OLDEST_MAP = 2
_SETTINGS = {setting.command: setting for setting in regs.SETTINGS}


class ModbusLink:
    def __init__(self, client: RegisterClient) -> None:
        self.name = client.name
        self._client = client
        self._uptime_us: int | None = None

    def snapshot(self) -> Snapshot:
        client = self._client
        live = client.read(regs.RUN)
        if self._uptime_us is None or live["uptime_us"] < self._uptime_us:
            self._read_identity()  # a restart may have brought another site file
        self._uptime_us = live["uptime_us"]
        pages = [live, *(client.read(regs.RUN, i) for i in range(1, len(self._run_names)))]
        for page in pages:
            if page["nozzles"] < 0 or self._board["map_version"] < 3:
                page["nozzles"] = None
        channels = [self._channel(index) for index in range(self._board["channels"])]
        live = live | client.read(regs.RUN, first="cycle_median_us")
        current_ma = live["current_ma"] if self._board["map_version"] >= 3 else None
        return Snapshot(
            site=self._board["site_name"],
            uptime_us=live["uptime_us"],
            overruns=live["overruns"],
            flash_overruns=live["flash_overruns"],
            cycle_median_us=live["cycle_median_us"] or None,
            cycle_max_us=live["cycle_max_us"] or None,
            current_ma=None if current_ma is None else round(current_ma, 3),
            current_held=bool(live["current_held"]),
            sealed=bool(live["sealed"]),
            runs=[_run(name, page) for name, page in zip(self._run_names, pages, strict=True)],
            channels=sorted(channels, key=lambda channel: channel.name),
            alarms=self._alarms(live) if "alarm" in self._parts else None,
            fill=self._fill(live) if "dispenser" in self._parts else None,
            records=_records(live) if "records" in self._parts else None,
        )

    def newest_records(self, kind: int, count: int, below: int = 1 << 32) -> list[dict[str, Any]]:
        client = self._client
        stored = client.read(regs.STORED, kind)
        newest = min(stored["newest"], below - 1)
        numbers = range(newest, max(stored["oldest"] - 1, newest - count, 0), -1)
        source = ModbusRecords(client)
        return [decode(r) for number in numbers for r in frames(source.read(kind, number))[:1]]

    def command(self, name: str, **arguments: Any) -> None:
        try:
            if name in regs.TRIGGERS:
                self._client.press(name)
            else:
                self._client.write(_SETTINGS[name], **arguments)
        except ExceptionReply as reply:
            if reply.code == protocol.ILLEGAL_FUNCTION:
                reason = "its site file has [modbus] read_only = true; use the USB port"
            elif reply.code == protocol.DEVICE_FAILURE:
                reason = self._client.read_one(regs.BOARD, 0, "refusal")
            else:
                raise
            raise BoardRefusal(f"{self.name}: {reason}") from None

    def close(self) -> None:
        self._client.close()

    def _read_identity(self) -> None:
        client = self._client
        self._board = board = client.read(regs.BOARD)
        if board["map_version"] < _OLDEST_MAP:
            raise needs_newer_firmware(self.name, "watching it over Modbus")
        self._parts = _named(board["parts"], PART_NAMES)
        self._run_names = [client.read_one(regs.RUN, i, "run_name") for i in range(board["runs"])]
        limit_names = []
        for index in range(len(regs.LIMIT.bases) if "alarm" in self._parts else 0):
            if not (name := client.read_one(regs.LIMIT, index, "name")):
                break
            limit_names.append(name)
        self._alarm_names = table.names(limit_names)

    def _channel(self, index: int) -> Channel:
        values = self._client.read(regs.CHANNEL, index)
        fault = _word(values["fault"], faults.NAMES) or None
        # An integer register cannot be NaN, so the signal says whether the counts are known.
        counts = None if values["signal"] is None else values["counts"]
        return picked(Channel, values, fault=fault, forced=bool(values["forced"]), counts=counts)

    def _alarms(self, live: dict[str, Any]) -> Alarms:
        def named(register: str) -> list[str]:
            return _named(live[register] | live["more_" + register] << 16, self._alarm_names)

        causes = ""
        if (named("alarms_tripped") or named("alarms_warning")) and self._board["map_version"] >= 3:
            causes = self._client.read_one(regs.CAUSES, 0, "alarm_causes")
        return Alarms(
            causes=dict(each.partition(": ")[::2] for each in causes.split("; ") if each),
            state=_word(live["alarm_state"], panel.STATE_NAMES),
            relay=bool(live["relay"]),
            trips=named("alarms_tripped"),
            warnings=named("alarms_warning"),
            unacknowledged=named("alarms_unacknowledged"),
            active=_named(live["alarms_active"], self._alarm_names),
        )

    def _fill(self, live: dict[str, Any]) -> Fill:
        client = self._client
        more = client.read(regs.FILL_AND_SALE)
        if self._board["map_version"] >= 3:
            live = live | more  # so that all of the fill is from one cycle
        state = _word(live["fill_state"], dispenser.STATE_NAMES)
        refused = more["blocked"] and state == "ready"
        return Fill(
            state=state,
            mass_ug=live["fill_ug"],
            time_us=round(1e6 * live["fill_s"]),
            preset_kg=live["preset_kg"],
            valves=live["valves"],
            end=None if live["fill_end"] < 0 else end_name(live["fill_end"]),
            refusal=client.read_one(regs.BLOCKED, 0, "blocked_by") or None if refused else None,
            delivered_ug=more["delivered_ug"],
            vented_ug=more["vented_ug"],
            fill_preset_ug=more["fill_preset_ug"],
            flags=codes.flag_names(more["ticket_flags"]),
            sale=_sale(more) if "sale" in self._parts else None,
        )


def _run(name: str, page: dict[str, Any]) -> Run:
    return picked(
        Run,
        page,
        name=name,
        status=_word(page["status"], STATUS_NAMES),
        flags=flag_names(page["flags"], page["more_flags"]),
        totals={counter: page[counter] for counter in COUNTER_NAMES},
    )


def _sale(values: dict[str, Any]) -> dict[str, Any]:
    """The sale's registers, under the keys that the USB console's `status` uses."""
    figures = ("quantity", "price", "amount", "current_price", "preset_amount")
    return {
        **{key: decimal_text(values[key], values[f"{key}_decimals"]) for key in figures},
        "fill_preset_amount": decimal_text(values["fill_preset_amount"], values["amount_decimals"]),
        "unit": _word(values["unit"], codes.UNIT_NAMES),
        "currency": values["currency"],
        "transaction": values["transaction"],
        "ticket": values["sale_ticket"],
    }


def _records(live: dict[str, Any]) -> Records:
    store_faults = _named(live["store_faults"], HEALTH_NAMES)
    return picked(
        Records, live, clock_trusted=bool(live["clock_trusted"]), store_faults=store_faults
    )


def _word(code: int, words: Sequence[str]) -> str:
    """Later firmware may have codes that this release has no word for."""
    return words[code] if code < len(words) else f"code {code}"


def _named(bits: int, names: Sequence[str]) -> list[str]:
    return [name for bit, name in enumerate(names) if bits >> bit & 1]
