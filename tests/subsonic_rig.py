"""The nozzle of tests/data/fills with its subsonic curve, and logs to feed it."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np

from sonicflow_host.engineering.nozzle.subsonic import calibrate_subsonic
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.site.load import load_site, parse_site
from sonicflow_host.site.meters.base import Feed
from tests.reference import DATA, ROOT

FILLS = DATA / "fills"
POINTS = ROOT / "examples" / "nitrogen-points.csv"
DRAWING = (FILLS / "site.toml").read_text()
# The sensors of those logs. They can differ by 400 kPa at most.
FINE = """
[sensors]
p1 = { accuracy = "0.06 %", noise = "5 kPa" }
p2 = { accuracy = "0.06 %", noise = "5 kPa" }
"""


@cache
def curve_text():
    return calibrate_subsonic(load_site(FILLS / "site.toml"), POINTS, gas="nitrogen").site_text


def drawn_site(lines=""):
    return parse_site(tomllib.loads(DRAWING + lines), Path("site.toml"))


def curve_site(lines=""):
    return drawn_site(curve_text() + lines)


def stretch(seconds, p1_pa, p2_pa, valve, dp_pa=np.nan):
    """Rows at 10 Hz and 250 K. A pair of pressures is a ramp from one to the other."""
    count = round(10 * seconds)
    p1, p2, dp = (np.linspace(*np.broadcast_to(p, 2), count) for p in (p1_pa, p2_pa, dp_pa))
    return np.column_stack([p1, np.full(count, 250.0), p2, np.full(count, valve), dp])


def play(site, *stretches, noise_pa=0.0, runtime="cpython", inputs=("p1", "t1", "p2", "valve")):
    """The readings, and the totals."""
    rows = np.vstack(stretches)
    rows[:, [0, 2]] += np.random.default_rng(1).normal(0, noise_pa, (len(rows), 2))
    columns = [("p1", "t1", "p2", "valve", "dp").index(name) for name in inputs]
    feed = Feed(frozenset(inputs), site.runs[0].sensors)
    with open_session(site, session_settings(site, 0, inputs, feed), runtime) as session:
        readings = session.read([(100_000, *row) for row in rows[:, columns].tolist()])
        return readings, session.totals()
