"""`sonicflow tracer`"""

from pathlib import Path
from typing import Any

import click

from sonicflow_host import units
from sonicflow_host.cli.common import json_option
from sonicflow_host.cli.findings import column_option, present
from sonicflow_host.cli.values import Finite, Positive
from sonicflow_host.errors import SonicflowError

_DYES = ("rhodamine-wt", "pontacyl-pink", "fluorescein", "acid-yellow-7")


@click.group("tracer")
def command() -> None:
    """Find a flow from the dilution of a steadily injected tracer.

    \b
    Example:
      sonicflow tracer mixing --pipe "500 mm" --reynolds 1e5
    """


@command.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option(
    "--rate", type=Positive(units.VOLUME_FLOW), help='The injection, such as "0.1 L/min".'
)
@click.option(
    "--mass-rate", type=Positive(units.MASS_FLOW), help="The same by mass, for a mass flow."
)
@click.option(
    "--injected",
    type=Finite(0, 1e30),
    required=True,
    help="Its concentration, in the samples' unit.",
)
@click.option(
    "--background", type=Finite(0, 1e30), default=0.0, help="The concentration with no injection."
)
@click.option(
    "--dye", type=click.Choice(_DYES), help="Corrects for the samples' column temperature."
)
@click.option(
    "--standard-temperature",
    type=Positive(units.TEMPERATURE),
    default="20 degC",
    show_default=True,
    help="At which the two concentrations hold.",
)
@click.option(
    "--half-life", type=Positive(units.TIME), help="Corrects for the samples' column age."
)
@column_option
@json_option
def flow(path: Path, choices: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Work out the flow. FILE has a row for each sample, with the column concentration.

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
@click.option("--pipe", type=Positive(units.LENGTH), required=True, help="The bore.")
@click.option("--reynolds", type=Finite(4e3, 1e9), required=True, help="Of the pipe.")
@click.option(
    "--spread",
    type=Positive(units.RATIO),
    default="1 %",
    show_default=True,
    help="Of the concentration across the pipe.",
)
@click.option(
    "--friction", type=Finite(0.003, 0.2), help="Darcy's factor; a smooth pipe's by default."
)
@json_option
def mixing(
    pipe: float, reynolds: float, spread: float, friction: float | None, as_json: bool
) -> None:
    """How far downstream to sample.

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
