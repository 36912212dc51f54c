"""The standard differential-pressure elements: which equation each takes, and where it holds."""

from collections.abc import Callable
from typing import NamedTuple

from sonicflow_host.site.plugin import Plugin, plugin

MODULES = "sonicflow.meters.differential."
TAPS = ("flange", "corner", "d-d/2")
EQUATIONS = ("iso5167", "ptc195", "ptc195-appendix-i")
NO_LIMIT = 1e30

Range = tuple[float, float]


class Element(NamedTuple):
    source: str
    curve: Plugin  # takes beta and the pipe's diameter, and gives C as a function of Re_D
    expansion: str  # a function of the firmware's `expansibility`
    lowest_pressure_ratio: float
    betas: Range
    pipes_m: Range
    reynolds: Callable[[float, float], Range]  # of the pipe, from beta and its diameter
    smallest_bore_m: float = 0.0
    needs_calibration: bool = False


def _fixed(lowest: float, highest: float) -> Callable[[float, float], Range]:
    return lambda _beta, _pipe_m: (lowest, highest)


def _orifices(taps: str) -> dict[tuple[str, str, str], Element]:
    def iso_reynolds(beta: float, pipe_m: float) -> Range:
        rising = 170e3 * pipe_m if taps == "flange" else 16_000.0 * (beta > 0.56)
        return max(5000.0, rising * beta**2), NO_LIMIT

    def curve(equation: str) -> Plugin:
        return plugin(MODULES + "orifice", equation, taps=taps)

    # PTC 19.5 gives its range of pipes in nominal sizes, from 2 in schedule 80 to 36 in.
    ptc = Element(
        "ASME PTC 19.5-2004, 4-9",
        curve("ptc195"),
        "orifice_ptc195",
        0.8,
        (0.2, 0.75),
        (0.049, 0.915),
        _fixed(2000.0, 1e8),
    )
    elements = {
        ("orifice", "iso5167", taps): Element(
            "ISO 5167-2:2003, 5.3.1",
            curve("iso5167"),
            "orifice_iso5167",
            0.75,
            (0.1, 0.75),
            (0.05, 1.0),
            iso_reynolds,
            0.0125,
        ),
        ("orifice", "ptc195", taps): ptc,
    }
    # The constants that Appendix I prints for D and D/2 taps do not reproduce its own table.
    if taps != "d-d/2":
        elements["orifice", "ptc195-appendix-i", taps] = ptc._replace(
            source="ASME PTC 19.5-2004, Appendix I",
            curve=curve("appendix_i"),
            pipes_m=(0.07112, 0.915),
            reynolds=_fixed(30_000.0, 1e8),
        )
    return elements


def _iso(
    clause: str,
    equation: str | float,
    betas: Range,
    pipes_m: Range,
    reynolds: Callable[[float, float], Range],
) -> Element:
    curve = (
        plugin(MODULES + "nozzles", equation)
        if isinstance(equation, str)
        else plugin(MODULES + "nozzles", "level", cd=equation)
    )
    return Element(f"ISO 5167-{clause}", curve, "isentropic", 0.75, betas, pipes_m, reynolds)


def _asme(clause: str, c0: float, betas: Range) -> Element:
    """The standard limits neither the pipe nor Re. The lowest Re is ISO's for the same shape."""
    curve = plugin(MODULES + "nozzles", "ptc195", c0=c0)
    source = f"ASME PTC 19.5-2004, {clause}"
    return Element(source, curve, "isentropic", 0.8, betas, (0.0, NO_LIMIT), _fixed(1e4, NO_LIMIT))


ELEMENTS = {key: element for taps in TAPS for key, element in _orifices(taps).items()} | {
    ("flow-nozzle", "iso5167", "isa1932"): _iso(
        "3:2003, 5.1.6.1",
        "isa_1932",
        (0.3, 0.8),
        (0.05, 0.5),
        lambda beta, _pipe_m: (7e4 if beta < 0.44 else 2e4, 1e7),
    ),
    ("flow-nozzle", "iso5167", "long-radius"): _iso(
        "3:2003, 5.2.6.1", "long_radius", (0.2, 0.8), (0.05, 0.63), _fixed(1e4, 1e7)
    ),
    ("venturi", "iso5167", "venturi-nozzle"): _iso(
        "3:2003, 5.3.4.1", "venturi_nozzle", (0.316, 0.775), (0.065, 0.5), _fixed(1.5e5, 2e6)
    )._replace(smallest_bore_m=0.05),
    ("venturi", "iso5167", "as-cast"): _iso(
        "4:2003, 5.5.2", 0.984, (0.3, 0.75), (0.1, 0.8), _fixed(2e5, 2e6)
    ),
    ("venturi", "iso5167", "machined"): _iso(
        "4:2003, 5.5.3", 0.995, (0.4, 0.75), (0.05, 0.25), _fixed(2e5, 1e6)
    ),
    ("venturi", "iso5167", "rough-welded"): _iso(
        "4:2003, 5.5.4", 0.985, (0.4, 0.7), (0.2, 1.2), _fixed(2e5, 2e6)
    ),
    ("flow-nozzle", "ptc195", "high-beta"): _asme("5-1", 1.0, (0.5, 0.8)),
    ("flow-nozzle", "ptc195", "low-beta"): _asme("5-1", 1.0, (0.2, 0.5)),
    ("flow-nozzle", "ptc195", "throat-tap"): _asme("5-1", 1.0054, (0.25, 0.5))._replace(
        needs_calibration=True
    ),
    ("venturi", "ptc195", "asme"): _asme("5-5 and Table 7-1.2-2", 1.0054, (0.3, 0.75)),
}
"""By kind, equation, and an orifice's taps or another element's type."""
