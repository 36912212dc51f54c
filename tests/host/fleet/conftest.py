import json
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from sonicflow_host.cli import sonicflow as cli
from sonicflow_host.simulation.gateway import Gateways
from tests.fleet_rig import query, write_fleet
from tests.servers import PostgreSQL


@pytest.fixture(scope="session")
def postgresql():
    with PostgreSQL() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def database(request):
    if request.param == "sqlite":
        return "sqlite:///fleet.db"
    return request.getfixturevalue("postgresql").new_database()


@pytest.fixture
def gateways():
    with Gateways() as gateways:
        yield gateways


class Operator:
    """Runs the commands in this process. A board in `boards` may be swapped for another."""

    def __init__(self, path, gateways):
        self.path, self.gateways = path, gateways

    def has(self, boards, database="sqlite:///fleet.db", **text):
        self.boards = boards
        self.urls = {
            name: self.gateways.add(lambda *asked, name=name: self.boards[name].answer(*asked))
            for name in boards
        }
        write_fleet(self.path, self.urls, database, **text)

    def run(self, command, *options, status=0):
        done = CliRunner().invoke(cli, [*command.split(), str(self.path), *map(str, options)])
        if not done.stdout and done.exception:
            raise done.exception
        self.said = done.stderr
        assert status in (None, done.exit_code), (done.output, done.exception)
        return json.loads(done.stdout) if "--json" in options else done.stdout

    def collect(self, *options, status=0):
        result = self.run("collect", "--once", "--json", *options, status=status)
        return {board["name"]: board for board in result["boards"]}

    def rename(self, old, new):
        """In the fleet file alone. The board keeps its address, and its key in `boards`."""
        self.path.write_text(self.path.read_text().replace(f'name = "{old}"', f'name = "{new}"'))

    def cross(self, one, other):
        self.boards[one], self.boards[other] = self.boards[other], self.boards[one]

    def sales(self, first=-1, last=1):
        """Each board's mass in the days that are so far from today, and the warnings."""
        first, last = (datetime.now(UTC).date() + timedelta(days) for days in (first, last))
        sold = self.run("fleet sales", "--from", first, "--to", last, "--json")
        return {board["name"]: board["delivered_ug"] for board in sold["boards"]}, sold["warnings"]

    def query(self, statement):
        return query(self.path, statement)


@pytest.fixture
def fleet(tmp_path, gateways):
    return Operator(tmp_path / "fleet.toml", gateways)
