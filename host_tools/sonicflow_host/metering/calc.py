"""One operating point."""

from collections.abc import Mapping

from sonicflow_host.meter_inputs import read_input
from sonicflow_host.metering.runtimes.point import point_settings
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.metering.runtimes.session import open_session
from sonicflow_host.site.site import Site


def calc(
    site: Site, *, runtime: str = "exact", run: str | None = None, **inputs: str | float
) -> Reading:
    """Meter one point: `calc(site, p1="35 MPa", t1="20 degC")`. A plain number is in SI."""
    return calc_point(site, inputs, runtime, run)[0]


def calc_point(
    site: Site, inputs: Mapping[str, str | float], runtime: str, run: str | None
) -> tuple[Reading, str]:
    """The reading, and a description of what produced it."""
    settings = point_settings(site, site.run_index(run), list(inputs))
    row = [0, *(_in_si(site, name, value) for name, value in inputs.items())]
    with open_session(site, settings, runtime) as session:
        return session.read([row])[0], session.description


def _in_si(site: Site, name: str, value: str | float) -> float:
    return read_input(name, value, site.atmosphere_pa) if isinstance(value, str) else float(value)
