"""Writes one kind's records as a JSON file and a CSV file."""

import csv
import json
import tempfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from sonicflow_host.board.records.text import csv_text
from sonicflow_host.files import replacing

_EXACT_UNITS = {"_ug": ("_kg", 9), "_us": ("_s", 6)}  # the CSV's unit, and its decimal places


def write_sheets(folder: Path, name: str, records: Iterable[dict[str, Any]]) -> None:
    """One record is in memory at a time. A late record can add a column, as the first sale does,
    so the rows wait in a temporary file until the header is known."""
    columns: dict[str, None] = {}
    with (
        replacing(folder / f"{name}.csv") as sheet,
        replacing(folder / f"{name}.json") as listing,
        tempfile.TemporaryFile("w+", encoding="utf-8", newline="", dir=folder) as rows,
    ):
        waiting = csv.writer(rows)
        listing.write("[\n")
        for index, record in enumerate(records):
            listing.write((",\n" if index else "") + json.dumps(record, allow_nan=False))
            for row in _rows(record):
                cells = dict(_cell(*item) for item in row.items())
                columns |= dict.fromkeys(cells)
                waiting.writerow(map(cells.get, columns))
        listing.write("\n]\n")
        rows.seek(0)
        writer = csv.writer(sheet)
        writer.writerow(columns or ["number"])
        writer.writerows(row + [""] * (len(columns) - len(row)) for row in csv.reader(rows))


def _rows(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A row for each run. Only the dispensing run's has the sale, so that sums count it once."""
    for run in record.get("runs", [{}]):
        row: dict[str, Any] = {}
        for key, value in record.items():
            if key == "runs":
                row |= run
            else:
                row[key] = value
        if "amount" in row and row["run"] != row["dispensing_run"]:
            row |= {"quantity": None, "amount": None}
        yield row


def _cell(key: str, value: Any) -> tuple[str, Any]:
    if key[-3:] in _EXACT_UNITS:
        unit, places = _EXACT_UNITS[key[-3:]]
        return key[:-3] + unit, None if value is None else f"{Decimal(value).scaleb(-places):f}"
    if isinstance(value, list):
        return key, " ".join(value)
    return key, csv_text(value) if isinstance(value, str) else value
