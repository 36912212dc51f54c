"""`sonicflow deploy`"""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sonicflow_host.cli.channel import adjustment_lines
from sonicflow_host.cli.common import json_option, show, site_argument, usb_port_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.wording import status_with_cause

if TYPE_CHECKING:
    from sonicflow_host.site.site import Site


@click.command("deploy", cls=Command)
@site_argument
@usb_port_option
@click.option(
    "--clear-adjustments",
    is_flag=True,
    help="Remove the zero and span adjustments made in the field. By default they are kept.",
)
@json_option
def command(site_path: Path, port: str | None, clear_adjustments: bool, as_json: bool) -> None:
    """Put a site's firmware, settings and tables on a board, and show its first reading.

    A running board stops metering during the copy, and turns its outputs off. It keeps its totals
    and records. If the cable is pulled, or the new files fail to start, it goes back to the old
    ones.

    \b
    Example:
      sonicflow deploy examples/pico-meter.toml
    """
    from sonicflow_host.board.deploy.install import install
    from sonicflow_host.site.load import load_site
    from sonicflow_host.site.service import check_for_service

    site = load_site(site_path)
    check_for_service(site)
    outcome = install(_with_curves(site, port), port, clear_adjustments=clear_adjustments)
    lines = [
        ("board", f"{outcome.board}, on {outcome.port}"),
        ("bundle", f"{outcome.bundle_bytes} bytes; {outcome.heap_free_bytes} bytes of heap free"),
        *((f"{name} hash", sha256) for name, sha256 in outcome.hashes.items()),
    ]
    if outcome.adjustments["channels"] or outcome.adjustments["damaged"]:
        fate = "cleared" if outcome.adjustments_cleared else "kept"
        lines += [
            (f"{name}, {fate}", text)
            for name, text in adjustment_lines(outcome.adjustments)
            if name != "sha256"
        ]
    lines += [(f"reading of {run['name']}", _in_words(run)) for run in outcome.runs]
    show(as_json, asdict(outcome), lines)


def _with_curves(site: "Site", port: str | None) -> "Site":
    """Only a simulated board may have a simulated nozzle's curve."""
    from sonicflow_host.site.station import simulated_nozzles

    if not simulated_nozzles(site):
        return site
    from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
    from sonicflow_host.simulation.virtual.boards.board import is_virtual_port

    if not (port and is_virtual_port(port)):
        raise site.error(
            '[meter] subsonic = "simulated"',
            "this is the curve of a simulated nozzle, and a real one's flow may differ by 15 %",
            'Have each nozzle calibrated, and put the line from "sonicflow calibrate subsonic" in '
            "its place. Or remove the line: flow past unchoking is then only estimated.",
            "Nothing was written.",
        )
    return with_simulated_curves(site)


def _in_words(run: Mapping[str, Any]) -> str:
    flow_kg_s = run["mass_flow_kg_s"]
    flow = "no flow figure" if flow_kg_s is None else f"{flow_kg_s:.6g} kg/s"
    return f"{flow}, {status_with_cause(run['status'], run['flags'])}"
