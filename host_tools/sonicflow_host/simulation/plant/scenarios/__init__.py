"""The plants that `simulate` and `demo` can run. Each is built from the site that meters it."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sonicflow_host.simulation.plant.timeline import Plant
    from sonicflow_host.site.site import Site

SCENARIOS = {
    "steady": "steady:Steady",
    "blowdown": "blowdown:Blowdown",
    "station": "fills:described_station",
    "hydrogen-fill": "fills:hydrogen_fill",
    "cng-fill": "fills:cng_fill",
    "choke-alarm": "choke_alarm:ChokeAlarm",
    "flow-lab": "flow_lab:FlowLab",
}


def make_plant(scenario: str | None, site: "Site") -> "Plant":
    from sonicflow_host.simulation.plant.elements import site_elements

    module, _, name = SCENARIOS[scenario or usual_scenario(site)].partition(":")
    plant: Plant = getattr(importlib.import_module(f"{__name__}.{module}"), name)(site)
    plant.elements = site_elements(site)
    return plant


def usual_scenario(site: "Site") -> str:
    """The one that suits the site best."""
    from sonicflow_host.site.dispenser import DispenserSection

    if "station" in site.sections:
        return "station"
    dispenser, alarm = site.get(DispenserSection), "alarm" in site.sections
    if dispenser and hasattr(site.runs[dispenser.run_index(site)], "nozzles"):
        return "hydrogen-fill" if site.require_gas().name == "hydrogen" else "cng-fill"
    if getattr(site.runs[0], "switched", 0):
        return "flow-lab"
    return "choke-alarm" if alarm and site.runs[0].kind == "ratio" else "steady"
