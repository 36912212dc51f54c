"""The options that say how to read a user's files. Every command that reads one gets them."""

from pathlib import Path

import click

from sonicflow_host.cli.help_layout import Option
from sonicflow_host.readers.conventions import DATE_ORDERS, DECIMAL_MARKS, stated


class LogPath(click.Path):
    """The type of an argument or option that names a log. Its command gets the options for logs."""

    def __init__(self) -> None:
        super().__init__(path_type=Path)


def _state(context: click.Context, option: click.Parameter, value: str | None) -> None:
    context.with_resource(stated(**{str(option.name): value}))


def _option(flag: str, takes: str | tuple[str, ...], text: str) -> click.Option:
    """`takes` is the value's name in the help, or its choices."""
    return Option(
        [flag],
        heading="If a file is not read as you meant it",
        metavar=takes if isinstance(takes, str) else None,
        type=str if isinstance(takes, str) else click.Choice(takes, case_sensitive=False),
        help=text,
        callback=_state,
        expose_value=False,
        is_eager=True,
    )


_FOR_ANY_FILE = (
    _option(
        "--encoding",
        "NAME",
        "The file's encoding, such as cp1250 or gbk. Unicode and Windows-1252 need no option.",
    ),
    _option(
        "--decimal",
        tuple(DECIMAL_MARKS),
        "The decimal mark, where a number such as 1,234 could be read either way.",
    ),
)
_FOR_A_LOG = (
    _option(
        "--date-order", DATE_ORDERS, "The order of day, month and year in dates such as 01/02/2025."
    ),
    _option(
        "--time-format",
        "FORMAT",
        'The form of the time stamps, in the codes of strptime, such as "%d.%m.%y %H:%M:%S".',
    ),
    _option(
        "--time-zone",
        "ZONE",
        "The log's time zone, such as Europe/Berlin. Give it if the clocks changed during the log.",
    ),
    _option(
        "--interval",
        "TIME",
        'The time between evenly spaced rows, or their rate, such as "0.1 s" or "3 kHz". Give '
        "it if the time stamps are too coarse or missing.",
    ),
)


def add_file_options(command: click.Command) -> None:
    """To a command that takes a file as an argument, or to each such command of a group."""
    if isinstance(command, click.Group):
        for each in command.commands.values():
            add_file_options(each)
    elif command.name != "init" and any(
        isinstance(given.type, click.Path)
        and (isinstance(given, click.Argument) or given.name == "site_path")
        for given in command.params
    ):
        reads_log = any(isinstance(given.type, LogPath) for given in command.params)
        options = _FOR_ANY_FILE + (_FOR_A_LOG if reads_log else ())
        command.params += [option for option in options if option not in command.params]
