"""The page's charts: the last few minutes of one run, in the units that they are drawn in."""

from collections.abc import Callable
from dataclasses import dataclass

from sonicflow_host.board.monitor.run_view import pressure_ratio, quantities
from sonicflow_host.board.monitor.snapshot import Run
from sonicflow_host.board.monitor.watcher import State
from sonicflow_host.printed_flows import flow_unit

_MOST_POINTS = 600


@dataclass(frozen=True)
class Chart:
    """`ago_s` is 0 for the newest point. None in a series is a gap."""

    title: str
    ago_s: list[float]
    series: dict[str, list[float | None]]


def charts(state: State, index: int) -> list[Chart]:
    step = 1 + len(state.trend) // _MOST_POINTS
    points = [p for i, p in enumerate(reversed(state.trend)) if i % step == 0 or not p.runs][::-1]
    runs = [p.runs[index] if p.runs and index < len(p.runs) else None for p in points]
    ago_s = [round(state.time_s - point.time_s, 3) for point in points]

    def chart(title: str, scale: float, **getters: Callable[[Run], float | None]) -> Chart:
        series = {}
        for name, get in getters.items():
            values = [get(run) if run else None for run in runs]
            if any(value is not None for value in values):
                series[name] = [v and float(f"{scale * v:.6g}") for v in values]
        return Chart(title, ago_s, series)

    ratios = {"p2/p0": pressure_ratio, "limit": lambda run: run.back_pressure_limit}
    has, unit = quantities(state, index), state.flow_unit or flow_unit("g/s")
    pressures = {"p1": lambda run: run.p1_pa} | ({"p2": lambda run: run.p2_pa} if has.p2 else {})
    possible = (
        (
            has.flow,
            chart(
                f"Mass flow, {unit.name}", 1 / unit.size_kg_s, flow=lambda run: run.mass_flow_kg_s
            ),
        ),
        (True, chart("Pressure, MPa", 1e-6, **pressures)),
        (has.choke, chart("Back-pressure ratio", 1.0, **ratios)),
        (has.dp, chart("Differential pressure, kPa", 1e-3, dp=lambda run: run.dp_pa)),
    )
    return [each for applies, each in possible if applies]
