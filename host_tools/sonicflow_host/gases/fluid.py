"""Opens the equation of state that suits a gas."""

from functools import cache

from sonicflow_host.gases.ideal import IdealFluid
from sonicflow_host.gases.named import AIRS, NATURAL_GASES, is_air
from sonicflow_host.gases.recipe import Recipe
from sonicflow_host.gases.state import Composition, Fluid, LibraryError, State

__all__ = ["Fluid", "LibraryError", "State", "open_fluid", "recipe_fluid"]


@cache
def open_fluid(name: str, composition: Composition = ()) -> Fluid:
    """The fluid of a canonical name, or of a composition, which the name then only labels."""
    composition = composition or NATURAL_GASES.get(name) or AIRS.get(name, ())
    if composition and not is_air(composition):
        from sonicflow_host.gases.mixture import MixtureFluid

        return MixtureFluid(name, composition)
    from sonicflow_host.gases.humid_air import HumidAir
    from sonicflow_host.gases.pure import CoolPropFluid

    return (HumidAir if "water" in dict(composition) else CoolPropFluid)(name, composition)


def recipe_fluid(recipe: Recipe) -> Fluid:
    if recipe.ideal:
        return IdealFluid(recipe.ideal)
    return (
        open_fluid(recipe.gas, recipe.composition) if recipe.composition else open_fluid(recipe.gas)
    )
