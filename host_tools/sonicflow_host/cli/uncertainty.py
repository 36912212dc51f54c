"""`sonicflow uncertainty`"""

from dataclasses import replace
from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, open_option, run_option, site_argument
from sonicflow_host.cli.findings import present, report_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.input_options import input_options


@click.command("uncertainty", cls=Command)
@site_argument
@input_options()
@click.option(
    "--ideal-sensitivities",
    "ideal",
    is_flag=True,
    help="Take each input's effect on the flow from its exponent in the flow equation, as the "
    "standards' examples do.",
)
@open_option
@run_option
@report_option
@json_option
def command(
    site_path: Path,
    ideal: bool,
    opened: str | None,
    run: str | None,
    report_path: Path | None,
    as_json: bool,
    **inputs: str | None,
) -> None:
    """Work out the uncertainty budget of a flow, and check it by Monte Carlo.

    Give the operating point as for calc. The budget's terms come from the site file: from its
    sensors, and from [meter.uncertainty].

    \b
    Example:
      sonicflow uncertainty examples/air-calibrated.toml --p1 "344.7 kPa" --t1 "294.26 K"
    """
    from sonicflow_host.engineering.bench import Bench
    from sonicflow_host.engineering.families import job
    from sonicflow_host.engineering.uncertainty import point_uncertainty
    from sonicflow_host.metering.runtimes.open_set import chosen_set
    from sonicflow_host.site.load import load_site

    bench = Bench.of(load_site(site_path), run)
    bench = replace(bench, open_mask=chosen_set(bench.meter, opened))
    disturb, budget_at = (job(name, bench.meter.kind, site_path) for name in ("disturb", "budget"))
    findings = point_uncertainty(bench, budget_at, disturb, inputs, ideal=ideal)
    present(findings, as_json, report_path, [site_path])
