"""Small site files for tests."""

import re
import tomllib
from pathlib import Path

from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.site.load import parse_site


def site_text(gas='name = "nitrogen"', meter="", kind="toroidal", throat="1 mm", rigid=True):
    """The throat is rigid, as the reference solutions' is, unless `meter` says how it expands."""
    if rigid and not re.search(r"material|expansion =|body_coefficient", meter):
        meter = 'expansion = "0 ppm/K"\n' + meter
    return f'[gas]\n{gas}\n[meter]\nkind = "{kind}"\nthroat = "{throat}"\n{meter}\n'


def nozzle_site(*arguments, **options):
    return parse_site(tomllib.loads(site_text(*arguments, **options)), Path("site.toml"))


def meter_points(site, points, runtime="cpython"):
    """One reading for each (p1, t1, p2), in turn, from the same meter."""
    with open_session(site, session_settings(site, 0, ("p1", "t1", "p2")), runtime) as session:
        return session.read([(0, *point) for point in points])
