"""Seeded nozzles for hydrogen, each with the curve that a calibration in nitrogen gives it."""

import tempfile
import tomllib
from pathlib import Path

import numpy as np

from sonicflow_host.engineering.nozzle.subsonic import calibrate_subsonic
from sonicflow_host.simulation.plant.nozzle import Nozzles, made_nozzles
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import TrueNozzle

_SITE = """
[gas]
name = "{gas}"
pressure_range = ["0.1 MPa", "{top} MPa"]
temperature_range = ["-40 degC", "85 degC"]
[meter]
kind = "toroidal"
throat = "{throat:.3f} mm"
exit = "{exit:.3f} mm"
"""
_SERVICE = """valve_signal = true
[meter.transients]
t1_lag = "2 s"
"""
_RATIOS = (0.3, 0.5, 0.7, 0.8, 0.83, 0.86, 0.88, 0.9, 0.92, 0.94, 0.96, 0.975, 0.985, 0.993, 0.997)


def _site(text: str) -> Site:
    return parse_site(tomllib.loads(text), Path("subsonic.toml"))


def _plant(site: Site, made: TrueNozzle) -> Nozzles:
    assert isinstance(site.runs[0], NozzleSection)
    return made_nozzles(site.require_gas(), site.runs[0], made)


def flow_kg_s(plant: Nozzles, p1_pa: float, t1_k: float, p2_pa: float) -> float:
    state = plant.fluid.at_pressure(p1_pa, t1_k)
    assert state
    return plant.flow(state, p2_pa).mass_flow_kg_s


def _calibration(site: Site, nitrogen: Nozzles, random: np.random.Generator) -> str:
    rows = ["p1 [Pa],t1 [K],p2 [Pa],flow [kg/s]"]
    for p1_pa in (4e6, 10e6, 20e6):
        for ratio in _RATIOS:
            point_kg_s = flow_kg_s(nitrogen, p1_pa, 294.0, ratio * p1_pa) * random.normal(1, 5e-4)
            rows.append(f"{p1_pa},294,{ratio * p1_pa},{point_kg_s}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points.csv")
        path.write_text("\n".join(rows) + "\n")
        return calibrate_subsonic(site, path, gas="nitrogen").site_text


def calibrated_nozzle(
    seed: int, random: np.random.Generator, top_mpa: int = 95
) -> tuple[Site, Nozzles, float]:
    """The meter's site, the true nozzle in hydrogen, and its throat in mm."""
    throat_mm = random.uniform(0.8, 1.3)
    drawing = {"throat": throat_mm, "exit": throat_mm * random.uniform(1.8, 2.5)}
    made = TrueNozzle.model_validate({"seed": seed}).model_copy(
        update={
            "throat_error": random.uniform(-0.005, 0.005),
            "diffuser_efficiency": random.uniform(0.75, 0.9),
        }
    )
    text = _SITE.format(gas="hydrogen", top=top_mpa, **drawing)
    nitrogen = _plant(_site(_SITE.format(gas="nitrogen", top=25, **drawing)), made)
    site = _site(text + _calibration(_site(text), nitrogen, random) + _SERVICE)
    return site, _plant(site, made), throat_mm
