"""The commented site files that `init` writes."""

import re
from pathlib import Path
from string import Template

from sonicflow_host import folders
from sonicflow_host.board_profiles import board_profile
from sonicflow_host.gases.exact import properties
from sonicflow_host.gases.fluid import open_fluid
from sonicflow_host.gases.recipe import READY

_TEMPLATES = Path(__file__).parent / "templates"
_DISPENSERS = {"hydrogen": "hydrogen-station.toml", "cng": "cng-winter.toml"}
_VALVE_PINS = re.compile(
    r"^(?:valve|valve_pin|nozzle_valves|input(?= = 14)) = [^#\n]*", re.MULTILINE
)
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
    """The ranges for a new site file. A shipped table's are used, so that none need be built."""
    if gas in READY:
        return READY[gas].inlet_range
    return 0.1e6, 2e6, 273.15, min(first_point(gas)[1] + 80.0, open_fluid(gas).highest_k)


def site_text(gas: str, board: str | None) -> str:
    low_pa, high_pa, low_k, high_k = _inlet_range(gas)
    text = Template((_TEMPLATES / "meter.toml").read_text("utf-8")).substitute(
        gas=gas,
        low_mpa=f"{low_pa / 1e6:g}",
        high_mpa=f"{high_pa / 1e6:g}",
        low_degc=f"{low_k - 273.15:g}",
        high_degc=f"{high_k - 273.15:g}",
    )
    return text + board_text(board, high_pa) if board else text


def board_text(board: str, span_pa: float) -> str:
    """The sections of a board with the usual converters and sensors."""
    template = Template((_TEMPLATES / "board.toml").read_text("utf-8"))
    return template.substitute(board=board, high_mpa=f"{span_pa / 1e6:g}")


def dispenser_text(fuel: str, board: str) -> str:
    """The shipped example of a dispenser for this fuel, with its pins changed to suit the board."""
    text = folders.shipped(f"examples/{_DISPENSERS[fuel]}").read_text("utf-8")
    pico, other = board_profile("pico").default_pins, board_profile(board).default_pins
    pins = {
        str(pico[use]): str(other[use]) for use in pico if use.startswith(("valve_", "fill_input"))
    }
    text = _VALVE_PINS.sub(lambda key: re.sub(r"\d+", lambda n: pins[n[0]], key[0]), text)
    return _on_board(text, board)


def alarm_text(board: str) -> str:
    """The shipped choke alarm, on that board."""
    return _on_board(folders.shipped("examples/choke-alarm.toml").read_text("utf-8"), board)


def _on_board(text: str, board: str) -> str:
    if board != "pico":
        text = text.replace(" boards/pico.", " that board.")
        text = text.replace("a Raspberry Pi Pico", f"the board of boards/{board}")
    return text.replace('name = "pico"', f'name = "{board}"')
