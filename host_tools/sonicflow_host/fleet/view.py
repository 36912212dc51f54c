"""Every board as the database last knew it, whichever collector serves it."""

from collections import defaultdict
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from sonicflow.parts.records.layout import HASH_NAMES
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.file import Fleet
from sonicflow_host.fleet.sales import Period, Sales, sums
from sonicflow_host.fleet.schema import boards, problems


def overview(fleet: Fleet, database: Database) -> list[dict[str, Any]]:
    """A summary of each board, sorted by name, for JSON. Boards never visited are included."""
    today = datetime.now(fleet.timezone).date()
    found: dict[str, list[dict[str, str]]] = defaultdict(list)
    with database.snapshot() as connection:
        rows = {row["name"]: dict(row) for row in connection.execute(boards.select()).mappings()}
        for each in connection.execute(sa.select(problems).order_by(problems.c.found)):
            found[each.board].append({"problem": each.problem, "detail": each.detail})
        sales, _ = sums(connection, Period(today, today, fleet.timezone))
    listed = []
    for name in sorted({*rows, *sales, *(board.name for board in fleet.boards)}):
        row = rows.get(name, {})
        contact = row.get("last_contact")
        is_stale = contact is not None and fleet.is_stale(contact)
        state = "error" if row.get("error") else "stale" if is_stale else row.get("state")
        listed.append(
            {
                "name": name,
                "state": state or "not visited",
                "last_state": row.get("state"),
                "alarms": row.get("alarms") or [],
                "last_contact": contact and f"{contact:%Y-%m-%dT%H:%M:%SZ}",
                **{key: row.get(key) for key in ("link", "site", "version", "clock_offset_s")},
                "hashes": {each: row.get(f"{each}_hash") for each in HASH_NAMES},
                "today": sales.get(name, Sales()).values,
                "error": row.get("error"),
                "problems": [*row.get("warnings", ()), *found[name]],
            }
        )
    return listed
