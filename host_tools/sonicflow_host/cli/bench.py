"""`sonicflow bench`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, run_option, runtime_option, show, site_argument
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.on_port import port_option, refuse_beside_port
from sonicflow_host.wording import counted

_SCOPES = {"meter": "one run, from counts to totals", "board": "the whole board, with gas flowing"}
_CAVEATS = {
    "sim": "times are this computer's, not a board's",
    "pico": "times are emulated",
    "pico2": "times are emulated, and only roughly",
}


@click.command("bench", cls=Command)
@site_argument
@runtime_option("pico", _CAVEATS)
@port_option
@click.option(
    "--cycles",
    type=click.IntRange(100),
    default=300,
    show_default=True,
    metavar="N",
    help="How many cycles to time.",
)
@click.option(
    "--bytecode",
    is_flag=True,
    help="Run the firmware as bytecode alone, to see what its machine code gains.",
)
@click.option(
    "--cache-model/--no-cache-model",
    default=True,
    help="Whether the emulated Pico waits for its flash at each cache miss, as a real one "
    "does. By default it waits.",
)
@run_option
@json_option
def command(
    site_path: Path,
    runtime: str,
    port: str | None,
    cycles: int,
    bytecode: bool,
    cache_model: bool,
    run: str | None,
    as_json: bool,
) -> None:
    """Measure the firmware's time and memory for each metering cycle.

    On pico and pico2, a site with [channels] is timed whole, with its sensors. Give --run to time
    one meter alone.

    With --port, one meter is timed on a real board, with no sensors. To time the whole cycle of a
    wired board, use "sonicflow selftest".

    \b
    Example:
      sonicflow bench examples/hydrogen.toml --runtime pico
      sonicflow bench examples/hydrogen.toml --port /dev/ttyACM0
    """
    from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
    from sonicflow_host.metering.bench import bench_board, bench_meter
    from sonicflow_host.metering.runtimes.port import ON_PORT
    from sonicflow_host.site.load import load_site

    if port is not None:
        refuse_beside_port("runtime", "cache_model")
    site = with_simulated_curves(load_site(site_path))
    if port is not None:
        found = bench_meter(site, ON_PORT, cycles, run=run, native=not bytecode, port=port)
    elif runtime != "sim" and "channels" in site.sections and run is None:
        found = bench_board(
            site, cycles, runtime=runtime, native=not bytecode, cache_model=cache_model
        )
    else:
        found = bench_meter(
            site, runtime, cycles, run=run, native=not bytecode, cache_model=cache_model
        )
    lines = [
        ("measured", f"{_SCOPES[found.scope]}; {counted(found.cycles, 'cycle')}"),
        ("median cycle", f"{found.cycle_median_us} us"),
        ("longest, with a collection", f"{found.cycle_max_us} us"),
        ("free heap", f"{found.heap_free_bytes} bytes"),
    ]
    if found.overruns is not None:
        lines.append(("overruns", str(found.overruns)))
    if port is not None:
        show(as_json, vars(found), [*lines, ("board", f"{port}: {found.description}")])
        return
    caveat = _CAVEATS[runtime]
    if runtime != "sim":
        caveat += (
            ", with a model of the flash cache" if found.cache_model else ", with instant flash"
        )
    show(as_json, vars(found), [*lines, ("runtime", f"{runtime}: {found.description}; {caveat}")])
