"""`sonicflow replay`"""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sonicflow_host.cli.common import (
    aligned,
    json_option,
    run_option,
    runtime_option,
    show,
    site_argument,
)
from sonicflow_host.cli.file_options import LogPath
from sonicflow_host.cli.help_layout import Command

if TYPE_CHECKING:
    from sonicflow_host.metering.replay import Replay

_GAPS_SHOWN = 5


def _by_input(_: click.Context, __: click.Parameter, choices: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for choice in choices:
        name, equals, chosen = choice.partition("=")
        if not equals:
            raise click.BadParameter(f'write "{choice}" like p1=NAME:UNIT.')
        if name in columns:
            raise click.BadParameter(f"{name} is given twice.")
        columns[name] = chosen
    return columns


@click.command("replay", cls=Command)
@site_argument
@click.argument("log_path", metavar="LOG", type=LogPath())
@click.option(
    "--column",
    "columns",
    metavar="INPUT=NAME:UNIT",
    multiple=True,
    callback=_by_input,
    help="Say which column holds an input, and in what unit, such as p1=PT-101:barg. INPUT may "
    "also be time, date or ms. NAME may be the column's number, from 1. Repeat this for "
    "each input.",
)
@click.option(
    "--rows",
    "rows_path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write each row's reading to this CSV file.",
)
@click.option(
    "--reference",
    metavar="COLUMN",
    help="Compare each fill with another meter, whose mass flow or total is in this column. "
    "Write NAME or NAME:UNIT.",
)
@click.option(
    "--report",
    "report_path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Also draw the log and its fills in this HTML file.",
)
@click.option(
    "--max-gap",
    metavar="TIME",
    help='The longest time between two rows that is still metered, such as "2 s". By default, '
    "a pause is a gap if it is over five times as long as the intervals around it.",
)
@runtime_option("cpython")
@run_option
@json_option
def command(site_path: Path, log_path: Path, as_json: bool, **options: Any) -> None:
    """Meter a log of pressures and temperatures, and list its fills.

    LOG may be CSV or other text, .xlsx, LabVIEW .lvm or Campbell TOA5. A header such as "time
    [s],p1 [MPa],t1 [degC],p2 [MPa]" needs no options, whatever its units. For other headings, use
    --column.

    No mass is counted for a gap or a missing value. That time is reported as fault time.

    If the log has a column named "fill", a fill lasts while that is 1. Otherwise fills are found
    from the flow and its pauses.

    \b
    Example:
      sonicflow replay examples/measured-blowdown.toml examples/measured-blowdown.csv
      sonicflow replay site.toml log.xlsx --column p1=PT-101:barg --rows rows.csv
      sonicflow replay site.toml day.csv --reference "FT-201" --report day.html
    """
    from sonicflow_host.metering.replay import replay
    from sonicflow_host.metering.replay.fills import fill_table
    from sonicflow_host.progress import notice, progress
    from sonicflow_host.site.load import load_site

    site = load_site(site_path)
    with progress(f"Replaying {log_path.name}") as advance:
        result = replay(site, log_path, on_progress=advance, **options)
    for note in result.notes:
        notice(f"note: {note}")
    report = [("report", str(options["report_path"]))] if options["report_path"] else []
    show(as_json, asdict(result), [*_lines(result), *report])
    if result.fills and not as_json:
        click.echo("\n" + aligned(fill_table(result.fills)))


def _lines(result: "Replay") -> Iterator[tuple[str, str]]:
    yield "measured", f"{result.measured_kg:.7g} kg"
    why = "; --rows gives each row's reason"
    yield "estimated", f"{result.estimated_kg:.7g} kg" + (why if result.estimated_kg else "")
    if result.standard_volume_m3 is not None:
        yield "standard volume", f"{result.standard_volume_m3:.7g} m3 of both, at {result.base}"
    if result.subsonic_kg:
        yield "subsonic", f"{result.subsonic_kg:.7g} kg of the measured"
    if result.small_drop_s:
        hidden = f"up to {result.small_drop_max_kg:.3g} kg more may have passed"
        yield "small drop", f"{result.small_drop_s:.10g} s, in which {hidden}"
    yield "unchoked", f"{result.unchoked_s:.10g} s"
    yield (
        "fault",
        f"{result.fault_s:.10g} s" + (why if result.fault_s > result.gap_s else ""),
    )
    if result.gap_count:
        yield "gaps", f"{result.gap_count:,}, counted as {result.gap_s:.10g} s of the fault time"
        for gap in result.gaps[:_GAPS_SHOWN]:
            yield "", f"{gap.duration_s:.10g} s before line {gap.line}"
        if result.gap_count > _GAPS_SHOWN:
            yield "", "... --rows marks them all"
    yield "rows", f"{result.rows:,} over {result.duration_s:.10g} s"
    yield "columns", ", ".join(f'{name} = "{text}"' for name, text in result.columns.items())
    yield "runtime", f"{result.runtime}: {result.runtime_description}"
