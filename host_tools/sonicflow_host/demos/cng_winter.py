"""Pipeline gas on a cold day, when the throat lies past the dew line for much of the fill."""

from sonicflow_host.demos.fill import example_site, fill
from sonicflow_host.demos.outcome import Outcome
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig


def run(runtime: str) -> Outcome:
    site = example_site("cng-winter")
    title = "A fill of pipeline gas on a winter's day, with good transmitters"
    return fill(title, Rig(site, make_plant("station", site)), runtime, expected_s=100)
