"""One run as text: its figures, its choke bar and its totals, as far as its meter has them."""

from dataclasses import dataclass

from sonicflow_host.board.monitor.rows import (
    Row,
    Table,
    flow_text,
    level_text,
    mass_text,
    row,
    words,
)
from sonicflow_host.board.monitor.snapshot import Alarms, Run
from sonicflow_host.board.monitor.watcher import State
from sonicflow_host.board.records.text import printable
from sonicflow_host.nozzle_sets import set_text

_STATUS_TONES = {"ok": "good", "idle": "", "fault": "bad"}
_CHOKE_ALARMS = ("choke", "choke_2")  # by run


@dataclass(frozen=True)
class Choke:
    """The choke bar. `ratio` is p2/p0, and `limit` the highest p2/p0 that is still choked."""

    ratio: float
    limit: float
    text: str
    tone: str


@dataclass(frozen=True)
class RunView:
    name: str
    status: str
    tone: str
    reasons: str
    figures: list[Row]
    choke: Choke | None


@dataclass(frozen=True)
class Quantities:
    """Which quantities a run's meter has. A choke alarm has no flow, and a turbine no p2."""

    flow: bool
    t1: bool
    p2: bool
    dp: bool
    choke: bool


def quantities(state: State, index: int) -> Quantities:
    """Infer what a run measures from its values and faults, as a board does not name its meter."""
    seen = [
        point.runs[index] for point in state.trend if index < len(point.runs or ()) and point.runs
    ]
    seen.append(state.snapshot.runs[index])
    flags = {flag for run in seen for flag in run.flags}

    def has(field: str) -> bool:
        return any(getattr(run, field) is not None for run in seen)

    t1 = has("t1_k") or "t1_sensor" in flags
    p2 = has("p2_pa") or "p2_sensor" in flags
    choke = has("back_pressure_limit") or (p2 and not has("dp_pa"))
    flow = t1 or has("mass_flow_kg_s") or not choke
    return Quantities(flow, t1, p2 and choke, has("dp_pa"), choke)


def pressure_ratio(run: Run) -> float | None:
    if run.back_pressure_limit is None or run.choke_margin is None:
        return None
    return run.back_pressure_limit - run.choke_margin


def nozzles_text(run: Run) -> str:
    return "unknown" if "nozzles_unknown" in run.flags else set_text(run.nozzles or 0)


def run_view(state: State, index: int) -> RunView:
    run, has = state.snapshot.runs[index], quantities(state, index)
    figures = (
        (has.flow, "Mass flow", flow_text(run.mass_flow_kg_s, state.flow_unit)),
        (True, "p1", level_text(run.p1_pa, "Pa")),
        (has.p2, "p2", level_text(run.p2_pa, "Pa")),
        (has.dp, "dp", level_text(run.dp_pa, "Pa")),
        (has.t1, "t1", level_text(run.t1_k, "K")),
        (run.nozzles is not None, "Open nozzles", nozzles_text(run)),
    )
    return RunView(
        name=printable(run.name),
        status=printable(run.status),
        tone=_STATUS_TONES.get(run.status, "warn"),
        reasons=words(run.flags),
        figures=[row(label, text) for applies, label, text in figures if applies],
        choke=_choke(run, _CHOKE_ALARMS[index], state.snapshot.alarms),
    )


def run_tables(state: State, index: int) -> list[Table]:
    snapshot, has = state.snapshot, quantities(state, index)
    run = snapshot.runs[index]
    totals = [
        row(label, mass_text(total) if name.endswith("_ug") else f"{total / 1e6:,.1f} s")
        for applies, name, label in (
            (has.flow, "measured_ug", "Measured"),
            (has.flow, "estimated_ug", "Estimated"),
            (snapshot.fill is not None, "unmetered_ug", "Outside a fill"),
            (has.choke, "unchoked_us", "Unchoked"),
            (True, "fault_us", "In a fault"),
        )
        if applies and (total := run.totals.get(name)) is not None
    ]
    details = [
        row(label, text.format(scale * value))
        for label, value, scale, text in (
            ("C*", run.cstar, 1, "{:.5f}"),
            ("Cd", run.cd, 1, "{:.5f}"),
            ("Reynolds number", run.reynolds, 1, "{:,.0f}"),
            ("Density", run.density_kg_m3, 1, "{:.5g} kg/m³"),
            ("Volume flow", run.volume_flow_m3_s, 3600, "{:.5g} m³/h"),
            ("Uncertainty, 95 %", run.uncertainty_ppm, 1e-4, "{:.2f} %"),
        )
        if value is not None
    ]
    which = f": {printable(run.name)}" if len(snapshot.runs) > 1 else ""
    empty = "No flow" if run.status == "idle" else f"The flow is unknown: {words(run.flags)}"
    meter = [Table(f"Meter{which}", details, empty=empty)] if has.flow else []
    if run.pair:
        known = [
            row(
                f"{point['at_pa'] / 1e6:.3g} MPa",
                f"{point['correction_pa'] / 1e3:+.1f} kPa",
                f"± {point['uncertainty_pa'] / 1e3:.1f} kPa",
            )
            for point in run.pair
        ]
        meter.append(Table(f"p1 - p2 at rest{which}", known, ("At", "Reads", "Known to, 95 %")))
    return [Table(f"Totals{which}", totals), *meter]


def _choke(run: Run, alarm: str, alarms: Alarms | None) -> Choke | None:
    ratio, limit = pressure_ratio(run), run.back_pressure_limit
    if ratio is None or limit is None:
        return None
    text = f"p2/p0 {ratio:.3f}, limit {limit:.3f}, margin {limit - ratio:+.3f}"
    if alarms and alarm in alarms.trips and alarms.has_cause(alarm):
        tone = "bad"
    elif ratio > limit:
        tone = "" if "subsonic" in run.flags else "bad"
    else:
        tone = "warn" if alarms and alarm in alarms.warnings else "good"
    return Choke(ratio, limit, text, tone)
