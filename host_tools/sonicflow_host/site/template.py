"""The commented site file that `init` writes."""

from pathlib import Path
from string import Template

from sonicflow_host.gases.recipe import READY

_TEMPLATES = Path(__file__).parent / "templates"
_RANGE_OF_ANY_OTHER_GAS = (0.1e6, 2e6, 273.15, 473.15)


def site_text(gas: str, board: str | None) -> str:
    """For a gas with a ready table the ranges are that table's, so that nothing need be built."""
    low_pa, high_pa, low_k, high_k = (
        READY[gas].inlet_range if gas in READY else _RANGE_OF_ANY_OTHER_GAS
    )
    names = ["meter.toml", "board.toml"] if board else ["meter.toml"]
    return Template("".join((_TEMPLATES / name).read_text("utf-8") for name in names)).substitute(
        gas=gas,
        board=board,
        low_mpa=f"{low_pa / 1e6:g}",
        high_mpa=f"{high_pa / 1e6:g}",
        low_degc=f"{low_k - 273.15:g}",
        high_degc=f"{high_k - 273.15:g}",
    )
