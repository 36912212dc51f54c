"""`sonicflow field-test`"""

from pathlib import Path

import click

from sonicflow_host import units
from sonicflow_host.cli.common import json_option
from sonicflow_host.cli.findings import column_option, present, report_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.values import Finite, Positive
from sonicflow_host.engineering.field_test import CLASSES, Limits, field_test
from sonicflow_host.errors import SonicflowError


@click.command("field-test", cls=Command)
@click.argument("weighings", type=click.Path(path_type=Path))
@click.argument("tickets", type=click.Path(path_type=Path))
@click.option(
    "--class",
    "class_name",
    type=click.Choice(list(CLASSES), case_sensitive=False),
    default="2",
    show_default=True,
    help="The accuracy class whose limits apply. Class 1.5 is for CNG. Classes 2 and 4 are for "
    "hydrogen.",
)
@click.option(
    "--in-service",
    is_flag=True,
    help="Use the class's wider limit, for a dispenser that is already in service.",
)
@click.option(
    "--minimum",
    type=Positive(units.MASS),
    default="1 kg",
    show_default=True,
    help="The dispenser's minimum measured quantity.",
)
@click.option(
    "--mpe",
    type=Positive(units.RATIO),
    metavar="SHARE",
    help='Your own maximum permissible error, such as "2.5 %", in place of the class\'s.',
)
@click.option(
    "--least-error",
    type=Positive(units.MASS),
    help="The error that any fill may have, however small it is. The default is twice the "
    "limit for a fill of --minimum.",
)
@click.option(
    "--repeatability",
    type=Finite(0.01, 2.0),
    default=2 / 3,
    metavar="NUMBER",
    help="How far repeated fills may differ, as a fraction of the limit. The default is 2/3.",
)
@column_option
@report_option
@json_option
def command(
    weighings: Path,
    tickets: Path,
    class_name: str,
    in_service: bool,
    minimum: float,
    mpe: float | None,
    least_error: float | None,
    repeatability: float,
    choices: tuple[str, ...],
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Judge a dispenser against a weighed tank, and propose its meter factor.

    WEIGHINGS is a spreadsheet with a row for each fill. A row has the ticket's number, and either
    the weighed mass or the tank's mass before and after.

    TICKETS is the folder that "sonicflow export" wrote, or the tickets.json or tickets.csv in it.

    The exit status is 1 if the dispenser fails. A pass is not an approval for trade.

    \b
    Example:
      sonicflow field-test examples/field-test/weighings.csv \\
          examples/field-test/tickets.csv --class 2 --report field-test.html
    """
    from sonicflow_host.engineering.weighings import read_fills

    if mpe is not None and mpe > 0.2:
        raise SonicflowError(
            f"--mpe is {100 * mpe:g} %, which is no limit for trade", 'Write it like "2 %".'
        )
    new, used, widens = CLASSES[class_name]
    name = f"class {class_name}" + (" in service" if in_service else "")
    if mpe or least_error or repeatability != 2 / 3:
        name = "your own"
    mpe = mpe or (used if in_service else new)
    least_error = least_error or (2 * minimum * mpe if widens else 0.0)
    limits = Limits(name, mpe, minimum, least_error, repeatability)
    findings = field_test(*read_fills(weighings, tickets, choices), limits)
    present(findings, as_json, report_path, [weighings, tickets])
