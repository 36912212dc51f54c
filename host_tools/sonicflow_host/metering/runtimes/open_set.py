"""Gives a session the set of open nozzles that a user has named."""

from collections.abc import Iterable

from sonicflow_host.bundle import Settings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.nozzle_sets import read_set, set_text
from sonicflow_host.site.meters.base import MeterSection


def chosen_set(meter: MeterSection, written: str | Iterable[int] | None) -> int | None:
    """The mask for `--open`. By default all are open; None for a meter with no sonic nozzle."""
    count = len(meter.throats_m)
    if not count and written is not None:
        raise SonicflowError(
            f"--open: a meter of kind {meter.kind} has no nozzles", "Leave it out."
        )
    return read_set("all" if written is None else written, count) if count else None


def set_line(meter: MeterSection, mask: int | None) -> list[tuple[str, str]]:
    """The result's line that says which nozzles were open; empty if there is no choice."""
    count = len(meter.throats_m)
    if mask is None or count == mask == 1:
        return []
    if mask == (1 << count) - 1:
        return [("open nozzles", f"all {count}; --open names others")]
    return [("open nozzles", f"{set_text(mask)} of {count}")]


def add_set_column(settings: Settings, mask: int | None) -> list[float]:
    """Add the column of open nozzles to `settings`, and return the values to add to each row."""
    if mask is None:
        return []
    settings["columns"].append("nozzles")
    return [mask]
