"""The commented site file that `init` writes."""

from pathlib import Path
from string import Template

from sonicflow_host.gases.exact import properties
from sonicflow_host.gases.fluid import open_fluid
from sonicflow_host.gases.recipe import READY

_TEMPLATES = Path(__file__).parent / "templates"
_USUAL_POINT = (1e6, 293.15)
_TRIED_PA = (1e6, 0.2e6)
_TRIED_DEGC = (20, 60, 100, 150, 200, 250, 300, 400)


def first_point(gas: str) -> tuple[float, float]:
    """A pressure in Pa and a temperature in K at which the gas stays dry in a nozzle."""
    if gas in READY and READY[gas].temperature_range_k[0] < _USUAL_POINT[1]:
        return _USUAL_POINT
    fluid = open_fluid(gas)
    points = ((p_pa, degc + 273.15) for p_pa in _TRIED_PA for degc in _TRIED_DEGC)
    dry = (at for at in points if at[1] < fluid.highest_k and properties(fluid, at[0], at[1] - 2.0))
    return next(dry, _USUAL_POINT)


def _inlet_range(gas: str) -> tuple[float, float, float, float]:
    """For a gas with a ready table it is that table's, so that nothing need be built."""
    if gas in READY:
        return READY[gas].inlet_range
    return 0.1e6, 2e6, 273.15, min(first_point(gas)[1] + 80.0, open_fluid(gas).highest_k)


def site_text(gas: str, board: str | None) -> str:
    low_pa, high_pa, low_k, high_k = _inlet_range(gas)
    names = ["meter.toml", "board.toml"] if board else ["meter.toml"]
    return Template("".join((_TEMPLATES / name).read_text("utf-8") for name in names)).substitute(
        gas=gas,
        board=board,
        low_mpa=f"{low_pa / 1e6:g}",
        high_mpa=f"{high_pa / 1e6:g}",
        low_degc=f"{low_k - 273.15:g}",
        high_degc=f"{high_k - 273.15:g}",
    )
