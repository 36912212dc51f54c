"""`sonicflow monitor`"""

import json
import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from pathlib import Path

import click

from sonicflow_host import units
from sonicflow_host.board.monitor import terminal
from sonicflow_host.board.monitor.log import Log
from sonicflow_host.board.monitor.view import view_of
from sonicflow_host.board.monitor.watcher import Watcher
from sonicflow_host.cli.flow_options import with_site_flow_options
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.link import Connect, link_options
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import read_option

_WEB_HOST, _WEB_PORT = "127.0.0.1", 8485


@with_site_flow_options
@click.command("monitor", cls=Command)
@link_options
@click.option(
    "--web",
    is_flag=True,
    help="Serve a page to watch in a browser. The page cannot change anything on the board.",
)
@click.option(
    "--web-host",
    metavar="ADDRESS",
    help=f"The address that serves the page. The default, {_WEB_HOST}, is for this computer only.",
)
@click.option(
    "--web-port",
    type=click.IntRange(0, 65535),
    help=f"The page's TCP port. The default is {_WEB_PORT}, and 0 takes any free port.",
    metavar="N",
)
@click.option(
    "--log",
    "log_path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help='Also log the readings to this new CSV file, which "sonicflow replay" can read.',
)
@click.option(
    "--run",
    metavar="NAME",
    help="The meter to log, if the site has several [[runs]]. The default is the first.",
)
@click.option(
    "--interval",
    metavar="TIME",
    default="0.5 s",
    show_default=True,
    help="The time between two polls of the board.",
)
@click.option(
    "--for",
    "duration",
    metavar="TIME",
    help='Stop after this long, such as "10 min". By default it runs until Ctrl-C.',
)
@click.option("--once", is_flag=True, help="Show the values once, and stop.")
@click.option("--json", "as_json", is_flag=True, help="Print each poll as a line of JSON.")
def command(
    connect: Connect,
    web: bool,
    web_host: str | None,
    web_port: int | None,
    log_path: Path | None,
    run: str | None,
    interval: str,
    duration: str | None,
    once: bool,
    as_json: bool,
) -> None:
    """Watch a running board, in the terminal or a browser.

    The board keeps metering meanwhile. If the link is lost, the values are marked stale until it is
    back.

    \b
    Example:
      sonicflow monitor --port /dev/ttyACM0 --log fill.csv
      sonicflow monitor --modbus /dev/ttyUSB0 --unit 1 --web
    """
    if not web and (web_host is not None or web_port is not None):
        raise click.UsageError("--web-host and --web-port go with --web")
    if once and (web or duration):
        raise click.UsageError("--once goes without --web and --for")
    if run is not None and log_path is None:
        raise click.UsageError("--run goes with --log")
    interval_s = _seconds("--interval", interval, 0.02, 3600)
    duration_s = math.inf if duration is None else _seconds("--for", duration, 0, 1e9)
    log = Log(log_path, run) if log_path else None
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        watcher = stack.enter_context(closing(Watcher(connect, interval_s)))
        if web:
            from sonicflow_host.board.monitor.web import serving

            port = _WEB_PORT if web_port is None else web_port
            server = serving(lambda: watcher.state, web_host or _WEB_HOST, port, watcher.want)
            url = stack.enter_context(server)
            click.echo(json.dumps({"url": url}) if as_json else f"The page is at {url}")
        if log:
            watcher.follow(log.add)
        report = _reporter(stack, watcher, as_json, once, quiet=web)
        due_s = time.monotonic()
        end_s = due_s + duration_s
        report()
        while not once and time.monotonic() < end_s:
            due_s = min(max(due_s + interval_s, time.monotonic()), end_s)
            time.sleep(max(due_s - time.monotonic(), 0.0))
            watcher.poll()
            report()


def _reporter(
    stack: ExitStack, watcher: Watcher, as_json: bool, once: bool, quiet: bool
) -> Callable[[], None]:
    """What to call after each poll."""
    from rich.console import Console
    from rich.live import Live

    if quiet:
        return lambda: None
    if as_json:
        return lambda: click.echo(json.dumps(_result(watcher), allow_nan=False))
    if once:
        return lambda: Console().print(terminal.screen(view_of(watcher.state)))
    if not sys.stdout.isatty():
        return lambda: click.echo(terminal.line(view_of(watcher.state)))
    # It redraws on its own thread, so that values turn stale even while a poll is waiting.
    stack.enter_context(Live(get_renderable=lambda: terminal.screen(view_of(watcher.state))))
    return lambda: None


def _result(watcher: Watcher) -> dict[str, object]:
    state = watcher.state
    freshness = {"stale": state.stale, "age_s": round(state.age_s, 3), "error": state.error}
    return freshness | asdict(state.snapshot)


def _seconds(option: str, text: str, least_s: float, most_s: float) -> float:
    seconds = read_option(option.removeprefix("--"), text, units.TIME)
    if not least_s <= seconds <= most_s:
        raise SonicflowError(
            f'{option} "{text}" is out of range', f"Choose from {least_s:g} s to {most_s:g} s."
        )
    return seconds
