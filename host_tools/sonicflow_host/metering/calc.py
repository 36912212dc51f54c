"""One operating point."""

from collections.abc import Iterable, Mapping

from sonicflow_host.meter_inputs import read_input
from sonicflow_host.metering.runtimes.open_set import add_set_column, chosen_set
from sonicflow_host.metering.runtimes.point import point_settings
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.metering.runtimes.session import open_session
from sonicflow_host.site.site import Site


def calc(
    site: Site,
    *,
    runtime: str = "exact",
    run: str | None = None,
    open: str | Iterable[int] | None = None,
    **inputs: str | float,
) -> Reading:
    """Meter one point: `calc(site, p1="35 MPa", t1="20 degC")`. A plain number is in SI.

    `open` names a bank's open nozzles from 1, as "1,3" or [1, 3]. By default all are open.
    """
    open_mask = chosen_set(site.runs[site.run_index(run)], open)
    return calc_point(site, inputs, runtime, run, open_mask)[0]


def calc_point(
    site: Site,
    inputs: Mapping[str, str | float],
    runtime: str,
    run: str | None,
    open_mask: int | None = None,
) -> tuple[Reading, str]:
    """The reading, and a description of what produced it."""
    settings = point_settings(site, site.run_index(run), list(inputs))
    row = [0, *(_in_si(site, name, value) for name, value in inputs.items())]
    row += add_set_column(settings, open_mask)
    with open_session(site, settings, runtime) as session:
        return session.read([row])[0], session.description


def _in_si(site: Site, name: str, value: str | float) -> float:
    return read_input(name, value, site.atmosphere_pa) if isinstance(value, str) else float(value)
