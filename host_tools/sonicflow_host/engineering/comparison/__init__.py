"""Judges a meter under test against the site's meter, from a log of both."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sonicflow_host import units, volumes
from sonicflow_host.engineering.bench import option_value
from sonicflow_host.engineering.comparison.certificate import Particulars
from sonicflow_host.engineering.comparison.points import measure
from sonicflow_host.engineering.comparison.record import read_record
from sonicflow_host.engineering.comparison.results import Comparison, findings_of
from sonicflow_host.engineering.comparison.setup import Setup, Tolerance
from sonicflow_host.engineering.comparison.stretches import Steadiness, find_stretches
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import read_base
from sonicflow_host.metering.replay.metered import max_gap_s
from sonicflow_host.progress import Advance
from sonicflow_host.site.meters.budget import Term
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site

__all__ = ["Particulars", "compare"]

# Assumed, for a site with no budget. A calibration is taken to be no better than the curve of
# ISO 9300:2005, 8.2.3.
_ASSUMED_THROAT, _ASSUMED_CD = "5 um", "0.3 %"
_WIDEST_STEADINESS = 0.5
# The longest that the meter may have no value, as a share of --min-time; assumed, for a meter that
# is logged less often.
_LONGEST_BLANK = 0.3


def compare(
    site: Site,
    log_path: str | os.PathLike[str],
    meter: str,
    *,
    run: str | None = None,
    choices: Sequence[str] = (),
    max_gap: str | None = None,
    base: str | None = None,
    k_factor: str | None = None,
    meter_pressure: str | None = None,
    meter_temperature: str | None = None,
    density_uncertainty: str = "0.3 %",
    volume: str | None = None,
    position: str | None = None,
    steadiness: str = "1 %",
    min_time: str = "10 s",
    tolerance: str | None = None,
    full_scale: str | None = None,
    particulars: Particulars | None = None,
    on_progress: Advance | None = None,
) -> Findings:
    """The arguments are the options of `sonicflow compare`, with their units."""
    index = site.run_index(run)
    if not site.runs[index].can.give_flow:
        raise site.error("[meter]", "it gives no flow to compare with", "Choose a flow meter.")
    with volumes.for_site(site.basis, read_base(base)):
        setup = Setup.of(site, meter, k_factor, meter_pressure, meter_temperature, volume, position)
        rule = _steadiness(site, steadiness, min_time)
        allowed = Tolerance.of(tolerance, full_scale, site) if tolerance else None
        of_density = option_value("density_uncertainty", density_uncertainty, units.RATIO, site)
        site, notes = _with_budget(site, index)
        options = {"choices": choices, "max_gap_s": max_gap_s(max_gap)}
        blank_s = _LONGEST_BLANK * rule.shortest_s
        record = read_record(site, index, Path(log_path), setup, blank_s, options, on_progress)
        stretches, left_out = find_stretches(record, rule)
        fluid = site.fluid(index)
        points = [measure(record, blocks, setup, fluid, of_density) for blocks in stretches]
        done = Comparison(site, index, Path(log_path), setup, rule, record, points, left_out)
        return findings_of(done, allowed, particulars or Particulars(), notes)


def _steadiness(site: Site, steadiness: str, min_time: str) -> Steadiness:
    band = option_value("steadiness", steadiness, units.RATIO, site)
    shortest_s = option_value("min_time", min_time, units.TIME, site)
    if not 0.0 < band <= _WIDEST_STEADINESS:
        raise SonicflowError(
            f'--steadiness "{steadiness}": this must be above 0 and at most 50 %',
            'Write it like "1 %".',
        )
    if shortest_s < 1e-3:
        raise SonicflowError(f'--min-time "{min_time}": too short', 'Write it like "10 s".')
    return Steadiness(band, shortest_s)


def _with_budget(site: Site, index: int) -> tuple[Site, list[str]]:
    """The site with an uncertainty on each reading, and a note if that had to be assumed."""
    meter = site.runs[index]
    if not isinstance(meter, NozzleSection):
        return site, []
    terms, notes = meter.uncertainty, []
    if terms is None:
        terms = {}
        if not all(nozzle.is_calibrated for nozzle in meter.nozzles):
            terms["throat"] = Term(limit=_ASSUMED_THROAT)
        if any(n.is_calibrated and not n.certificate.expanded for n in meter.nozzles):
            terms["cd"] = Term(expanded=_ASSUMED_CD)
        notes.append(
            "The site has no [meter.uncertainty], so the nozzles' uncertainty is assumed: a Cd "
            f"with no certificate within {_ASSUMED_CD}, an uncalibrated throat within "
            f"{_ASSUMED_THROAT}, and ordinary transmitters where [sensors] describes none. "
            "State your own budget before you issue a certificate."
        )
    runs = list(site.runs)
    runs[index] = meter.model_copy(update={"uncertainty": terms, "live_uncertainty": True})
    return replace(site, runs=tuple(runs)), notes
