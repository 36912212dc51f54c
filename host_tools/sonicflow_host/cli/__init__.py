"""The `sonicflow` command. Each subcommand is the function `command` in its own module here."""

import importlib
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import click

from sonicflow import __version__
from sonicflow_host.cli.file_options import add_file_options
from sonicflow_host.cli.flow_options import add_flow_options
from sonicflow_host.errors import SonicflowError

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# The summaries stand here so that neither `--help` nor the Tab key imports any of the commands.
_BY_JOB = {
    "Get started": {
        "demo": "Watch the firmware meter a simulated plant.",
        "init": "Write a commented site file to start from.",
        "simulate": "Start a virtual board, wired to a simulated plant.",
        "completion": "Set up the Tab key for bash, zsh or fish.",
    },
    "Design a meter": {
        "size": "Choose a meter's size, and check its installation.",
        "calc": "Work out the flow at one operating point.",
        "uncertainty": "Work out the uncertainty budget of a flow.",
        "gas": "Show a gas's properties, and where it condenses.",
        "tables": "Build and check a site's gas tables.",
    },
    "Set up a board": {
        "flash": "Put MicroPython and the firmware on a board.",
        "deploy": "Put a site's settings and tables on a board.",
        "selftest": "Check a wired board before you let gas in.",
        "channel": "Check, force, zero or span a sensor's input.",
        "gas-key": "Give a board the key that authenticates gas updates.",
    },
    "Run a board or a fleet": {
        "monitor": "Watch a running board, in the terminal or a browser.",
        "control": "Start a fill, set a price or acknowledge an alarm.",
        "export": "Save a board's tickets, records and audit trail.",
        "gas-update": "Send a new gas analysis to a sealed board.",
        "collect": "Gather the records of many boards into a database.",
        "fleet": "Report on those boards, or send them a new gas.",
    },
    "Calibrate and test meters": {
        "calibrate": "Fit a calibration, and print its site file lines.",
        "compare": "Judge a meter under test against the nozzles.",
        "prove": "Find a meter's factor against a nozzle on its board.",
        "field-test": "Judge a dispenser against a weighed tank.",
    },
    "Find a flow from recorded data": {
        "replay": "Meter a log of pressures and temperatures.",
        "traverse": "Plan a velocity traverse, or work out its flow.",
        "tracer": "Find a flow from the dilution of a tracer.",
    },
    "Check and build the firmware": {
        "verify": "Check its flows against the equation of state.",
        "bench": "Measure its time and memory.",
        "image": "Build a MicroPython image for a Pico or Pico 2.",
    },
}
_COMMANDS = {name: summary for job in _BY_JOB.values() for name, summary in job.items()}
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
        width = max(map(len, _COMMANDS))
        for job, commands in _BY_JOB.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), text) for name, text in commands.items()])

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        names = [name for name in _COMMANDS if name.startswith(incomplete)]
        options = click.Command.shell_complete(self, ctx, incomplete)
        return [CompletionItem(name, help=_COMMANDS[name]) for name in names] + options

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Click offers the nearest name only among commands that are already imported."""
        try:
            return super().resolve_command(ctx, args)
        except click.exceptions.NoSuchCommand:
            raise click.exceptions.NoSuchCommand(args[0], None, _COMMANDS, ctx) from None


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog='Run "sonicflow COMMAND --help" for the options of a command, and an example.',
)
@click.version_option(__version__, prog_name="sonicflow")
def sonicflow() -> None:
    """An open flow computer for sonic nozzles.

    Most commands read a SITE: a TOML file that describes your gas, your meter and your board. Write
    each value with its unit, in quotes. Pressures are absolute unless the unit says gauge, as
    "barg" does.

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
