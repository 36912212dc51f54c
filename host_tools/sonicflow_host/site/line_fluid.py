"""Which phase a site's orifice, turbine or other line meter sees, and over what range."""

from sonicflow_host.gases.recipe import LineRecipe
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.site import Site

_WATER_RANGES = ((50e3, 5e6), (273.15, 373.15))
LIQUID_K = (273.15, 573.15)  # the grid runs on into superheated liquid, which ends near 590 K
_BOILS_K = 373.0


def line_recipe(site: Site) -> LineRecipe:
    gas = site.require_gas()
    whole, liquid = gas.recipe, _is_liquid(site, gas)
    ranges = whole.pressure_range_pa, whole.temperature_range_k
    if liquid:
        ranges = (
            ranges[0] if gas.pressure_range_pa else _WATER_RANGES[0],
            ranges[1] if gas.temperature_range_k else _WATER_RANGES[1],
        )
        if not LIQUID_K[0] <= ranges[1][0] < ranges[1][1] <= LIQUID_K[1]:
            raise site.error(
                "[gas] temperature_range",
                "liquid water is covered from 0 to 300 degC",
                'Narrow the range, or for steam write phase = "gas" in the meter\'s section.',
            )
    return LineRecipe(
        whole.gas,
        *ranges,
        whole.error_ppm,
        whole.composition,
        ideal=whole.ideal,
        liquid=liquid,
    )


def inlet_range(site: Site, index: int) -> tuple[float, float, float, float]:
    """One run's lowest and highest pressure in Pa, then its lowest and highest temperature in K."""
    recipe = line_recipe(site) if site.runs[index].table == "line" else site.require_gas().recipe
    return recipe.inlet_range


def _is_liquid(site: Site, gas: GasSection) -> bool:
    """Whether the site meters liquid water.

    A phase that a meter states decides it. Otherwise water is liquid if its stated temperature
    range starts below 100 degC, or if it is steam nowhere in its ranges.
    """
    stated = {run.stated_phase for run in site.runs}
    if {"gas", "liquid"} <= stated:
        raise site.error(
            "[[runs]]",
            "one run meters a liquid and the other a gas",
            "A board has one fluid. Give each its own site file.",
        )
    if "liquid" in stated and gas.name != "water":
        raise site.error(
            "[gas]",
            f"the meter is for a liquid, and {gas.name} is known only as a gas",
            'The one liquid is name = "water".',
        )
    if stated != {None} or gas.name != "water" or not gas.temperature_range_k:
        return "liquid" in stated
    low_pa, _, low_k, high_k = gas.recipe.inlet_range
    return low_k < _BOILS_K or gas.fluid().at_pressure(low_pa, high_k) is None
