"""A log's columns beside the meter's inputs: the fill, the hose and the open nozzles."""

from math import nan

from sonicflow_host import units
from sonicflow_host.metering.replay.fills import dispenser_of
from sonicflow_host.readers.table import Column, Row, Table
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.wording import counted


def optional(name: str, kind: units.Kind = units.RATIO, *aliases: str) -> Column:
    return Column(name, kind, aliases, required=False, blanks=True)


def hose_columns(site: Site, index: int) -> list[Column]:
    """The sensors on the vented hose, under their channels' names."""
    dispenser = dispenser_of(site, index)
    if not dispenser:
        return []
    named = {dispenser.vent_pressure: units.PRESSURE, dispenser.vent_temperature: units.TEMPERATURE}
    return [optional(name, kind) for name, kind in named.items() if name]


def nozzle_columns(site: Site, index: int) -> list[Column]:
    """The columns that may say which nozzles are open: a bit mask, then one for each valve."""
    count = len(site.runs[index].throats_m)
    each = [
        optional(f"nozzle_{number}", units.RATIO, f"valve {number}", f"nozzle valve {number}")
        for number in range(1, count + 1)
        if count > 1
    ]
    return [optional("nozzles", units.RATIO, "open nozzles"), *each] if count else []


class OpenNozzles:
    """Which nozzles are open in each row, as a bit mask with 1 for the first."""

    def __init__(self, site: Site, index: int, table: Table) -> None:
        """Refuses a log that does not say which nozzles are open, if they have valves."""
        self._table = table
        columns = nozzle_columns(site, index)
        self._count = len(site.runs[index].throats_m)
        self._own = [(1 << i, c.name) for i, c in enumerate(columns[1:]) if c.name in table.found]
        self.is_logged = bool(self._own) or "nozzles" in table.found
        meter = site.runs[index]
        valved = meter.switched if isinstance(meter, NozzleSection) else 0
        logged = sum(bit for bit, _ in self._own)
        self._always_open = (1 << self._count) - 1 & ~logged
        if valved & ~logged and "nozzles" not in table.found:
            raise table.missing(
                columns[0],
                "The site's nozzles have valves, so the log must say which were open: 1 for the "
                "first, 2 for the second, 3 for both. Columns nozzle_1, nozzle_2 and so on, each "
                "1 or 0, will do too.",
            )

    def mask(self, row: Row) -> float:
        """The mask of the nozzles that are open in this row, or NaN if a cell is blank."""
        if "nozzles" not in row:
            if any(row[name] != row[name] for _, name in self._own):
                return nan
            return self._always_open + sum(bit for bit, name in self._own if row[name])
        return checked_mask(self._table, row, "nozzles", self._count)


def checked_mask(table: Table, row: Row, name: str, count: int) -> float:
    """The set of nozzles in that column, or NaN if the cell is blank."""
    mask: float = row[name]
    if mask == mask and not (0 <= mask < 1 << count and mask % 1 == 0):
        raise table.error(
            row,
            name,
            f"this is no set of the site's {counted(count, 'nozzle')}",
            f"Write a whole number from 0 to {(1 << count) - 1}: the sum of 1 for the "
            "first nozzle, 2 for the second, 4 for the third, and so on.",
        )
    return mask
