"""Rows of text, and how each kind of value is written in them.

A `tone` is "good", "warn", "bad" or "" for plain. Text from the board is made printable here.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from sonicflow_host.board.records.text import printable
from sonicflow_host.printed_flows import FlowUnit

UNKNOWN = "--"


@dataclass(frozen=True)
class Row:
    cells: tuple[str, ...]
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """`older` is the query that asks for more rows, where the board has more."""

    title: str
    rows: list[Row]
    heads: tuple[str, ...] = ()
    empty: str = ""
    advice: str = ""
    older: str = ""


def row(*cells: str, tone: str = "") -> Row:
    return Row(tuple(map(printable, cells)), tone)


def words(names: Iterable[str]) -> str:
    return printable(", ".join(name.replace("_", " ") for name in names))


def time_text(unix_s: int) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M:%S}"


def mass_text(mass_ug: int) -> str:
    return f"{mass_ug / 1e9:,.4f} kg"


def flow_text(kg_s: float | None, unit: FlowUnit | None = None) -> str:
    if kg_s is None:
        return UNKNOWN
    if unit:
        return unit.text_with_base(kg_s, "#.5g")
    return f"{1e3 * kg_s:#.5g} g/s" if kg_s < 1 else f"{kg_s:#.5g} kg/s"


def level_text(value: float | None, unit: str) -> str:
    if value is None:
        return UNKNOWN
    if unit == "Pa":
        return f"{value / 1e6:.3f} MPa" if abs(value) >= 1e6 else f"{value / 1e3:.3f} kPa"
    return f"{value - 273.15:.2f} °C" if unit == "K" else f"{value:.6g} {unit}"
