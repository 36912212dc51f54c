"""A site file once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import MeterSection


@dataclass(frozen=True)
class Site:
    """Make one with `load_site`. Only `path` and `name` are public."""

    path: Path
    name: str
    atmosphere_pa: float | None
    gas: GasSection | None
    runs: tuple[MeterSection, ...]
    sections: Mapping[str, Any] = field(default_factory=dict)  # those of site/sections.py

    def error(self, place: str, problem: str, *advice: str) -> SonicflowError:
        return SonicflowError(f"{self.path}: {place}: {problem}", *advice)

    def run_index(self, name: str | None, place: str = "--run") -> int:
        """The run of that name, or the first."""
        names = [run.name for run in self.runs]
        if name is not None and name not in names:
            raise self.error(place, f'there is no run "{name}"', suggest(name, names))
        return 0 if name is None else names.index(name)

    def require_gas(self) -> GasSection:
        if self.gas is None:
            raise self.error(
                "[gas]", "the section is missing", 'Add it, with name = "nitrogen" or your gas.'
            )
        return self.gas
