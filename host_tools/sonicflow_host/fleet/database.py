"""Opens a fleet's database, in SQLite or PostgreSQL, and brings its schema up to date."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.dialects import postgresql, sqlite

from sonicflow_host.board.records.text import printable
from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet import schema
from sonicflow_host.fleet.extra import needing
from sonicflow_host.fleet.file import Fleet
from sonicflow_host.progress import notice

# An arbitrary number for PostgreSQL's advisory lock; every collector must use the same one.
_MIGRATION_LOCK = 0x50_4E_1C
_OLDEST_SQLITE = (3, 24)  # the first with ON CONFLICT
_CONNECTIONS = 4
_REST_S = 0.5  # after a failure, so that a thousand visits do not each wait for a dead server
_URL_FORMS = 'Write it as "sqlite:///fleet.db", or as "postgresql://USER@HOST/NAME".'


class DatabaseError(SonicflowError):
    """The database could not be used. A transaction was stored whole, or not at all."""


class Database:
    def __init__(self, fleet: Fleet, *, create: bool) -> None:
        """With `create` false, the database is only read, except to migrate an older schema."""
        url = _url(fleet)
        self._fleet, self._create = fleet, create
        self._is_migrated = False
        self._file: tuple[int, int] | None = None  # which SQLite file is open
        self._is_sqlite = url.get_backend_name() == "sqlite"
        # SQLite has one writer at a time. Threads queue here, in place of the pool's time-out.
        self._turns = threading.Semaphore(1 if self._is_sqlite else _CONNECTIONS)
        self._failed_s, self._cause = -inf, ""
        if self._is_sqlite:
            self.name = str(url.database)
            if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
                raise SonicflowError(
                    f"{self.name}: this Python's SQLite {sqlite3.sqlite_version} is too old",
                    "Use a Python with SQLite 3.24 or later, or a PostgreSQL database.",
                )
            if not create and not Path(self.name).exists():
                raise self._nothing_collected()
            self._engine = _sqlite_engine(url, create)
        else:
            self.name = url.set(drivername="postgresql", query={}).render_as_string()
            self._engine = _postgresql_engine(url)
        try:
            with self.transaction():  # the first transaction runs the migrations
                pass
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._turns:
            if time.monotonic() < self._failed_s + _REST_S:
                raise self._error()
            try:
                if not self._is_migrated:
                    self._open()
                with self._engine.begin() as connection:
                    yield connection
                if self._is_sqlite and self._file_at_path() != self._file:
                    raise self._file_lost()
            except sa.exc.DBAPIError as error:
                cause = " ".join(str(error.orig).split("\n")[0].split())
                if isinstance(error, sa.exc.DataError | sa.exc.IntegrityError):
                    raise SonicflowError(f"a record cannot be used: {cause}") from None
                self._failed_s, self._cause = time.monotonic(), cause
                raise self._error() from None

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Every query in the block sees the same moment, while collectors go on writing."""
        with self.transaction() as connection:
            if not self._is_sqlite:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    def lock(self, connection: sa.Connection, number: int) -> None:
        """Hold up, until this transaction ends, any other that asks for the same number."""
        if not self._is_sqlite:  # SQLite has one writer at a time anyway
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({number:d})")

    def insert(self, table: sa.Table) -> "sqlite.Insert | postgresql.Insert":
        """An insert that can be told what to do on a conflict."""
        return sqlite.insert(table) if self._is_sqlite else postgresql.insert(table)

    def add_rows(
        self, connection: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]
    ) -> None:
        """Insert many rows. PostgreSQL gets a COPY, as its driver would INSERT them one by one."""
        if not rows:
            return
        if self._is_sqlite:
            connection.execute(table.insert(), rows)
            return
        dialect, names = connection.dialect, list(rows[0])
        columns = ", ".join(map(dialect.identifier_preparer.quote, names))
        statement = f"COPY {table.name} ({columns}) FROM STDIN"
        encoders = {n: table.c[n].type.dialect_impl(dialect).bind_processor(dialect) for n in names}
        driver: Any = connection.connection.driver_connection
        try:
            with driver.cursor() as cursor, cursor.copy(statement) as copy:
                for row in rows:
                    copy.write_row(
                        [encode(row[n]) if encode else row[n] for n, encode in encoders.items()]
                    )
        except driver.Error as error:
            raise sa.exc.DBAPIError.instance(statement, None, error, driver.Error) from None

    def _open(self) -> None:
        with self._engine.begin() as connection:
            report = self._migrate(connection)
        self._is_migrated, self._file = True, self._file_at_path() if self._is_sqlite else None
        for sentence in report:
            notice(printable(sentence))

    def _migrate(self, connection: sa.Connection) -> list[str]:
        """Bring the schema up to date, and return the migrations' notes on what they changed."""
        config = Config()
        scripts = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", scripts.replace("%", "%%"))
        revisions = [each.revision for each in ScriptDirectory(scripts).walk_revisions()]
        self.lock(connection, _MIGRATION_LOCK)
        found = MigrationContext.configure(connection).get_current_revision()
        if found == revisions[0]:
            return []
        taken = schema.metadata.tables.keys() & sa.inspect(connection).get_table_names()
        if found not in revisions and (found or taken):
            raise SonicflowError(
                f"{self.name}: this database is from a later release, or is another program's",
                "Upgrade Sonicflow, or name a database of its own. Nothing was changed.",
            )
        if not found and not self._create:
            raise self._nothing_collected()
        report: list[str] = []
        config.attributes |= {"connection": connection, "fleet": self._fleet, "report": report}
        command.upgrade(config, "head")
        return report

    def _file_at_path(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = os.stat(self.name)
            return status.st_dev, status.st_ino
        return None

    def _file_lost(self) -> DatabaseError:
        """Close an SQLite file that was deleted or replaced, and return the error to raise.

        SQLite would go on writing to the old file, so the next transaction opens the path anew.
        """
        with suppress(sqlite3.Error), closing(self._engine.raw_connection()) as old:
            # Empty the write-ahead log, or a file restored at this path would apply it as its own.
            old.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self._engine.dispose()
        self._is_migrated = False
        return DatabaseError(
            f"{self.name}: the database was deleted, moved or replaced while it was in use",
            "Collecting goes on at that path, with all that the boards still hold. If it was not "
            "meant, stop the collector and put the old file back.",
        )

    def _error(self) -> DatabaseError:
        return DatabaseError(
            f"{self.name}: the database cannot be used: {self._cause}",
            "Check its folder, the free space, and that no other program holds it."
            if self._is_sqlite
            else "Check the server and the login; a password comes from PGPASSWORD.",
            "The boards keep their records meanwhile.",
        )

    def _nothing_collected(self) -> SonicflowError:
        return SonicflowError(
            f"{self.name}: nothing has been collected here",
            'Run "sonicflow collect" with this fleet file first.',
        )


def _url(fleet: Fleet) -> sa.URL:
    """The database's URL. No error message quotes it, since it could hold a password."""
    try:
        url = sa.make_url(fleet.database)
    except (sa.exc.ArgumentError, ValueError):
        raise SonicflowError(f"{fleet.path}: database is not a URL", _URL_FORMS) from None
    if "@" in (url.host or "") or (url.password and "@" in (url.database or "")):
        raise SonicflowError(
            f"{fleet.path}: database has more than one @",
            "Take the password out of it, and give that in the variable PGPASSWORD.",
        )
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.host or url.database in (None, "", ":memory:"):
        raise SonicflowError(
            f"{fleet.path}: database names neither an SQLite file nor PostgreSQL", _URL_FORMS
        )
    return sa.URL.create("sqlite", database=str(fleet.beside(str(url.database))))


def _sqlite_engine(url: sa.URL, writes: bool) -> sa.Engine:
    engine = sa.create_engine(url, connect_args={"timeout": 30})

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        # We send BEGIN ourselves, since sqlite3 would run a migration outside a transaction.
        connection.isolation_level = None
        if writes:
            connection.execute("PRAGMA journal_mode = WAL")  # so that a reader holds up no writer

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _postgresql_engine(url: sa.URL) -> sa.Engine:
    # Without these, a server that has vanished is waited for until TCP gives up.
    patience = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
    with needing("psycopg", "PostgreSQL"):
        return sa.create_engine(
            url,
            pool_size=_CONNECTIONS,
            pool_pre_ping=True,
            connect_args={key: value for key, value in patience.items() if key not in url.query},
        )
