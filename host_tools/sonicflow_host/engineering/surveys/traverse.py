"""A flow from a velocity traverse: ASME PTC 19.5-2004, 9-6 and 9-7."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot, sqrt
from pathlib import Path
from statistics import fmean

import numpy as np

from sonicflow_host import units
from sonicflow_host.engineering.findings import Findings, Listing, Plot, flow_text
from sonicflow_host.engineering.fitting import Floats
from sonicflow_host.engineering.surveys.stations import Pattern
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.table import Column, open_table
from sonicflow_host.wording import counted

_SPEED = units.Kind("velocity", "m/s", ("m/s", "ft/s", "ft/min"))
_COLUMNS = (
    Column("station", required=False),
    Column("velocity", _SPEED, ("v", "speed"), required=False),
    Column(
        "dp",
        units.PRESSURE,
        ("differential pressure", "velocity pressure"),
        required=False,
        difference=True,
    ),
    Column("dp_bias", units.RATIO, required=False),
    Column("dp_random", units.RATIO, required=False),
)
_FLATTEST = 0.75  # the mean velocity over the peak, below which the profile is too uneven
_FEWEST_RADII = 4
_LONGEST_STEM = 0.81  # over the root of the area. Past this the cubic of eq. 9-6.1 rises again.


@dataclass(frozen=True)
class Probe:
    """Areas are frontal. A pitot tube's blockage needs `stem_m`; current meters' does not."""

    coefficient: float = 1.0
    supports_m2: float = 0.0
    stem_m: float | None = None  # from the static holes to the support
    meters_m2: float = 0.0


def plan(pattern: Pattern, pipe_m: float | None) -> Findings:
    findings = Findings("Traverse stations")
    findings.values["stations"] = [
        {"position_m": position_m, "weight": weight}
        for position_m, weight in zip(pattern.positions_m, pattern.weights.tolist(), strict=True)
    ]
    where = "on each radius; traverse two diameters at least" if pattern.is_pipe else "in all"
    findings.lines.append(("stations", f"{len(pattern.weights)} {where}"))
    header = (
        ("from the axis", "from the wall")
        if pipe_m
        else ("across from the centre", "up from the centre")
    )
    rows = [
        (
            str(i + 1),
            *(f"{1e3 * x:.1f} mm" for x in ((at[0], 0.5 * pipe_m - at[0]) if pipe_m else at)),
            f"{weight:.5f}",
        )
        for i, (at, weight) in enumerate(zip(pattern.positions_m, pattern.weights, strict=True))
    ]
    findings.listings.append(
        Listing("In the order that a file must have them", ("station", *header, "weight"), rows)
    )
    return findings


def pitot_blockage(probe: Probe, area_m2: float) -> tuple[float, float]:
    """The factor on dp, and its uncertainty."""
    z = (probe.stem_m or 0.0) / sqrt(area_m2)
    if z > _LONGEST_STEM:
        raise SonicflowError(
            f"--stem is beyond the standard's blockage curve, which here ends at "
            f"{_LONGEST_STEM * sqrt(area_m2):.3g} m",
            "Check its unit. For a stem that long, leave out --stem and --supports.",
        )
    blocked = (1.0226 - 0.9948 * z - 0.8723 * z**2 + 1.223 * z**3) * probe.supports_m2 / area_m2
    return 1.0 - 0.7 * blocked, 0.05 * blocked


def integrate(
    path: Path,
    choices: Sequence[str],
    pattern: Pattern,
    probe: Probe,
    density_kg_m3: float | None,
    other_errors: tuple[Sequence[float], Sequence[float]],
) -> Findings:
    """`other_errors` are shares of the flow: biases, and random errors as standard deviations."""
    if probe.supports_m2 + probe.meters_m2 > 0.25 * pattern.area_m2:
        raise SonicflowError(
            "the probes block more than a quarter of the flow area",
            "Check --supports and --meters.",
        )
    findings = Findings(f"Traverse from {path.name}")
    speeds_m_s, dp_errors = _read(path, choices, probe, density_kg_m3)
    repeats, left_over = divmod(len(speeds_m_s), len(pattern.weights))
    if left_over or not repeats or (repeats > 1 and not pattern.is_pipe):
        each = " for each radius" if pattern.is_pipe else ""
        raise SonicflowError(
            f"{path}: it has {counted(len(speeds_m_s), 'station')}, and the pattern has "
            f"{len(pattern.weights)}{each}",
            'Check --stations. To average repeated readings, number them in a column "station".',
        )
    weights = np.tile(pattern.weights, repeats) / repeats
    if probe.stem_m is not None:
        factor, uncertainty = pitot_blockage(probe, pattern.area_m2)
        findings.values |= {"dp_blockage_factor": factor, "dp_blockage_uncertainty": uncertainty}
        findings.lines.append(("blockage factor on dp", f"{factor:.4f}, within {uncertainty:.4f}"))
        speeds_m_s *= sqrt(factor)
    else:
        speeds_m_s *= 1.0 - (0.125 * probe.supports_m2 + 0.03 * probe.meters_m2) / pattern.area_m2
    mean_m_s = float(weights @ speeds_m_s)
    flow_m3_s = mean_m_s * pattern.area_m2
    findings.values |= {
        "volume_flow_m3_s": flow_m3_s,
        "mass_flow_kg_s": density_kg_m3 and density_kg_m3 * flow_m3_s,
        "mean_velocity_m_s": mean_m_s,
        "unweighted_mean_m_s": float(speeds_m_s.mean()),
    }
    findings.lines += [
        ("volume flow", f"{flow_m3_s:.6g} m3/s"),
        ("mean velocity", f"{mean_m_s:.5g} m/s"),
    ]
    if density_kg_m3:
        findings.lines.append(("mass flow", flow_text(density_kg_m3 * flow_m3_s)))
    _add_uncertainty(findings, 0.5 * weights @ dp_errors, other_errors)
    if mean_m_s < _FLATTEST * speeds_m_s.max():
        findings.notes.append(
            "The mean velocity is under 75 % of the peak: the profile is too uneven for "
            "this method."
        )
    if pattern.is_pipe and repeats < _FEWEST_RADII:
        findings.notes.append("The standard asks for two diameters, which is four radii, or more.")
    numbers = np.arange(1, len(speeds_m_s) + 1)
    findings.plots.append(
        Plot("Velocities", "station", "m/s", lambda axes: axes.plot(numbers, speeds_m_s, "o"))
    )
    return findings


def _add_uncertainty(
    findings: Findings, from_dp: Floats, others: tuple[Sequence[float], Sequence[float]]
) -> None:
    """As in 9-7.7, the stations' errors add with no cancelling, and go with the root of dp."""
    bias, random = hypot(from_dp[0], *others[0]), 2.0 * hypot(from_dp[1], *others[1])
    if bias or random:
        findings.values |= {
            "dp_bias_percent": 100 * float(from_dp[0]),
            "dp_random_percent": 100 * float(from_dp[1]),
            "bias_percent": 100 * bias,
            "random_percent": 100 * random,
            "expanded_percent": 100 * hypot(bias, random),
        }
        parts = f"bias {100 * bias:.2g} %, random {100 * random:.2g} %"
        findings.lines.append(
            ("uncertainty", f"{100 * hypot(bias, random):.3g} % at 95 %: {parts}")
        )


def _read(
    path: Path, choices: Sequence[str], probe: Probe, density_kg_m3: float | None
) -> tuple[Floats, Floats]:
    """Each station's mean velocity (never that of a mean dp), and the errors of its dp."""
    stations: dict[float, list[tuple[float, float, float]]] = defaultdict(list)
    with open_table(path, _COLUMNS, choices=choices) as table:
        if "velocity" not in table.found and "dp" not in table.found:
            raise table.missing(_COLUMNS[1], "Or give a pitot tube's dp, with --density.")
        name = "velocity" if "velocity" in table.found else "dp"
        if name == "dp" and not density_kg_m3:
            raise SonicflowError(
                f"{path}: a velocity comes from dp and the density",
                'Add --density, such as "1.2 kg/m3".',
            )
        for row in table:
            if not row[name] >= 0.0:
                raise table.error(
                    row, name, "the flow is reversed here", "Traverse a straighter stretch."
                )
            speed_m_s = (
                row[name] if name == "velocity" else sqrt(2.0 * row[name] / (density_kg_m3 or 1.0))
            )
            errors = (row.get("dp_bias", 0.0), row.get("dp_random", 0.0))
            stations[row.get("station", row.line)].append((probe.coefficient * speed_m_s, *errors))
    means = np.array(
        [[fmean(x) for x in zip(*stations[key], strict=True)] for key in sorted(stations)]
    ).reshape(-1, 3)
    return means[:, 0], means[:, 1:]
