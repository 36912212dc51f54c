"""What several commands share: a meter's inputs, the options for logs, and columns of text."""

import click
import pytest
from click.testing import CliRunner

from sonicflow_host.cli import sonicflow
from sonicflow_host.cli.common import aligned
from sonicflow_host.errors import SonicflowError

SITE = """
[gas]
name = "nitrogen"
[meter]
kind = "toroidal"
throat = "1 mm"
valve_signal = true
[meter.uncertainty]
p1 = { expanded = "0.1 %" }
t1 = { expanded = "0.2 K" }
throat = { expanded = "0.05 %" }
"""


@pytest.mark.parametrize("name", ["calc", "uncertainty", "size"])
def test_every_command_reads_a_meters_inputs_alike(name, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    point = [name, str(tmp_path / "site.toml"), "--p1", "1 MPa", "--t1", "20 degC", "--valve"]
    assert CliRunner().invoke(sonicflow, [*point, "1"], catch_exceptions=False).exit_code == 0
    with pytest.raises(SonicflowError, match='--valve "open": give 1 while gas may flow'):
        CliRunner().invoke(sonicflow, [*point, "open"], catch_exceptions=False)


def test_a_command_has_the_options_for_logs_if_and_only_if_it_reads_one():
    commands = [sonicflow.get_command(None, name) for name in sonicflow.list_commands(None)]
    for group in [each for each in commands if isinstance(each, click.Group)]:
        commands += group.commands.values()
    reading = {c.name for c in commands if any("LOG" in (p.metavar or "") for p in c.params)}
    served = {c.name for c in commands if any(p.name == "time_zone" for p in c.params)}
    assert served == reading >= {"replay", "leak", "blowdown", "unchoking"}


def test_columns_line_up_under_wide_letters_and_keep_their_text():
    rows = [("水素", "[bold]a[/bold]"), ("argon", "x" * 300)]
    assert aligned(rows).splitlines() == ["水素   [bold]a[/bold]", "argon  " + "x" * 300]
