"""A board behind its USB console."""

from typing import Any

from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import KINDS
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.monitor.snapshot import (
    Alarms,
    Channel,
    Fill,
    Records,
    Run,
    Snapshot,
    picked,
)
from sonicflow_host.board.records.fetch import read_records
from sonicflow_host.board.records.meanings import end_name


class UsbLink:
    def __init__(self, console: BoardConsole) -> None:
        self.name = console.name
        self._console = console

    def snapshot(self) -> Snapshot:
        status = self._console.request("status")
        parts = status["parts"]
        channels = {} if status.get("failure") else self._console.request("channels")
        pairs = {
            name: {"valve": pair["valve"], "pair": pair.get("curve", [])}
            for name, pair in parts.get("matching", {}).items()
        }
        return picked(
            Snapshot,
            parts.get("outputs", {}) | status,
            runs=[picked(Run, run, **pairs.get(run["name"], {})) for run in status["runs"]],
            channels=[picked(Channel, channels[name], name=name) for name in sorted(channels)],
            alarms=picked(Alarms, parts["alarm"]) if "alarm" in parts else None,
            fill=_fill(parts["dispenser"]) if "dispenser" in parts else None,
            records=picked(Records, parts["records"]) if "records" in parts else None,
        )

    def newest_records(self, kind: int, count: int, below: int = 1 << 32) -> list[dict[str, Any]]:
        oldest, newest, _ = self._console.request("list_records")["kinds"][KINDS[kind]]
        newest = min(newest, below - 1)
        numbers = range(newest, max(oldest - 1, newest - count, 0), -1)
        return [decode(r) for n in numbers for r in read_records(self._console, kind, n)[:1]]

    def command(self, name: str, **arguments: Any) -> Any:
        return self._console.request(name, **arguments)

    def close(self) -> None:
        self._console.close()


def _fill(report: dict[str, Any]) -> Fill:
    end = report["end"]
    return picked(Fill, report, end=None if end is None or end < 0 else end_name(end))
