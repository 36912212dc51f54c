"""Pipeline gas on a cold day, when the throat lies past the dew line for much of the fill."""

from sonicflow_host import folders
from sonicflow_host.demos.fill import fill
from sonicflow_host.demos.outcome import Outcome
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.document import read_document
from sonicflow_host.site.load import parse_site


def run(runtime: str) -> Outcome:
    path = folders.shipped("examples/cng-winter.toml")
    document = read_document(path)
    document["gas"]["varies"] = []  # the simulated banks hold just the gas of the analysis
    site = parse_site(document, path)
    title = "A fill of pipeline gas on a winter's day, with good transmitters"
    return fill(title, Rig(site, make_plant("station", site)), runtime, expected_s=100)
