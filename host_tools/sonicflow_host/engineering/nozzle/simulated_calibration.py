"""A site whose subsonic curves are those of the simulated plant's nozzles."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from sonicflow_host.engineering.nozzle.subsonic import SubsonicFit, calibrate_subsonic
from sonicflow_host.files import write_bytes
from sonicflow_host.simulation.plant import laboratory
from sonicflow_host.simulation.plant.nozzle import site_nozzles
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection, dispensing_run


def calibrated(site: Site, seed: int = 0) -> tuple[Site, list[SubsonicFit]]:
    """Send each nozzle to a simulated laboratory, and fit its points as `calibrate subsonic` does.

    `seed` draws the laboratory's errors.
    """
    meter, station = dispensing_meter(site), site.get(StationSection)
    true = site_nozzles(site.require_gas(), meter, station)
    fits = []
    with tempfile.TemporaryDirectory(prefix="sonicflow-") as folder:
        path = Path(folder, f"{laboratory.GAS}-points.csv")
        for number, bore in enumerate(true.bores, 1):
            write_bytes(path, laboratory.calibration_points(true, bore, seed).encode())
            fits.append(
                calibrate_subsonic(site, path, gas=laboratory.GAS, run=meter.name, nozzle=number)
            )
    nozzles = tuple(
        nozzle.model_copy(update={"subsonic": fit.curve})
        for nozzle, fit in zip(meter.nozzles, fits, strict=True)
    )
    return with_meter(site, nozzles=nozzles), fits


def dispensing_meter(site: Site) -> NozzleSection:
    meter = site.runs[dispensing_run(site)]
    if not isinstance(meter, NozzleSection):
        raise site.error("[meter]", "this needs a sonic nozzle", "Check the meter's kind.")
    return meter


def with_meter(site: Site, **settings: Any) -> Site:
    """The dispensing meter's settings go by their Python names, and are not checked."""
    runs = list(site.runs)
    runs[dispensing_run(site)] = dispensing_meter(site).model_copy(update=settings)
    return replace(site, runs=tuple(runs))
