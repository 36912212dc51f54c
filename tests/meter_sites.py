"""Site files for the meters that are not sonic nozzles, and a fluid with stated properties."""

import tomllib
from pathlib import Path

from sonicflow import plugins
from sonicflow.reading import Reading
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.meters import KINDS
from sonicflow_host.site.meters.base import Feed
from tests.reference import ROOT


def _fluid(name, pressures_mpa, temperatures_degc):
    return {
        "name": name,
        "pressure_range": [f"{p} MPa" for p in pressures_mpa],
        "temperature_range": [f"{t} degC" for t in temperatures_degc],
    }


AIR = _fluid("air", (0.1, 1), (0, 50))
STEAM = _fluid("water", (0.5, 2), (170, 300))
WATER = _fluid("water", (0.1, 1.6), (2, 60))
HOT_WATER = _fluid("water", (0.1, 2), (20, 180))

ORIFICE = {"kind": "orifice", "bore": "60 mm", "pipe": "100 mm", "taps": "flange"}
ISO_ORIFICE = ORIFICE | {"equation": "iso5167"}
TURBINE = {"kind": "turbine", "k_factor": "100 pulses/L"}
PATH = {"length": "245 mm", "angle": "45 deg", "delay": "4 us"}
ULTRASONIC = {"kind": "ultrasonic", "pipe": "200 mm", "paths": [PATH]}


def rigid(meter):
    """As the standards' examples and the peer libraries assume, unless it says how it expands."""
    return meter if "material" in meter else {"expansion": "0 ppm/K"} | meter


def line_site(meter, gas=AIR):
    return parse_site({"gas": gas, "meter": rigid(meter)}, Path("site.toml"))


def example(name, change=lambda document: None):
    path = ROOT / "examples" / f"{name}.toml"
    document = tomllib.loads(path.read_text("utf-8"))
    change(document)
    return parse_site(document, path)


def session(site, runtime="cpython"):
    return open_session(site, session_settings(site, 0, site.runs[0].inputs), runtime)


def verdict(reading):
    return (reading.status, *reading.flags)


class StatedFluid:
    inlet_range = (0.0, 1e9, 0.0, 1e4)

    def __init__(self, density_kg_m3, viscosity_pa_s, kappa=None):
        self.density_kg_m3, self.viscosity_pa_s = density_kg_m3, viscosity_pa_s
        self.kappa, self.liquid = kappa, kappa is None

    def update(self, p_pa, t_k):
        return 0

    def boils(self, p_pa, t_k):
        return False

    def condenses(self, p1_pa, t1_k, drop):
        return False


def measure(meter, fluid, **inputs):
    """The firmware's own reading, from a [meter] table."""
    section = KINDS[meter["kind"]].model_validate(rigid(meter))
    reading = Reading()
    for name, value in inputs.items():
        setattr(reading, INPUTS[name].field, value)
    plugins.build(section.plugin(None, Feed(frozenset(inputs), {})), fluid).measure(reading)
    return reading
