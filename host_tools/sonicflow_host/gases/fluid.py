"""Opens the equation of state that suits a gas."""

from functools import cache

from sonicflow_host.gases.ideal import IdealFluid
from sonicflow_host.gases.named import AIRS, NATURAL_GASES, bulk_of, is_air
from sonicflow_host.gases.names import canonical_name
from sonicflow_host.gases.recipe import Recipe
from sonicflow_host.gases.state import Composition, Fluid, LibraryError, State

__all__ = [
    "Fluid",
    "LibraryError",
    "State",
    "composition_fluid",
    "identity",
    "open_fluid",
    "recipe_fluid",
]


@cache
def open_fluid(name: str, composition: Composition = ()) -> Fluid:
    """The fluid of a canonical name, or of a composition, which the name then only labels."""
    composition = composition or NATURAL_GASES.get(name) or AIRS.get(name, ())
    bulk, weight = bulk_of(composition)
    if bulk:
        from sonicflow_host.gases.trace import TracedFluid

        return TracedFluid(name, composition, composition_fluid(bulk), weight)
    if composition and not is_air(composition):
        from sonicflow_host.gases.mixture import MixtureFluid

        return MixtureFluid(name, composition)
    from sonicflow_host.gases.humid_air import HumidAir
    from sonicflow_host.gases.pure import CoolPropFluid

    return (HumidAir if "water" in dict(composition) else CoolPropFluid)(name, composition)


def identity(composition: Composition) -> tuple[str, Composition]:
    """The name of a composition, and the composition if the name does not imply it."""
    # Pure carbon monoxide stays a mixture, which has a viscosity.
    if len(composition) == 1 and composition[0][0] != "carbon_monoxide":
        return canonical_name(composition[0][0]), ()
    return "mixture", composition


def composition_fluid(composition: Composition) -> Fluid:
    name, mixed = identity(composition)
    return open_fluid(name, mixed) if mixed else open_fluid(name)


def recipe_fluid(recipe: Recipe) -> Fluid:
    if recipe.ideal:
        return IdealFluid(recipe.ideal)
    return (
        open_fluid(recipe.gas, recipe.composition) if recipe.composition else open_fluid(recipe.gas)
    )
