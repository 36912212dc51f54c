"""A site file once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.gases.state import Fluid
from sonicflow_host.site.fields import Section
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import MeterSection
from sonicflow_host.volumes import Basis

if TYPE_CHECKING:
    from sonicflow_host.site.channels import ChannelSection
    from sonicflow_host.site.converters import ConverterSection

S = TypeVar("S", bound=Section)


@dataclass(frozen=True)
class Site:
    """Make one with `load_site`. Only `path` and `name` are public."""

    path: Path
    name: str
    atmosphere_pa: float | None
    gas: GasSection | None
    runs: tuple[MeterSection, ...]
    # The optional sections, by their headings in site/sections.py. `get` gives one with its type.
    sections: Mapping[str, Section | Mapping[str, Section]] = field(default_factory=dict)
    basis: Basis = field(default_factory=Basis, compare=False)  # for standard volumes

    def get(self, model: type[S]) -> S | None:
        """The optional section of that class, if the file has it."""
        return next((each for each in self.sections.values() if isinstance(each, model)), None)

    def require(self, model: type[S]) -> S:
        """As `get`, for a section that the caller has already made sure of."""
        section = self.get(model)
        if section is None:
            raise LookupError(f"{self.path} has no {model.__name__}")
        return section

    @property
    def channels(self) -> Mapping[str, "ChannelSection"]:
        return cast("Mapping[str, ChannelSection]", self.sections.get("channels", {}))

    @property
    def converters(self) -> Mapping[str, "ConverterSection"]:
        return cast("Mapping[str, ConverterSection]", self.sections.get("converters", {}))

    def error(self, place: str, problem: str, *advice: str) -> SonicflowError:
        return SonicflowError(f"{self.path}: {place}: {problem}", *advice)

    def run_index(self, name: str | None, place: str = "--run") -> int:
        """The run of that name, or the first."""
        names = [run.name for run in self.runs]
        if name is not None and name not in names:
            raise self.error(place, f'there is no run "{name}"', suggest(name, names))
        return 0 if name is None else names.index(name)

    def fluid(self, index: int) -> Fluid:
        """The equation of state that a run meters with."""
        return self.runs[index].own_fluid() or self.require_gas().fluid()

    def require_gas(self) -> GasSection:
        if self.gas is None:
            raise self.error(
                "[gas]", "the section is missing", 'Add it, with name = "nitrogen" or your gas.'
            )
        return self.gas
