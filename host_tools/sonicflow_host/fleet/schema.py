"""The database's tables. They are public: fleet.md lists them, and only a migration, in
`migrations/versions`, may change them.
"""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Column, Integer, Text


class Utc(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite stores no time zone, so UTC is put back when a time is read."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Exact(sa.TypeDecorator[Decimal]):
    """A decimal. SQLite would make a float of it, so there it is text."""

    impl = sa.Numeric
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> Any:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else sa.Numeric())

    def process_bind_param(self, value: Decimal | None, dialect: sa.Dialect) -> Any:
        return f"{value:f}" if value is not None and dialect.name == "sqlite" else value

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> Decimal | None:
        return None if value is None else Decimal(value)


metadata = sa.MetaData()
_IN_DOUBT = sa.text("latest IS NOT NULL")

boards = sa.Table(
    "boards",
    metadata,
    Column("name", Text, primary_key=True),
    Column("link", Text, nullable=False),
    Column("last_attempt", Utc, nullable=False),
    Column("error", Text),
    Column("warnings", sa.JSON, nullable=False),
    # These are as at the last contact.
    Column("last_contact", Utc),
    Column("site", Text),
    Column("state", Text),
    Column("alarms", sa.JSON),
    Column("clock_offset_s", BigInteger),
    Column("version", Text),
    Column("firmware_hash", Text),
    Column("settings_hash", Text),
    Column("tables_hash", Text),
    Column("adjustments_hash", Text),
    Column("source", Text),  # the computer and the fleet file of the last attempt
    Column("collected", Utc),  # every record that the board had made by then is stored
    Column("last_event", BigInteger),  # the number of the newest event at that time
)

# A chain is one board's records of one kind, for as long as their numbers run on unbroken. When
# they do not, as when the board is replaced, a new chain starts with the next generation.
chains = sa.Table(
    "chains",
    metadata,
    Column("board", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("generation", Integer, primary_key=True, autoincrement=False),
    Column("first_number", BigInteger, nullable=False),
    Column("last_number", BigInteger, nullable=False),  # the last collected or found lost
    Column("last_record", sa.LargeBinary, nullable=False),  # empty before the first
    Column("keep", Integer, nullable=False),  # how many the board holds, at least
    Column("store_id", BigInteger, nullable=False),  # as the board gives it; 0 if it has none
    # The next two columns are NULL while the chain is open.
    Column("collected", Utc),  # the board's `collected` when the chain ended
    Column("ended", Utc),  # when its board was found replaced, or was moved or retired
    sa.Index("chains_store", "store_id"),
)

records = sa.Table(
    "records",
    metadata,
    Column("board", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("generation", Integer, primary_key=True, autoincrement=False),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("time", Utc, nullable=False),
    Column("fields", sa.JSON, nullable=False),
    Column("raw", sa.LargeBinary, nullable=False),
)

tickets = sa.Table(
    "tickets",
    metadata,
    Column("board", Text, primary_key=True),
    Column("generation", Integer, primary_key=True, autoincrement=False),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("opened", Utc, nullable=False),
    Column("closed", Utc, nullable=False),
    Column("end_reason", Text, nullable=False),
    Column("flags", Text, nullable=False),
    Column("delivered_ug", BigInteger, nullable=False),
    Column("measured_ug", BigInteger, nullable=False),
    Column("estimated_ug", BigInteger, nullable=False),
    Column("quantity", Exact),
    Column("unit", Text),
    Column("price", Exact),
    Column("amount", Exact),
    Column("currency", Text),
    Column("transaction_number", BigInteger),
    Column("hash", Text, nullable=False),
    # If `closed` is in doubt, the ticket really closed between these. `earliest` may be unknown.
    Column("earliest", Utc),
    Column("latest", Utc),
    sa.Index("tickets_in_doubt", "latest", sqlite_where=_IN_DOUBT, postgresql_where=_IN_DOUBT),
    sa.Index("tickets_once", "board", "hash", unique=True),
    sa.Index("tickets_closed", "closed"),
)

problems = sa.Table(
    "problems",
    metadata,
    Column("board", Text, primary_key=True),
    Column("generation", Integer, primary_key=True, autoincrement=False),
    Column("detail", Text, primary_key=True),
    Column("problem", Text, nullable=False),
    Column("found", Utc, nullable=False),
)
