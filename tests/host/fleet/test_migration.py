"""A database that the first collector wrote, with sales that it stored twice.

The sample's five boards sold 1, 2, 4, 8 ... grams, in this order, with a pass at each dash:

    north 1, south 2, depot 4, east 8, west 16, depot 32
    -
    north 64, south 128, and then their ports were crossed
    depot 256, and it was renamed "Depot 1"; it keeps two tickets
    east was replaced, and the new board sold 512
    -
    the ports were put right, and east's old board was fitted at west
    north 1024, west 2048, Depot 1 4096
    -
"""

import shutil
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from sonicflow_host.fleet import migrations
from tests.fleet_rig import KINDS, StandIn, write_fleet
from tests.reference import DATA

SOLD_G = {
    "north": 1 + 64 + 1024,
    "south": 2 + 128,
    "Depot 1": 4 + 32 + 256 + 4096,
    "east": 8 + 512,
    "west": 16 + 2048,
}


def copy_into_postgresql(path, url):
    """As the first release's collector would have written it there."""
    source = sa.create_engine(f"sqlite:///{path}")
    target = sa.create_engine(url.replace("postgresql", "postgresql+psycopg"))
    config = Config()
    config.set_main_option("script_location", str(Path(migrations.__file__).parent))
    with closing(source.connect()) as reading, target.begin() as writing:
        config.attributes["connection"] = writing
        command.upgrade(config, "1")
        writing.exec_driver_sql("SET TIME ZONE 'UTC'")
        for name in ("boards", "chains", "records", "tickets", "problems"):
            table = sa.Table(name, sa.MetaData(), autoload_with=reading)
            rows = reading.execute(table.select()).mappings().all()
            writing.execute(sa.Table(name, sa.MetaData(), autoload_with=writing).insert(), rows)
    source.dispose()
    target.dispose()


def board_as_stored(fleet, name):
    """The stand-in that was at this name's address at the last pass."""
    own = f"SELECT store_id FROM chains WHERE board = '{name}' AND ended IS NULL"
    ((store_id,),) = set(fleet.query(own))
    board = StandIn(store_id=store_id)
    for kind, raw in fleet.query(
        "SELECT kind, raw FROM records JOIN chains USING (board, kind, generation) "
        f"WHERE store_id = {store_id} ORDER BY number"
    ):
        board.adopt(KINDS.index(kind), bytes(raw))
    return board


@pytest.mark.slow
def test_doubled_sales_are_merged_and_collecting_goes_on(fleet, database, tmp_path):
    shutil.copytree(DATA / "formats/fleet-1-doubled", tmp_path, dirs_exist_ok=True)
    if database.startswith("postgresql"):
        copy_into_postgresql(tmp_path / "fleet.db", database)
        write_fleet(fleet.path, dict.fromkeys(SOLD_G, "no-such-port"), database)

    def sold_g():
        sold = fleet.run("fleet sales", "--from", "2026-01-01", "--to", "2100-01-01", "--json")
        warned = {
            warning.partition(":")[0] for warning in sold["warnings"] if "replaced" in warning
        }
        assert warned == {"west"}  # only its first board was never seen again
        return {board["name"]: board["delivered_ug"] / 1e6 for board in sold["boards"]}

    assert sold_g() == SOLD_G
    assert {line.partition(";")[0] for line in fleet.said.splitlines() if "copies" in line} == {
        'north: 2 tickets were also stored under "south"',
        'south: 2 tickets were also stored under "north"',
        'Depot 1: 1 ticket was also stored under "depot"',
        'east: 1 ticket was also stored under "west"',
    }
    assert fleet.run("fleet check", "--json")["ok"]
    status = {each["name"]: each for each in fleet.run("fleet status", "--json")["boards"]}
    assert status.keys() == SOLD_G.keys()
    assert [each["problem"] for each in status["north"]["problems"]] == ["merged"]

    fleet.has({name: board_as_stored(fleet, name) for name in SOLD_G}, database)
    for board in fleet.boards.values():
        board.sell(8192 * 10**6)
    assert [(b["new"]["tickets"], b["problems"]) for b in fleet.collect().values()] == [(1, [])] * 5
    assert sold_g() == {name: grams + 8192 for name, grams in SOLD_G.items()}
    assert fleet.run("fleet check", "--json")["ok"]
