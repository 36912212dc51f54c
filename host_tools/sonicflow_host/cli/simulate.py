"""`sonicflow simulate`"""

import json
from contextlib import ExitStack, suppress
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sonicflow_host.cli.common import json_option, runtime_option, site_argument
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.metering.runtimes import MICROPYTHON
from sonicflow_host.simulation.plant.scenarios import SCENARIOS

if TYPE_CHECKING:
    from sonicflow_host.simulation.rig.fills import Fill
    from sonicflow_host.site.site import Site

_LOOK_EVERY_S = 0.1  # for new tickets


def _a_number(_context: click.Context, _option: click.Parameter, value: float) -> float:
    if isnan(value):  # which passes any range
        raise click.BadParameter("nan is not in the range 0.01<=x<=1000.")
    return value


@click.command("simulate", cls=Command)
@site_argument
@click.option(
    "--scenario",
    type=click.Choice(list(SCENARIOS)),
    help="The plant to simulate. The default is the one that suits the site.",
)
@runtime_option("sim", MICROPYTHON)
@click.option(
    "--realistic",
    is_flag=True,
    help='Give the sensors the errors of transmitters of the grade "good".',
)
@click.option(
    "--seed",
    type=int,
    default=0,
    metavar="N",
    help="The seed for the sensors' random errors. The default is 0.",
)
@click.option(
    "--calibrate", is_flag=True, help="First fit a subsonic curve to each simulated nozzle."
)
@click.option(
    "--blank",
    is_flag=True,
    help='Start with MicroPython alone on the board, so that you can try "sonicflow deploy".',
)
@click.option(
    "--speed",
    type=click.FloatRange(0.01, 1000),
    callback=_a_number,
    default=1.0,
    show_default=True,
    metavar="NUMBER",
    help="How many times faster than real time to run, if this computer can keep up.",
)
@click.option("--fills", type=click.IntRange(1), metavar="N", help="Stop after this many fills.")
@click.option(
    "--listen",
    metavar="[HOST:]PORT",
    help="Also serve Modbus TCP, and RTU over TCP, on this port. Without HOST, only this "
    "computer can connect. Port 0 takes any free port.",
)
@json_option
def command(
    site_path: Path,
    scenario: str | None,
    runtime: str,
    realistic: bool,
    seed: int,
    calibrate: bool,
    blank: bool,
    speed: float,
    fills: int | None,
    listen: str | None,
    as_json: bool,
) -> None:
    """Start a virtual board, wired to a simulated plant.

    The command prints the names of two serial ports. Give those to the other commands, as you would
    a real board's. For a dispenser, it then prints each ticket beside the true mass.

    While it runs, type "help" to see how to fail a sensor, cut the power or fit the seal. Stop it
    with Ctrl-C.

    \b
    Example:
      sonicflow simulate examples/hydrogen-dispenser.toml
    """
    from sonicflow_host.engineering.nozzle.simulated_calibration import (
        calibrated,
        with_simulated_curves,
    )
    from sonicflow_host.progress import notice
    from sonicflow_host.simulation.gateway import listening
    from sonicflow_host.simulation.plant.scenarios import make_plant, usual_scenario
    from sonicflow_host.simulation.plant.station import Station
    from sonicflow_host.simulation.rig.controls import Controls
    from sonicflow_host.simulation.rig.rig import Rig
    from sonicflow_host.simulation.rig.tickets import TicketWatcher
    from sonicflow_host.site.load import load_site
    from sonicflow_host.site.service import check_for_service

    site = load_site(site_path)
    check_for_service(site)
    if calibrate:
        site = calibrated(site, seed)[0]
    elif _has_a_foreign_curve(site):
        notice(
            "The site's subsonic curve is not of the simulated nozzle, so flows will be off by "
            "the difference between the two. Add --calibrate to fit one that is."
        )
    site = with_simulated_curves(site, seed)
    scenario = scenario or usual_scenario(site)
    plant = make_plant(scenario, site)
    station = plant if isinstance(plant, Station) and "dispenser" in site.sections else None
    if fills and not station:
        raise click.UsageError("--fills needs a site with a [dispenser], and a scenario of fills.")
    # A program that starts one of the other scenarios may expect nothing on stdout but the ports.
    show = click.echo if fills or scenario == "station" else notice
    rig = Rig(site, plant, realistic=realistic, seed=seed)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        board = stack.enter_context(rig.board(runtime, deployed=not blank))
        board.run(0.5)  # so that the first request finds it metering
        ports = {"console_port": board.console_port, "modbus_port": board.uart_port}
        if listen is not None:
            ports["modbus_url"] = stack.enter_context(listening(board.uart, listen))
        if as_json:
            click.echo(json.dumps(ports | {"scenario": scenario, "runtime": runtime}))
        else:
            click.echo("  ".join(f"{name}={port}" for name, port in ports.items()))
        notice(
            f'Running {scenario} on {runtime}: {board.description}. Type "help", or stop '
            "with Ctrl-C."
        )
        tickets, shown = station and TicketWatcher(station, board), 0
        with board.live(speed) as wait:
            Controls(rig, board).follow_stdin()
            while not (fills and shown >= fills) and not wait(_LOOK_EVERY_S):
                for fill in tickets.new_fills() if tickets else ():
                    show(_ticket_line(fill, as_json))
                    shown += 1


def _has_a_foreign_curve(site: "Site") -> bool:
    """A site that describes its true nozzle is taken to know what it is doing."""
    from sonicflow_host.site.station import StationSection

    station = site.get(StationSection)
    nozzles = [nozzle for run in site.runs for nozzle in getattr(run, "nozzles", ())]
    return any(nozzle.subsonic for nozzle in nozzles) and not (station and station.nozzle)


def _ticket_line(fill: "Fill", as_json: bool) -> str:
    if as_json:
        return json.dumps({"ticket": fill.ticket, "true_kg": fill.true_kg})
    return f"ticket {fill.ticket['number']}: {fill.summary()}"
