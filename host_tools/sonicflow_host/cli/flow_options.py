"""The options that give the base of standard volumes, and the unit in which flows are printed."""

from pathlib import Path
from typing import Any

import click

from sonicflow_host import volumes
from sonicflow_host.cli.help_layout import Option
from sonicflow_host.meter_inputs import read_base

_HEADING = "Units of flow"
_OPTIONS = (
    Option(
        ["--base"],
        heading=_HEADING,
        metavar="T,P",
        help='The temperature and pressure that define a standard volume, such as "0 degC, 101.325 '
        'kPa". They apply to slpm, sccm, Nm3/h and scfm.',
    ),
    Option(
        ["--flow-unit"],
        heading=_HEADING,
        metavar="UNIT",
        help="Print flows in this unit, such as kg/h or slpm.",
    ),
)
_SITE = Option(
    ["--site", "flows_site"],
    heading=_HEADING,
    metavar="SITE",
    type=click.Path(path_type=Path),
    help="The board's site file. Standard volumes need it, for the gas and the base.",
)


def add_flow_options(command: click.Command) -> None:
    """To a command, or to each of a group. The site that it loads supplies the gas."""
    if isinstance(command, click.Group):
        for each in command.commands.values():
            add_flow_options(each)
        return
    run = command.callback
    if run is None or _OPTIONS[0] in command.params:
        return

    def with_basis(
        base: str | None, flow_unit: str | None, flows_site: Path | None = None, **options: Any
    ) -> Any:
        with volumes.using(volumes.Basis(read_base(base), flow_unit)):
            if flows_site:
                from sonicflow_host.site.load import load_site

                load_site(flows_site)
            return run(**options)

    command.params += _OPTIONS
    command.callback = with_basis


def with_site_flow_options(command: click.Command) -> click.Command:
    """For a command that talks to a board, and otherwise reads no site file."""
    command.params.append(_SITE)
    add_flow_options(command)
    return command
