"""A nozzle's shape and installation against ISO 9300:2005 and ASME MFC-7-2016, clauses 6 and 7."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import cos, degrees, inf, radians, tan
from typing import Any, NamedTuple

from sonicflow_host.engineering.findings import Findings, Listing, length_text
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.nozzle import STANDARD_BETA, Nozzle, NozzleSection

_STANDARDS = {"iso9300": "ISO 9300", "mfc7": "MFC-7"}
_ROUNDING = 1e-9
_EXIT_TOLERANCE = 0.02  # between `exit` and what the diffuser's length and angle give


class Limits(NamedTuple):
    clause: str
    low: float = 0.0
    high: float = inf
    binding: bool = True  # False: only preferred, or made good by a calibration


@dataclass(frozen=True)
class Rule:
    key: str
    value: float | None
    iso9300: Limits
    mfc7: Limits

    def outcome(self, standard: str) -> str:
        limits: Limits = getattr(self, standard)
        if self.value is None:
            return "not given"
        if limits.low * (1 - _ROUNDING) <= self.value <= limits.high * (1 + _ROUNDING):
            return "pass"
        return "fail" if limits.binding else "advice"

    def text(self, value: float) -> str:
        return f"{degrees(value):.4g} deg" if self.key.endswith("angle") else length_text(value)

    def cell(self, standard: str) -> str:
        clause, low, high, _ = getattr(self, standard)
        if low and high < inf:
            allowed = f"{self.text(low)} to {self.text(high)}"
        else:
            allowed = f">= {self.text(low)}" if low else f"<= {self.text(high)}"
        outcome = "" if self.value is None else self.outcome(standard) + ": "
        return f"{outcome}{allowed} ({clause})"


def _same(
    key: str, value: float | None, clauses: str, low: float, high: float, binding: bool = True
) -> Rule:
    """A rule with the same limits in both standards.

    `clauses` is ISO's clause, followed by MFC-7's if that has another number.
    """
    iso, mfc = clauses.split()[0], clauses.split()[-1]
    return Rule(key, value, Limits(iso, low, high, binding), Limits(mfc, low, high, binding))


def _shape_rules(kind: str, nozzle: Nozzle) -> Iterator[Rule]:
    d, shape = nozzle.throat_m, nozzle.geometry
    iso_roughness_m = 0.04e-6 if kind == "toroidal-machined" else 15e-6 * d
    yield Rule(
        "roughness",
        shape.roughness_m,
        Limits("6.1.2", high=iso_roughness_m),
        Limits("6.1.3", high=15e-6 * d),
    )
    if kind == "cylindrical":
        torus, cone, angles_deg = "6.2.3.4 6.2.2", "6.2.3.6 6.2.2", (3.0, 4.0)
        # Neither standard gives this radius a tolerance, so it takes that of the throat's length.
        radius_m = shape.curvature_radius_m
        yield _same("curvature_radius", radius_m, "6.2.3.3 6.2.2", 0.95 * d, 1.05 * d)
        throat = "6.2.3.5 6.2.2"
        yield _same("throat_length", shape.throat_length_m, throat, 0.95 * d, 1.05 * d)
        yield _same("throat_error", shape.throat_error_m, throat, 0.0, 0.001 * d)
    else:
        torus, cone, angles_deg = "6.2.2.4 6.2.1", "6.2.2.5 6.2.1", (2.5, 6.0)
        yield _same("curvature_radius", shape.curvature_radius_m, torus, 1.8 * d, 2.2 * d)
        yield _same("inlet_diameter", shape.inlet_diameter_m, "6.2.2.2 6.2.1", 2.4 * d, 2.6 * d)
    yield _same("contour_error", shape.contour_error_m, torus, 0.0, 0.001 * d)
    low_rad, high_rad = map(radians, angles_deg)
    yield _same("diffuser_half_angle", shape.diffuser_half_angle_rad, cone, low_rad, high_rad)
    yield _same("diffuser_length", shape.diffuser_length_m, cone, d, inf)
    yield _same("diffuser_roughness", shape.diffuser_roughness_m, "6.1.3", 0.0, 1e-4 * d)
    yield _same("diffuser_step", shape.diffuser_step_m, "6.1.3", 0.0, 0.01 * d)
    if shape.diffuser_length_m is not None and shape.diffuser_half_angle_rad is not None:
        angle_rad = shape.diffuser_half_angle_rad
        exit_m = d + 2.0 * shape.diffuser_length_m * tan(angle_rad)  # ISO 9300:2005, 8.5
        if kind != "cylindrical":
            exit_m += d / nozzle.omega * (1.0 - cos(angle_rad))
        # An exit that is stated too wide would let the back pressure rise too far.
        yield _same("exit", nozzle.exit_m or d, "8.5 8.4", 0.0, exit_m * (1 + _EXIT_TOLERANCE))


def _waived(rules: Iterator[Rule], nozzle: Nozzle) -> list[Rule]:
    """For a calibrated nozzle, make MFC-7's rules on shape advisory: ASME MFC-7-2016, 6.1.1.

    ISO 9300 has no such clause.
    """
    return [
        replace(rule, mfc7=rule.mfc7._replace(binding=False))
        if nozzle.is_calibrated and rule.key != "exit"
        else rule
        for rule in rules
    ]


def _installation_rules(meter: NozzleSection) -> Iterator[Rule]:
    site, pipe_m = meter.installation, meter.pipe_m
    if pipe_m:
        calibrated = all(nozzle.is_calibrated for nozzle in meter.nozzles)
        yield _same("pipe", pipe_m, "7.2", pipe_m * meter.beta / STANDARD_BETA, inf, not calibrated)
        yield from _pipe_rules(meter, pipe_m)
    else:
        d = max(nozzle.throat_m for nozzle in meter.nozzles)
        yield _same("wall_distance", site.wall_distance_m, "7.3", 5.0 * d, inf)
        yield _same("p1_tap_distance", site.p1_tap_distance_m, "7.5.2 7.5", 9 * d, 11 * d, False)
    if tap_m := site.tap_diameter_m:
        lengths = Limits("7.5.3", 2.5 * tap_m), Limits("7.5", 2.0 * tap_m)
        yield Rule("tap_length", site.tap_length_m, *lengths)
        yield _same("tap_edge_radius", site.tap_edge_radius_m, "7.5.3 7.5", 0.0, 0.1 * tap_m)
    if outlet_m := site.outlet_pipe_m or pipe_m:
        # ISO requires this place, unless the outlet's pressure is known with no tap (7.5.5).
        iso = Limits("7.5.4", 0.0, 0.5 * outlet_m, meter.back_pressure_pa is None)
        mfc7 = Limits("7.5", 0.0, 0.5 * outlet_m, False)
        yield Rule("p2_tap_distance", site.p2_tap_distance_m, iso, mfc7)


def _pipe_rules(meter: NozzleSection, pipe_m: float) -> Iterator[Rule]:
    site = meter.installation
    for key, value, clauses, low, high, binding in (  # the limits are in pipe diameters
        ("straightener_distance", site.straightener_distance_m, "7.1", 5.0, inf, True),
        ("pipe_offset", site.pipe_offset_m, "7.2", 0.0, 0.02, True),
        ("pipe_out_of_round", site.pipe_out_of_round_m, "7.2", 0.0, 0.01, True),
        ("pipe_roughness", site.pipe_roughness_m, "7.2", 0.0, 1e-4, True),
        ("p1_tap_distance", site.p1_tap_distance_m, "7.5.1 7.5", 0.9, 1.1, False),
        ("probe_distance", site.probe_distance_m, "7.7", 1.8, 2.2, False),
        ("probe_diameter", site.probe_diameter_m, "7.7", 0.0, 0.04, False),
        ("drain_distance", site.drain_distance_m, "7.6", 1.0, inf, True),
    ):
        yield _same(key, value, clauses, low * pipe_m, high * pipe_m, binding)
    widest_m = 0.08 * pipe_m
    yield Rule(
        "tap_diameter",
        site.tap_diameter_m,
        Limits("7.5.3", high=min(widest_m, 0.012)),
        Limits("7.5", 1.0e-3 if widest_m > 1.0e-3 else 0.0, min(widest_m, 1.6e-3)),
    )
    drains = Limits("7.6", 0.0, 0.06 * pipe_m, False), Limits("7.6", 0.006, 0.012, False)
    yield Rule("drain_diameter", site.drain_diameter_m, *drains)


def add_conformity(findings: Findings, meter: NozzleSection, gas: GasSection | None = None) -> None:
    """The check fails if the meter meets neither standard."""
    if gas and gas.condensation == "frozen":
        findings.notes.append(
            'A reading with the flag "throat_supersaturated" conforms to neither '
            "standard (7.6 of "
            "each), whatever the checks below say."
        )
    groups = {
        f"Geometry of nozzle {i}, {length_text(n.throat_m)}": _waived(
            _shape_rules(meter.kind, n), n
        )
        for i, n in enumerate(meter.nozzles, 1)
        if n not in meter.nozzles[: i - 1]
    }
    groups["Installation"] = list(_installation_rules(meter))
    checks: list[dict[str, Any]] = []
    for heading, rules in groups.items():
        rows = [
            (r.key, "" if r.value is None else r.text(r.value), *map(r.cell, _STANDARDS))
            for r in rules
        ]
        findings.listings.append(Listing(heading, ("key", "given", *_STANDARDS.values()), rows))
        checks += [
            {"part": heading, "key": r.key, **{name: r.outcome(name) for name in _STANDARDS}}
            for r in rules
        ]
    findings.values["checks"] = checks
    failed = {name: [c["key"] for c in checks if c[name] == "fail"] for name in _STANDARDS}
    for name, title in _STANDARDS.items():
        outcomes = [check[name] for check in checks]
        counts = (
            f"{outcomes.count(outcome)} {outcome}"
            for outcome in ("fail", "advice", "pass", "not given")
            if outcome in outcomes
        )
        findings.lines.append((title, f"checks of the dimensions: {', '.join(counts)}"))
    if all(failed.values()):
        keys = dict.fromkeys(key for keys in failed.values() for key in keys)
        findings.failure = SonicflowError(
            f"the meter meets neither standard: see {', '.join(keys)}",
            "Bring these within the limits shown, or calibrate the meter as it is installed.",
        )
