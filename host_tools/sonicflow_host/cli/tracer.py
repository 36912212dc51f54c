"""`sonicflow tracer`"""

from pathlib import Path
from typing import Any

import click

from sonicflow_host import units
from sonicflow_host.cli.common import json_option
from sonicflow_host.cli.findings import column_option, present
from sonicflow_host.cli.help_layout import Group
from sonicflow_host.cli.values import Finite, Positive
from sonicflow_host.errors import SonicflowError

_DYES = ("rhodamine-wt", "pontacyl-pink", "fluorescein", "acid-yellow-7")


@click.group("tracer", cls=Group)
def command() -> None:
    """Find a flow from the dilution of a steadily injected tracer.

    \b
    Example:
      sonicflow tracer mixing --pipe "500 mm" --reynolds 1e5
    """


@command.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option(
    "--rate",
    type=Positive(units.VOLUME_FLOW),
    metavar="Q",
    help='The volume flow at which the tracer is injected, such as "0.1 L/min".',
)
@click.option(
    "--mass-rate",
    type=Positive(units.MASS_FLOW),
    metavar="Q",
    help="The mass flow at which it is injected, in place of --rate. The result is then a mass "
    "flow.",
)
@click.option(
    "--injected",
    type=Finite(0, 1e30),
    required=True,
    help="The concentration of the injected tracer, in the same unit as the samples.",
)
@click.option(
    "--background",
    type=Finite(0, 1e30),
    default=0.0,
    help="The concentration in the stream when nothing is injected. The default is 0.",
)
@click.option(
    "--dye",
    type=click.Choice(_DYES),
    help='The dye that is used. Each sample is then corrected for its column "temperature".',
)
@click.option(
    "--standard-temperature",
    type=Positive(units.TEMPERATURE),
    default="20 degC",
    show_default=True,
    help="The temperature at which --injected and --background were measured.",
)
@click.option(
    "--half-life",
    type=Positive(units.TIME),
    help="The half-life of a tracer that decays. Each sample is then corrected for its column "
    '"age".',
)
@column_option
@json_option
def flow(path: Path, choices: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Work out the flow from samples taken downstream of the injection.

    FILE has a row for each sample, with a column named "concentration".

    \b
    Example:
      sonicflow tracer flow examples/tracer-samples.csv --rate "0.1 L/min" \\
          --injected 2e6 --dye rhodamine-wt
    """
    if bool(given["rate"]) == bool(given["mass_rate"]):
        raise click.UsageError("Give either --rate or --mass-rate.")
    from sonicflow_host.engineering.surveys.tracer import Injection, dilution

    injection = Injection(
        given["rate"] or given["mass_rate"],
        not given["rate"],
        *(
            given[name]
            for name in ("injected", "background", "dye", "standard_temperature", "half_life")
        ),
    )
    present(dilution(path, choices, injection), as_json, None, [path])


@command.command()
@click.option(
    "--pipe",
    type=Positive(units.LENGTH),
    required=True,
    help='The inner diameter of the pipe, such as "500 mm".',
)
@click.option(
    "--reynolds",
    type=Finite(4e3, 1e9),
    required=True,
    help="The Reynolds number of the flow in the pipe.",
)
@click.option(
    "--spread",
    type=Positive(units.RATIO),
    default="1 %",
    show_default=True,
    metavar="SHARE",
    help="How far the concentration may still vary across the pipe.",
)
@click.option(
    "--friction",
    type=Finite(0.003, 0.2),
    help="The pipe's Darcy friction factor. The default is that of a smooth pipe.",
)
@json_option
def mixing(
    pipe: float, reynolds: float, spread: float, friction: float | None, as_json: bool
) -> None:
    """Find how far downstream the tracer is mixed well enough to sample.

    \b
    Example:
      sonicflow tracer mixing --pipe "500 mm" --reynolds 1e5
    """
    if spread > 0.2:
        raise SonicflowError(
            "--spread is above 20 %, which is not mixed", 'Give less, such as "1 %".'
        )
    from sonicflow_host.engineering.surveys import tracer

    present(tracer.mixing(pipe, reynolds, 100 * spread, friction), as_json, None, [])
