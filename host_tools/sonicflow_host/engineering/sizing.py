"""`size`, for any kind of meter: the site to work on, the duty, and the table's size."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sonicflow_host import units
from sonicflow_host.engineering.bench import Bench
from sonicflow_host.engineering.duty import USUAL_T1, Duty, Fill
from sonicflow_host.engineering.families import job
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.engineering.fitting import round_down, round_up
from sonicflow_host.engineering.nozzle.simulated_calibration import dispensing_meter
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import open_fluid
from sonicflow_host.gases.names import canonical_name
from sonicflow_host.gases.recipe import READY
from sonicflow_host.meter_inputs import flag, read_option
from sonicflow_host.site.document import read_document
from sonicflow_host.site.line_fluid import LIQUID_K, inlet_range
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.meters import differential
from sonicflow_host.site.site import Site
from sonicflow_host.tables.store import site_tables
from sonicflow_host.tables.table import LARGEST_BYTES

_ROOM = 0.07  # a made-up range of temperature reaches this share of the duty's t1 to either side
_UNSIZED = ("format", "site", "gas", "station")
_ENDLESS_BANK_M3 = 1e3
_LOWEST_TANK_PA = 1e3
_OTHER_PRESSURES = ("p2", "lowest_p1", "tank_from", "tank_to")


class FillLog(NamedTuple):
    path: Path
    choices: Sequence[str]  # the `--column` options


def size_site(
    path: Path, run: str | None, options: Mapping[str, str | None], log: FillLog | None = None
) -> Findings:
    """With a flow, the site's own sizes are ignored, and may be missing."""
    document = read_document(path)
    if options["flow"]:
        document = _unsized(document, path, run)
    return _size(document, path, run, options, log)


def size_gas(gas: str, kind: str, pipe: str | None, options: Mapping[str, str | None]) -> Findings:
    """With no site file. A sonic nozzle takes the ready table if that covers the duty."""
    try:
        name = canonical_name(gas)
    except ValueError as error:
        raise SonicflowError(f'--gas "{gas}": {error}') from None
    p1_pa = _absolute("p1", options["p1"] or "", units.PRESSURE)
    t1_k = _absolute("t1", options["t1"] or USUAL_T1, units.TEMPERATURE)
    for other in _OTHER_PRESSURES:
        if text := options.get(other):
            _absolute(other, text, units.PRESSURE)
    meter = job("unsized", kind.lower(), "--kind")(
        {"kind": kind} | ({"pipe": pipe} if pipe else {})
    )
    liquid, in_line = False, kind.lower() in differential.KINDS
    if name == "water" and in_line:
        liquid = open_fluid(name).at_pressure(p1_pa, t1_k) is None
        meter["phase"] = "liquid" if liquid else "gas"
    low_pa, high_pa, low_k, high_k = READY[name].inlet_range if name in READY else (0, 0, 0, 0)
    ready = not in_line and low_pa <= p1_pa <= high_pa and low_k <= t1_k <= high_k
    section = {"name": name} | ({} if ready else _ranges(name, p1_pa, t1_k, liquid))
    document = {"site": {"name": name}, "gas": section, "meter": meter}
    return _size(document, Path("the options"), None, options)


def _ranges(name: str, p1_pa: float, t1_k: float, liquid: bool) -> dict[str, list[str]]:
    """Ranges of pressure and temperature for [gas], made up around the duty."""
    fluid = open_fluid(name)
    low_k, high_k = LIQUID_K if liquid else (0.0, fluid.highest_k)
    if p1_pa > fluid.highest_pa or not low_k <= t1_k <= high_k:
        raise SonicflowError(
            f"--p1 and --t1: {p1_pa / 1e6:g} MPa and {t1_k:g} K is beyond what is known of {name}",
            f"It is covered up to {fluid.highest_pa / 1e6:g} MPa, from {low_k:g} to {high_k:g} K.",
            "Check both values and their units.",
        )
    high_pa = min(fluid.highest_pa, max(1e3, round_up(p1_pa, 2)))
    temperatures_k = (
        max(low_k, round_down(t1_k * (1.0 - _ROOM))),
        min(high_k, round_up(t1_k * (1.0 + _ROOM))),
    )
    return {
        "pressure_range": [
            f"{p:.12g} Pa" for p in (max(100.0, round_down(p1_pa / 50, 1)), high_pa)
        ],
        "temperature_range": [f"{t_k:.12g} K" for t_k in temperatures_k],
    }


def _absolute(name: str, text: str, kind: units.Kind) -> float:
    value = read_option(name, text, kind, difference=True)
    if units.parse_with_gauge(text, kind)[1]:
        raise SonicflowError(
            f'{flag(name)} "{text}": this is a gauge pressure, and --gas states no atmosphere. '
            "Add yours, and give it as absolute."
        )
    if value <= 0.0 and name not in _OTHER_PRESSURES:  # those may be a vacuum
        raise SonicflowError(f'{flag(name)} "{text}": this must be above zero. Check the value.')
    return value


def _unsized(document: dict[str, Any], path: Path, run: str | None) -> dict[str, Any]:
    """The gas, the station and one meter are kept. The rest depends on the old sizes."""
    runs = document.get("runs")
    tables = runs if isinstance(runs, list) else [document.get("meter", {"kind": "toroidal"})]
    for table in tables:
        if isinstance(table, dict) and run in (None, table.get("name", "meter")):
            if not isinstance(kind := table.get("kind"), str):
                break
            kept = {key: document[key] for key in _UNSIZED if key in document}
            return kept | {"meter": job("unsized", kind.strip().lower(), path)(table)}
    return document  # the loader says what is wrong with it


def _size(
    document: dict[str, Any],
    path: Path,
    run: str | None,
    options: Mapping[str, str | None],
    log: FillLog | None = None,
) -> Findings:
    bench = Bench.of(parse_site(document, path), run)
    size = job("size", bench.meter.kind, bench.site.path)
    bench = job("steady", bench.meter.kind, bench.site.path)(bench)
    duty = Duty.of(bench, options) if any(options.values()) else None
    findings = Findings(f"{bench.site.name}: sizing")
    size(findings, bench, duty)
    if findings.site_lines and (pipe_m := getattr(bench.meter, "pipe_m", None)):
        findings.site_lines.insert(1, f'pipe = "{1e3 * pipe_m:.10g} mm"')
    for table in site_tables(bench.alone).values():
        low_pa, high_pa, low_k, high_k = inlet_range(bench.alone, 0)
        findings.values["table_bytes"] = count = len(table.data)
        findings.lines.append(
            (
                "gas table",
                f"{count} bytes of {LARGEST_BYTES} allowed, for {low_pa / 1e6:g} to "
                f"{high_pa / 1e6:g} MPa and {low_k:g} to {high_k:g} K",
            )
        )
    if duty and duty.fill and duty.fill.ramp_pa_s:
        document = document | {"station": _ramp_station(duty, duty.fill)}
    if log or "station" in document:
        _add_fills(findings, document, bench.site, log)
    return findings


def _add_fills(
    findings: Findings, document: dict[str, Any], site: Site, log: FillLog | None
) -> None:
    # These load the plant and the virtual hardware, which is slow.
    from sonicflow_host.engineering.station.logged import add_logged_fills
    from sonicflow_host.engineering.station.proposal import Proposal
    from sonicflow_host.engineering.station.report import add_station

    dispensing_meter(site)  # which refuses any other kind
    if findings.site_lines:  # the throat that was just chosen
        meter = {key: value for key, value in document["meter"].items() if key != "throat"}
        document = document | {"meter": meter | tomllib.loads("\n".join(findings.site_lines))}
    proposal = Proposal.of(document, site)
    if log:
        add_logged_fills(findings, proposal, *log)
    else:
        add_station(findings, proposal)


def _ramp_station(duty: Duty, fill: Fill) -> dict[str, Any]:
    """The [station] that the options describe: one bank, and gas that stays at t1."""
    t1, bank_m3 = f"{duty.point['t1']} K", fill.bank_m3 or _ENDLESS_BANK_M3
    start_pa = max(fill.start_pa, _LOWEST_TANK_PA)
    return {
        "ambient": t1,
        "banks": [{"pressure": f"{duty.point['p1']} Pa", "volume": f"{bank_m3} m3"}],
        "control_valve": {"ramp": f"{fill.ramp_pa_s} Pa/s"},
        "precooler": {"temperature": t1},
        "tank": {
            "volume": f"{fill.tank_m3} m3",
            "start": f"{start_pa} Pa",
            "target": f"{fill.end_pa} Pa",
        },
    }
