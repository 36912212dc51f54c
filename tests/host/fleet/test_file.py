"""The fleet file, and the database that it names."""

import json
import re
import shutil
import sqlite3
import sys

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet.file import by_bus, load_fleet
from sonicflow_host.fleet.live.mqtt import password_of
from sonicflow_host.fleet.schema import metadata
from tests.fleet_rig import StandIn, connected, write_fleet
from tests.reference import ROOT
from tests.servers import free_port

BOARD = '[[boards]]\nname = "a"\nmodbus = "no-such-port"\n'
USUAL = f'database = "sqlite:///fleet.db"\n{BOARD}'
MQTT = f'{USUAL}[mqtt]\nurl = "mqtts://127.0.0.1:1"\n'


def test_the_example():
    fleet = load_fleet(ROOT / "examples/fleet/fleet.toml")
    buses = [[board.name for board in bus] for bus in by_bus(fleet.boards)]
    assert buses == [["depot-1", "depot-2"], ["north-1"]]
    assert fleet.beside(fleet.boards[2].site).exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BOARD, '"database" is missing'),
        ('database = "sqlite:///fleet.db"', "there are no boards"),
        (f'database = "fleet.db"\n{BOARD}', "not a URL"),
        (f'database = "sqlite://"\n{BOARD}', "neither an SQLite file"),
        (f'database = "mysql://me:secret@127.0.0.1/x"\n{BOARD}', "neither an SQLite file"),
        (f'database = "sqlite:///no/folder.db"\n{BOARD}', "folder.db: the database cannot be"),
        (f"format = 2\n{USUAL}", "later release"),
        (f"interval = 60\n{USUAL}", "interval.*unit"),
        (f'timezone = "Europe/Berln"\n{USUAL}', "Europe/Berlin"),
        (USUAL + BOARD, 'two boards are named "a"'),
        (USUAL + BOARD.replace('"a"', '"b"') + "baud = 9600", "one serial format"),
        (USUAL + "unit = 0", "number 1 unit = 0"),
        (USUAL + "units = 2", 'Did you mean "unit"'),
        (USUAL.replace('"a"', '"a\\nb"'), "printable characters"),
        (USUAL.replace("no-such-port", "tcp://:502"), "tcp://HOST:PORT"),
        (MQTT.replace("//127", "//me:secret@127"), "take the login out"),
        (MQTT + 'password = "secret"', "password_env"),
        (MQTT + 'username = "me"\npassword_env = "secret"', "is not set"),
        ('database = "postgresql://me:secret@127.0.0.1/x', "line 1: this is not valid TOML"),
        (f'database = "postgresql://{"m" * 45}:secret{"x" * 9}@h/x', "line 1: this is not valid"),
        (MQTT + "password = secret", "line 7: this is not valid TOML"),
        (f'database = "postgresql://me:a@secret@127.0.0.1/x"\n{BOARD}', "more than one @"),
        (USUAL.replace("no-such-port", "tcp://me:secret@127.0.0.1"), "tcp://HOST:PORT"),
        (MQTT.replace('url = "mqtts://', 'url = ["mqtts://me:secret@').strip() + "]", "url"),
        (MQTT + 'payload = "json"\nprimary_host = "scada"', "primary_host is for"),
        (MQTT + 'primary_host = "a/#"', "one level of a topic"),
        (MQTT + 'ca_file = "none.pem"', "none.pem cannot be used"),
        (MQTT.replace("mqtts", "mqtt") + 'ca_file = "ca.pem"', "are for TLS"),
    ],
)
def test_a_bad_file_is_explained_and_no_password_is_shown(fleet, text, words):
    fleet.path.write_text(text + "\n")
    with pytest.raises(SonicflowError, match=words) as raised:
        fleet.collect()
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("url", "more", "is_refused"),
    [
        ("mqtt://broker.invalid", "", True),
        ("mqtt://broker.invalid", "password_in_clear = true", False),
        ("mqtts://broker.invalid", "", False),
        ("mqtt://localhost", "", False),
        ("mqtt://[::1]", "", False),
    ],
)
def test_a_password_leaves_this_computer_unencrypted_only_if_asked(
    fleet, monkeypatch, url, more, is_refused
):
    """Only the check is run: nothing is connected to."""
    monkeypatch.setenv("SONICFLOW_MQTT_PASSWORD", "secret")
    fleet.path.write_text(f'{USUAL}[mqtt]\nurl = "{url}"\nusername = "me"\n{more}')
    settings = load_fleet(fleet.path)
    if is_refused:
        with pytest.raises(SonicflowError, match="unencrypted"):
            password_of(settings, settings.mqtt)
    else:
        assert password_of(settings, settings.mqtt) == "secret"


def test_no_statement_needs_more_than_sqlite_3_24_and_an_older_one_is_named(fleet, monkeypatch):
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 24, 0))
        for board in (StandIn(1), StandIn(2)):
            fleet.has({"a": board})
            assert fleet.collect()["a"]["new"]["tickets"] == 1
        fleet.run("fleet sales")
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert not re.search(r"RETURNING| OVER ?\(|NULLS (FIRST|LAST)", " ".join(statements))
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(SonicflowError, match=r"fleet.db: this Python's SQLite .* is too old"):
        fleet.collect()


def test_a_server_that_is_down_is_explained_without_its_password(fleet):
    fleet.has({"a": StandIn()}, f"postgresql://me:secret@127.0.0.1:{free_port()}/fleet")
    with pytest.raises(SonicflowError, match=r"me:\*\*\*@.*cannot be used"):
        fleet.collect()


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("psycopg", f'database = "postgresql://127.0.0.1:1/x"\n{BOARD}'),
        ("paho", MQTT),
        ("google", MQTT),
        ("prometheus_client", USUAL + "[metrics]\nport = 0"),
    ],
)
def test_a_missing_library_is_named_and_sqlite_needs_none(fleet, monkeypatch, module, text):
    for name in list(sys.modules):
        if name.startswith("sonicflow_host.fleet.live."):
            monkeypatch.delitem(sys.modules, name)
        elif name.startswith(module + "."):
            monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setitem(sys.modules, module, None)
    fleet.path.write_text(text)
    with pytest.raises(SonicflowError, match=r'needs the library(.|\n)*pip install "\.\[fleet\]"'):
        fleet.collect()
    fleet.has({"a": StandIn(1)})
    assert fleet.collect()["a"]["ok"]


@pytest.mark.slow
def test_the_migrations_make_the_schema_that_the_manual_lists(fleet, database):
    write_fleet(fleet.path, {}, database)
    with connected(fleet.path, create=True) as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    manual = (ROOT / "docs/reference/fleet.md").read_text("utf-8").partition("## Schema")[2]
    for name, table in metadata.tables.items():
        (row,) = re.findall(rf"^\| `{name}` \|(.*)", manual, re.MULTILINE)
        assert set(re.findall(r"`(\w+)`", row)) == set(table.columns.keys())


def test_a_database_that_is_not_ours_is_left_alone(fleet, tmp_path):
    fleet.has({"a": StandIn(1)})
    with pytest.raises(SonicflowError, match="nothing has been collected"):
        fleet.run("fleet status")
    assert not (tmp_path / "fleet.db").exists()
    fleet.collect()
    fleet.query("UPDATE alembic_version SET version_num = 'later'")
    with pytest.raises(SonicflowError, match="later release"):
        fleet.collect()
    (tmp_path / "fleet.db").write_text("not a database" * 100)
    with pytest.raises(SonicflowError, match="not a database"):
        fleet.collect()


def test_the_first_release_s_file_and_database_still_open(fleet, tmp_path):
    shutil.copytree(ROOT / "tests/data/formats/fleet-1", tmp_path, dirs_exist_ok=True)
    sold = fleet.run("fleet sales", "--from", "2020-01-01", "--to", "2030-01-01", "--json")
    masses = {"fills": 4, "flagged": 0, "delivered_ug": 9_500_000_000}
    assert sold["total"] == masses | {"amounts": {"EUR": "20.10"}}
    assert fleet.run("fleet check", "--json")["ok"]
    assert "replaced" in fleet.run("fleet status")


def test_a_database_of_revision_2_opens_with_the_fields_and_flags_of_version_3(fleet, tmp_path):
    shutil.copytree(ROOT / "tests/data/formats/fleet-2", tmp_path, dirs_exist_ok=True)
    sold = fleet.run("fleet sales", "--from", "2020-01-01", "--to", "2030-01-01", "--json")
    masses = {"fills": 2, "flagged": 1, "delivered_ug": 3_000_000_000 + 1_998_500_000}
    assert sold["total"] == masses | {"amounts": {"EUR": "28.99"}}  # 1.999 kg at 14.50
    assert all(words in " ".join(sold["warnings"]) for words in ("replaced", "wrong or unset"))
    assert fleet.run("fleet check", "--json")["ok"]
    ((flags, fields),) = fleet.query(
        "SELECT flags, fields FROM tickets JOIN records USING (board, generation, number) "
        "WHERE board = 'North 1'"
    )
    ticket = json.loads(fields)
    assert flags == "uncertain unsealed"
    assert (ticket["class_ppm"], ticket["settlement_ug"]) == (20_000, -1_500_000)
