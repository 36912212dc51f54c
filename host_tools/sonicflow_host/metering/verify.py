"""Checks a runtime against the equation of state, and against the same firmware on CPython."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from operator import ne

from sonicflow_host.board.deploy.checks import is_chip
from sonicflow_host.bundle import Settings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.junit import Case
from sonicflow_host.metering.runtimes import EMULATED
from sonicflow_host.metering.runtimes.port import ON_PORT, Board, open_on_port
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.metering.runtimes.session import (
    Session,
    open_micropython,
    open_session,
    session_settings,
)
from sonicflow_host.metering.sampling import Meter, Point, nudged, sample_points
from sonicflow_host.progress import progress
from sonicflow_host.site.site import Site
from sonicflow_host.tables.store import site_tables
from sonicflow_host.toolchain.sources import VERSION
from sonicflow_host.wording import counted

_BATCH = 250
_NO_FLOW = "no point had a flow to compare"
_VS_CPYTHON_PPM = 2.0
_ESTIMATE_VS_CPYTHON_PPM = 20.0  # of the choked flow
# A subsonic flow also rests on C_R and the critical ratio, which a table holds less closely.
_SUBSONIC_PER_STATED = 20.0
_LEAST_SUBSONIC_PPM = 1000.0
_HIGH_BETA_PPM = 100.0
_ROUNDING = 2e-6  # a status may differ between runtimes within this relative distance of a boundary
_LOWEST_REYNOLDS = 1000.0  # far below any Cd curve; the viscosity's grid is not sized for less


@dataclass
class Verification:
    """The fields are the keys of `verify --json`."""

    runtime: str
    points: int = 0
    choked_points: int = 0
    max_vs_exact_ppm: float = 0.0
    allowed_vs_exact_ppm: float = 0.0
    max_subsonic_vs_exact_ppm: float = 0.0
    allowed_subsonic_vs_exact_ppm: float = 0.0
    max_vs_cpython_ppm: float = 0.0
    max_estimate_vs_cpython_ppm: float = 0.0
    status_mismatches: int = 0
    boundary_roundings: int = 0
    missed_faults: int = 0
    differences_from_sim: int | None = None
    differences_from_emulator: int | None = None  # these two are for a board on a port
    emulator: str | None = None  # the runtime that it was compared with, or why there was none
    failures: list[str] = field(default_factory=list)


def verify(
    site: Site, runtime: str, count: int, run: str | None = None, port: str | None = None
) -> tuple[Verification, str]:
    """The findings, and a description of the runtime. ON_PORT stands for the board on `port`."""
    index = site.run_index(run)
    section = site.runs[index]
    settings = session_settings(site, index, section.inputs)
    tables = site_tables(site, [section.table]).values()
    allowed_ppm = sum(table.description["stated_error_ppm"] for table in tables)
    # With no table, the two can differ only by rounding.
    if section.table is None and section.can.give_flow:
        allowed_ppm = _VS_CPYTHON_PPM
    if section.table == "gas" and getattr(section, "beta", 0.0) > 0.25001:
        allowed_ppm = max(allowed_ppm, _HIGH_BETA_PPM)
    found = Verification(runtime, allowed_vs_exact_ppm=allowed_ppm)
    if any(nozzle.subsonic for nozzle in getattr(section, "nozzles", ())):
        subsonic_ppm = max(_LEAST_SUBSONIC_PPM, _SUBSONIC_PER_STATED * allowed_ppm)
        found.allowed_subsonic_vs_exact_ppm = subsonic_ppm

    def read_on(name: str) -> tuple[list[Reading], str]:
        with open_session(site, settings, name) as session:
            return _read_all(session, name, points), session.description

    with open_session(site, settings, "cpython") as probe:
        points = sample_points(site, index, count, _meter(probe))
        results = {}
        if runtime == ON_PORT:
            results[runtime] = _read_on_port(found, site, settings, port, points)
        for name in ("exact", "cpython", runtime, *(["sim"] if runtime == "pico" else [])):
            results[name] = results.get(name) or read_on(name)
        tested, description = results[runtime]
        for point, reading, on_cpython, exact in zip(
            points, tested, results["cpython"][0], results["exact"][0], strict=True
        ):
            vented = tuple(
                0.0 if name == "p2" else x for name, x in zip(section.inputs, point, strict=True)
            )
            choked = _meter(probe)([vented])[0] if _is_past_choke(reading) else on_cpython
            _compare_flows(found, reading, on_cpython, exact, choked)
            if reading.status != on_cpython.status and _near_boundary(
                point, reading.status, _meter(probe)
            ):
                found.boundary_roundings += 1
            elif reading.status != on_cpython.status:
                found.status_mismatches += 1
    if runtime == "pico":
        found.differences_from_sim = sum(
            (a.status, a.mass_flow_kg_s) != (b.status, b.mass_flow_kg_s)
            for a, b in zip(tested, results["sim"][0], strict=True)
        )
    if section.can.give_flow and not found.choked_points:
        found.failures.append(_NO_FLOW)
    found.failures = [check.problem for check in checks(found) if check.failed]
    return found, description


def _read_all(session: Session, name: str, points: Sequence[Point]) -> list[Reading]:
    readings: list[Reading] = []
    with progress(f"Metering on {name}") as advance:
        for first in range(0, len(points), _BATCH):
            readings += _meter(session)(points[first : first + _BATCH])
            advance(len(readings) / len(points))
    return readings


def _read_on_port(
    found: Verification, site: Site, settings: Settings, port: str | None, points: Sequence[Point]
) -> tuple[list[Reading], str]:
    """Also compares the board's readings with those of its emulator, to the last bit."""
    with open_on_port(site, settings, port) as (session, board):
        readings = _read_all(session, board.port, points)
    try:
        name = _emulator_of(board)
        with open_micropython(site, settings, name, frozen=board.frozen) as session:
            emulated = _read_all(session, name, points)
    except SonicflowError as error:  # the board's own result is still worth having
        found.emulator = "not compared: " + " ".join(str(error).split())
    else:
        found.emulator = name
        found.differences_from_emulator = sum(map(ne, readings, emulated))
    return readings, board.description


def _emulator_of(board: Board) -> str:
    """The runtime that must give the very same bits as this board."""
    if board.machine.startswith("Virtual board"):
        return "sim"
    if board.version != VERSION:
        raise SonicflowError(f"the emulators run MicroPython {VERSION}, whose last bits may differ")
    for name in EMULATED:
        if is_chip(board.machine, name):
            return name
    raise SonicflowError("this chip has no emulator")


def _meter(session: Session) -> Meter:
    return lambda points: session.read([(0, *point) for point in points])


def _is_past_choke(reading: Reading) -> bool:
    return reading.status == "unchoked" or "subsonic" in reading.flags


def _compare_flows(
    found: Verification, reading: Reading, on_cpython: Reading, exact: Reading, choked: Reading
) -> None:
    """`choked` is the same point with no back pressure."""
    found.points += 1
    flow_kg_s = reading.mass_flow_kg_s
    if not flow_kg_s:
        return
    # Ignore faults at the range's edges: `exact` has those in double precision, so one float32 step
    # can put a point outside them.
    found.missed_faults += exact.status == "fault" and not {"off_table", "no_solution"} & set(
        exact.flags
    )
    if (reading.values["reynolds"] or _LOWEST_REYNOLDS) < _LOWEST_REYNOLDS:
        return
    if _is_past_choke(reading) and _is_past_choke(on_cpython) and choked.mass_flow_kg_s:
        ppm = 1e6 * abs(flow_kg_s - (on_cpython.mass_flow_kg_s or 0.0)) / choked.mass_flow_kg_s
        found.max_estimate_vs_cpython_ppm = max(found.max_estimate_vs_cpython_ppm, ppm)
    if reading.status == "unchoked":
        return
    if "subsonic" in reading.flags or "subsonic" in exact.flags:
        ppm = _apart_ppm(flow_kg_s, exact)
        found.max_subsonic_vs_exact_ppm = max(found.max_subsonic_vs_exact_ppm, ppm)
        return
    found.choked_points += 1
    found.max_vs_cpython_ppm = max(found.max_vs_cpython_ppm, _apart_ppm(flow_kg_s, on_cpython))
    found.max_vs_exact_ppm = max(found.max_vs_exact_ppm, _apart_ppm(flow_kg_s, exact))


def _apart_ppm(flow_kg_s: float, other: Reading) -> float:
    if other.status == "unchoked" or not other.mass_flow_kg_s:
        return 0.0
    return 1e6 * abs(flow_kg_s / other.mass_flow_kg_s - 1.0)


def _near_boundary(point: Point, status: str, meter: Meter) -> bool:
    around: Sequence[Point] = [
        nudged(point, i, share) for i, share in product(range(len(point)), (-_ROUNDING, _ROUNDING))
    ]
    return any(reading.status == status for reading in meter(around))


def checks(found: Verification) -> list[Case]:
    """Each check that `verify` makes, with its outcome."""

    def within(what: str, ppm: float, allowed_ppm: float, reference: str) -> Case:
        problem = f"the {what} is more than {allowed_ppm:g} ppm {reference}"
        return Case(f"{what} {reference}".replace("from", "against"), ppm > allowed_ppm, problem)

    cases = [
        within("flow", found.max_vs_exact_ppm, found.allowed_vs_exact_ppm, "from exact"),
        within("flow", found.max_vs_cpython_ppm, _VS_CPYTHON_PPM, "from cpython"),
        within(
            "estimate",
            found.max_estimate_vs_cpython_ppm,
            _ESTIMATE_VS_CPYTHON_PPM,
            "of the choked flow from cpython",
        ),
        Case(
            "statuses against cpython",
            found.status_mismatches > 0,
            "a status differs from cpython's away from any boundary",
        ),
        Case("faults", found.missed_faults > 0, "a flow is given where exact finds a fault"),
        Case("points with a flow", _NO_FLOW in found.failures, _NO_FLOW),
    ]
    ppm, allowed_ppm = found.max_subsonic_vs_exact_ppm, found.allowed_subsonic_vs_exact_ppm
    if ppm or allowed_ppm:
        cases.append(within("subsonic flow", ppm, allowed_ppm, "from exact"))
    if (count := found.differences_from_sim) is not None:
        cases.append(Case("bits against sim", count > 0, "a reading differs from sim's"))
    if (count := found.differences_from_emulator) is not None:
        problem = f"it differs from {found.emulator} in {counted(count, 'reading')}"
        cases.append(Case("bits against the emulator", count > 0, problem))
    elif found.emulator:
        cases.append(Case("bits against the emulator", False, found.emulator, skipped=True))
    return cases
