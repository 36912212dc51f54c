"""The option by which `verify` and `bench` take a physical board in place of a runtime."""

import click
from click.core import ParameterSource

port_option = click.option(
    "--port",
    metavar="PORT",
    help="Use the real board on this USB port, in place of a runtime. It needs only "
    "MicroPython, and its files are left alone.",
)


def refuse_beside_port(*names: str) -> None:
    """`names` are the command's parameters that make sense only for a runtime."""
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"give either --port or --{name.replace('_', '-')}")
