"""Commands whose help lists the options under headings. Every command is of these classes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

_LONGEST_SUMMARY = 200  # characters; click would cut a subcommand's summary to fit one line


class Option(click.Option):
    """An option that the help lists under `heading`."""

    def __init__(self, *arguments: Any, heading: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.heading = heading


def options_under(heading: str) -> Callable[..., Callable[[Any], Any]]:
    """A decorator like `click.option`, for the options that share this heading."""
    return partial(click.option, cls=Option, heading=heading)


class Command(click.Command):
    """Headings come in the order of their first options. Options with none are listed together."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (row := param.get_help_record(ctx)):
                heading = param.heading if isinstance(param, Option) else "Options"
                sections.setdefault(heading, []).append(row)
        for place, (heading, rows) in enumerate(sections.items()):
            with formatter.section("Other options" if place and heading == "Options" else heading):
                formatter.write_dl(rows)

    def get_short_help_str(self, limit: int = 45) -> str:
        return super().get_short_help_str(_LONGEST_SUMMARY)


class Group(click.Group):
    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order in which they are defined, which puts the usual ones first."""
        return list(self.commands)
