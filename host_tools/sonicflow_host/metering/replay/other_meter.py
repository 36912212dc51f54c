"""A log's column that holds another meter's reading, as a rate or as a total."""

from math import nan

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import flag
from sonicflow_host.readers.numbers import split_unit
from sonicflow_host.readers.table import Column, Row, Table

# By the kind of each rate, the kind of its total
_TOTALS = {
    units.MASS_FLOW: units.MASS,
    units.VOLUME_FLOW: units.VOLUME,
    units.FREQUENCY: units.PULSES,
}
MASS_READING = units.either("mass flow or mass", units.MASS_FLOW, units.MASS)
ANY_READING = units.either("flow, total or pulse rate", *_TOTALS, *_TOTALS.values())

# Assumed: a total that falls below this share of its last value has been set back to zero.
_RESET_SHARE = 0.5


def meter_column(option: str, choice: str, kind: units.Kind) -> Column:
    """The column that an option such as --meter names, as NAME or NAME:UNIT."""
    if not choice.rsplit(":", 1)[0].strip():
        raise SonicflowError(
            f'{flag(option)} "{choice}": this names no column',
            "Give a heading from the log, or the column's number from 1.",
        )
    return Column(option, kind, blanks=True, chosen=choice)


class OtherMeter:
    """Turns the column into what the meter counted between two rows."""

    def __init__(self, table: Table, name: str) -> None:
        self._table, self._name = table, name
        found = table.found[name]
        # With no unit in the heading, each cell may have its own.
        in_cells = [unit for cell in table.sample(name) if (unit := split_unit(cell)[1])]
        if not (found.unit or in_cells):
            raise self.error(
                f'the column has no unit. Give it, as in {flag(name)} "{found.heading}:kg/h".'
            )
        self.heading = found.heading
        self.unit_text: str = found.unit or in_cells[0]
        try:
            self.kind = units.kind_of(self.unit_text, found.column.kind)
            self.unit = units.parse_unit(self.unit_text, self.kind)
        except units.UnitError as error:
            raise self.error(str(error)) from None
        self.is_total = self.kind not in _TOTALS
        # What it counts: mass, actual volume or pulses.
        self.counts = _TOTALS.get(self.kind, self.kind)
        self.was_reset = False  # whether the total was set back to zero in the last interval
        self._last = nan

    def error(self, problem: str, *advice: str) -> SonicflowError:
        return self._table.column_error(self._name, problem, *advice)

    def amount(self, dt_us: int, row: Row) -> float:
        """What the meter counted since the row before.

        A missing rate gives NaN. A missing total gives 0, since the next total makes up for it.
        """
        value: float = row[self._name]
        last = self._last
        if not self.is_total:
            self._last = value
            return 5e-7 * (last + value) * dt_us if dt_us > 0 else 0.0
        self.was_reset = value < _RESET_SHARE * last and last > 0.0
        if value != value:
            return 0.0
        self._last = value
        if last != last:
            return 0.0
        return value if self.was_reset else value - last
