"""A site whose subsonic curves are those of the simulated plant's nozzles."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sonicflow_host.files import write_bytes
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection, dispensing_run, simulated_nozzles

if TYPE_CHECKING:
    from sonicflow_host.engineering.nozzle.subsonic import SubsonicFit


def with_simulated_curves(site: Site, seed: int = 0) -> Site:
    """The site with a curve for each nozzle that says `subsonic = "simulated"`."""
    return _with_fits(site, simulated_nozzles(site), seed)[0]


def calibrated(site: Site, seed: int = 0) -> tuple[Site, list["SubsonicFit"]]:
    """The site with a new curve for every nozzle of the dispensing meter."""
    count = len(dispensing_meter(site).nozzles)
    return _with_fits(site, [(dispensing_run(site), index) for index in range(count)], seed)


def _with_fits(
    site: Site, places: list[tuple[int, int]], seed: int
) -> tuple[Site, list["SubsonicFit"]]:
    """`places` are indexes of a run and of its nozzle. `seed` draws the laboratory's errors."""
    runs, fits = list(site.runs), []
    for run_index, index in places:
        meter = runs[run_index]
        assert isinstance(meter, NozzleSection)
        fits.append(_laboratory_fit(site, meter, index, seed))
        nozzles = list(meter.nozzles)
        fitted = {"subsonic": fits[-1].curve, "curve_is_simulated": False}
        nozzles[index] = nozzles[index].model_copy(update=fitted)
        runs[run_index] = meter.model_copy(update={"nozzles": tuple(nozzles)})
    return replace(site, runs=tuple(runs)), fits


def _laboratory_fit(site: Site, meter: NozzleSection, index: int, seed: int) -> "SubsonicFit":
    """Send a nozzle to a simulated laboratory, and fit its points as `calibrate subsonic` does."""
    # These are slow to load, and most sites need neither.
    from sonicflow_host.engineering.nozzle.subsonic import calibrate_subsonic
    from sonicflow_host.simulation.plant import laboratory, nozzle

    true = nozzle.site_nozzles(site.require_gas(), meter, site.get(StationSection))
    with tempfile.TemporaryDirectory(prefix="sonicflow-") as folder:
        path = Path(folder, f"{laboratory.GAS}-points.csv")
        write_bytes(path, laboratory.calibration_points(true, true.bores[index], seed).encode())
        return calibrate_subsonic(site, path, gas=laboratory.GAS, run=meter.name, nozzle=index + 1)


def dispensing_meter(site: Site) -> NozzleSection:
    meter = site.runs[dispensing_run(site)]
    if not isinstance(meter, NozzleSection):
        raise site.error("[meter]", "this needs a sonic nozzle", "Check the meter's kind.")
    return meter


def with_meter(site: Site, **settings: Any) -> Site:
    """A copy of the site with some of the dispensing meter's fields replaced.

    They go by their Python names, and are not checked.
    """
    runs = list(site.runs)
    runs[dispensing_run(site)] = dispensing_meter(site).model_copy(update=settings)
    return replace(site, runs=tuple(runs))
