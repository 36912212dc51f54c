"""`sonicflow bench`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, run_option, runtime_option, show, site_argument
from sonicflow_host.cli.on_port import port_option, refuse_beside_port

_SCOPES = {"meter": "one run, from counts to totals", "board": "the whole board, with gas flowing"}
_CAVEATS = {
    "sim": "times are this computer's, not a board's",
    "pico": "times are emulated",
    "pico2": "times are emulated, and only roughly",
}


@click.command("bench")
@site_argument
@runtime_option("pico", _CAVEATS)
@port_option
@click.option(
    "--cycles", type=click.IntRange(100), default=300, show_default=True, help="How many to time."
)
@click.option("--bytecode", is_flag=True, help="Use no machine code, for comparison.")
@click.option(
    "--cache-model/--no-cache-model",
    default=True,
    help="On pico, charge for each miss of the flash cache, as is usual, or take flash as instant.",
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
    """Measure the cycle's time and memory.

    On pico and pico2, a site with channels is run whole, unless --run picks one meter. On a
    port, one meter is timed with no sensors; `selftest` times a wired board's whole cycle.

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
        ("measured", f"{_SCOPES[found.scope]}; {found.cycles} cycles"),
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
