"""The `sonicflow` command. Each subcommand is the function `command` in its own module here."""

import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from sonicflow import __version__
from sonicflow_host.cli.file_options import add_file_options
from sonicflow_host.cli.flow_options import add_flow_options
from sonicflow_host.errors import SonicflowError

# The summaries stand here so that `--help` imports none of the commands.
_COMMANDS = {
    "demo": "Watch the firmware meter a simulated plant.",
    "init": "Write a commented site file to start from.",
    "size": "Choose a meter for a duty, and check its installation.",
    "calibrate": "Fit a calibration, and give the lines for the site file.",
    "uncertainty": "Work out the uncertainty budget of a flow.",
    "traverse": "Plan a velocity traverse, or work out its flow.",
    "tracer": "Find a flow from the dilution of a tracer.",
    "calc": "Work out one operating point.",
    "gas": "Show a gas, where it condenses, and how the standards' methods compare.",
    "tables": "Build and check a site's gas table.",
    "replay": "Meter a recorded log.",
    "compare": "Judge a meter under test against the nozzles, from a log.",
    "verify": "Prove that a runtime or a board agrees with the equation of state.",
    "bench": "Measure the cycle's time and memory.",
    "simulate": "Start a virtual board, wired to a simulated plant.",
    "image": "Build a MicroPython image for the Pico.",
    "flash": "Put a MicroPython image on a board.",
    "deploy": "Put a site's firmware, settings and table on a board.",
    "selftest": "Check a wired board before any gas.",
    "monitor": "Watch a running board, in the terminal or a browser.",
    "control": "Start or stop a fill, acknowledge alarms, set the clock.",
    "channel": "Check, force, zero or span an input.",
    "prove": "Find a meter's factor against the sonic nozzle on the same board.",
    "gas-key": "Give a board the key that authenticates gas updates.",
    "gas-update": "Give a sealed board the tables of a new gas analysis.",
    "export": "Save a board's tickets, records and audit trail.",
    "collect": "Store a fleet's records in a database, and publish its live values.",
    "fleet": "See a fleet's boards and sales, check its records, and roll out a gas.",
    "field-test": "Judge a dispenser against a weighed tank, and propose its meter factor.",
}
_WITH_FLOWS = ("calc", "calibrate", "compare", "replay", "size", "uncertainty")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = cmd_name.replace("-", "_")
        command: click.Command = importlib.import_module(f"{__name__}.{module}").command
        if cmd_name in _WITH_FLOWS:
            add_flow_options(command)
        add_file_options(command)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sonicflow")
def sonicflow() -> None:
    """An open flow computer for sonic nozzles.

    \b
    Example:
      sonicflow init site.toml
      sonicflow calc site.toml --p1 "5 MPa" --t1 "20 degC"
    """


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        sys.exit(sonicflow.main(arguments, prog_name="sonicflow", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        _fail("interrupted", 130)
    except SonicflowError as error:
        _fail(f"error: {error}", 1)
    except ImportError as error:  # a compiled library turns Ctrl-C during its import into this
        if not isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise
        _fail("interrupted", 130)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"error: {place}{error.strerror or error}", 1)


def _fail(message: str, status: int) -> NoReturn:
    # A message can quote a user's file, whose control characters must not reach the terminal.
    click.echo("".join(c if c.isprintable() or c == "\n" else "?" for c in message), err=True)
    sys.exit(status)
