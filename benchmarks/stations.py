"""Seeded stations, one fill each: does the ticket's uncertainty cover its error, and does `size`
predict the measured share? The whole firmware runs on CPython, at 10 Hz to be quick.

python -m benchmarks.stations [STATIONS [FIRST_SEED]]
"""

import random
import sys
import tomllib
from collections import Counter
from math import sqrt
from statistics import median
from typing import Any, NamedTuple

from benchmarks.sensor_faults import ticket_flags
from sonicflow_host.engineering.nozzle.simulated_calibration import calibrated, with_meter
from sonicflow_host.engineering.station.prediction import predict
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.simulation.rig.fills import running_station
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.site import Site

_STEP_US = 50_000


class Result(NamedTuple):
    kind: str
    error: float
    uncertainty: float  # expanded; 0 if the ticket states none
    measured_share: float
    predicted_share: float
    flags: tuple[str, ...]


def _sensors(site: dict[str, Any], chance: random.Random, span_mpa: float) -> None:
    """The budget states the same limits that the sensors are drawn within."""
    limit = chance.choice((0.025, 0.05, 0.1))
    kelvin, lag = chance.choice((0.15, 0.3, 0.5)), chance.uniform(1.0, 3.0)
    noise = f"{chance.uniform(0.002, 0.01)} %"
    pressure = {"offset": f"{limit} %", "gain": f"{limit} %", "noise": noise, "lag": "5 ms"}
    thermometer = {"offset": f"{kelvin} K", "noise": "0.02 K", "lag": f"{lag} s"}
    site["station"]["sensors"] = {"p1": pressure, "p2": pressure, "t1": thermometer}
    site["meter"]["transients"] = {"t1_lag": f"{lag * chance.uniform(0.8, 1.2)} s"}
    site["meter"]["uncertainty"] |= {
        "p1": {"limit": f"{limit} %"},
        "p1_offset": {"of": "p1", "limit": f"{limit / 100 * span_mpa} MPa"},
        "t1": {"limit": f"{kelvin} K"},
    }


def _hydrogen(site: dict[str, Any], chance: random.Random) -> None:
    """H35 and H70, with throats from just wide enough for the ramp to half as wide again."""
    target, litres = chance.choice((35, 70)) * chance.uniform(1.0, 1.1), chance.uniform(50, 250)
    ramp = chance.uniform(18.5, 28.5)
    throat = sqrt(litres * ramp / (120 * 21.8) * 75 / target) * chance.uniform(1.0, 1.5)
    meter, station = site["meter"], site["station"]
    meter |= {"throat": f"{throat} mm", "exit": f"{throat * chance.uniform(1.6, 2.5)} mm"}
    meter["pipe"] = f"{max(10.0, 5 * throat)} mm"
    meter["uncertainty"]["throat"] = {"limit": "0.2 %"}
    del meter["subsonic"]
    station["banks"] = [
        {"pressure": f"{p} MPa", "volume": "1.5 m3"} for p in (0.9 * target, 1.2 * target)
    ]
    site["alarm"] = {}
    station["control_valve"] = {"ramp": f"{ramp} MPa/min"}
    station["precooler"] = {"temperature": f"{chance.uniform(-40, -20)} degC"}
    station["bank_change"] = f"{chance.uniform(0, 3)} s"
    station["leak_checks"] = {"every": f"{chance.uniform(15, 30)} MPa"}
    station["tank"] = {
        "volume": f"{litres} L",
        "start": f"{chance.uniform(2, 15)} MPa",
        "target": f"{target} MPa",
        "top_off": f"{target * chance.uniform(0.6, 0.85)} MPa",
    }


def _methane(site: dict[str, Any], chance: random.Random) -> None:
    site["gas"] = {"name": "methane"}
    site["converters"]["adc"]["rate"] = "45 Hz"
    site["meter"]["uncertainty"]["throat"] = {"limit": "0.2 %"}
    del site["meter"]["uncertainty"]["molar_mass"]
    site["station"]["switch_ratio"] = chance.uniform(0.75, 0.95)
    site["station"]["tank"]["volume"] = f"{chance.uniform(40, 80)} L"
    site["station"]["tank"]["target"] = f"{chance.uniform(18, 21)} MPa"


def seeded_station(seed: int) -> tuple[str, Site]:
    """Of every ten, seven are calibrated ramps, one is an uncalibrated ramp, two are cascades."""
    chance, is_cascade = random.Random(seed), seed % 10 >= 8
    path = shipped(f"examples/{'cng-winter' if is_cascade else 'hydrogen-ramp'}.toml")
    site = tomllib.loads(path.read_text("utf-8"))
    for unneeded in ("modbus", "display", "outputs"):
        site.pop(unneeded, None)
    site["records"] = {"fram": "none", "clock": "none"}
    site["board"]["rate"] = "10 Hz"
    site["station"]["ambient"] = f"{chance.uniform(5, 35)} degC"
    site["station"]["nozzle"] = {
        "throat_error": f"{chance.uniform(-0.2, 0.2)} %",
        "diffuser_efficiency": chance.uniform(0.88 if is_cascade else 0.8, 0.92),
    }
    (_methane if is_cascade else _hydrogen)(site, chance)
    _sensors(site, chance, 40.0 if is_cascade else 100.0)
    if is_cascade or seed % 10 == 7:
        return "cascade" if is_cascade else "uncalibrated ramp", parse_site(site, path)
    return "calibrated ramp", parse_site(site, path)


def result(seed: int) -> Result:
    """`size` knows the station and the limits, but not the errors that its sensors have."""
    kind, site = seeded_station(seed)
    if kind == "calibrated ramp":
        terms = dict(vars(site.runs[0])["uncertainty"])
        del terms["throat"]
        site = calibrated(with_meter(site, uncertainty=terms), seed)[0]
    name = "top_off" if seed // 10 % 2 else "full"
    plant = described_station(site)
    plant.step_us = _STEP_US
    with running_station(site, plant=plant, seed=seed) as station:
        fill = station.fill(getattr(station, name))
    return Result(
        f"{kind}, {name.replace('_', '-')}",
        fill.error,
        1e-6 * (fill.ticket["uncertainty_ppm"] or 0),
        fill.measured_share(),
        predict(site, [name])[name].measured_share,
        ticket_flags(fill),
    )


def _row(kind: str, results: list[Result]) -> str:
    covered = sum(abs(r.error) <= r.uncertainty for r in results)
    misses = [100 * abs(r.measured_share - r.predicted_share) for r in results]
    errors = [100 * abs(r.error) for r in results]
    return (
        f"{kind:28} {len(results):5} {covered:8} {median(errors):8.2f} {max(errors):7.2f}"
        f" {100 * median(r.uncertainty for r in results):9.2f}"
        f" {100 * median(r.measured_share for r in results):9.1f}"
        f" {sum(miss <= 5 for miss in misses):9} {max(misses):6.1f}"
    )


def main() -> None:
    count, first = (int(word) for word in (*sys.argv[1:], *("200", "0")[len(sys.argv) - 1 :]))
    results = []
    for seed in range(first, first + count):
        results.append(result(seed))
        print(f"seed {seed}: {results[-1]}", file=sys.stderr, flush=True)
    print(f"{'':44}|error|, %       median %  median %  size's share, points")
    print(f"{'':28} fills  covered   median   worst  stated U  measured  within 5  worst")
    for kind in sorted({r.kind for r in results}):
        print(_row(kind, [r for r in results if r.kind == kind]))
    print(_row("all", results))
    flags = Counter(flag for r in results for flag in r.flags)
    print("flagged tickets:", dict(flags))


if __name__ == "__main__":
    main()
