"""A nozzle's `certificate`: who calibrated it, when, and how well."""

import datetime
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from sonicflow_host import units
from sonicflow_host.site.fields import Number, Section

LARGEST_EXPANDED = 0.05  # assumed: a larger uncertainty of a nozzle's Cd has the wrong unit


def _share(written: object) -> float:
    share = units.share_of(str(written))
    if not share or not 0.0 < share <= LARGEST_EXPANDED:
        raise ValueError('give a share of Cd above 0 and up to 5 %, such as "0.12 %".')
    return share


Label = Annotated[
    str,
    BeforeValidator(lambda written: str(written) if type(written) is int else written),
    Field(min_length=1, max_length=120),
]


class Certificate(Section):
    number: Label | None = None
    laboratory: Label | None = None
    date: datetime.date | None = None
    expanded: Annotated[float, BeforeValidator(_share)] | None = None  # the uncertainty of Cd
    k: Annotated[Number, Field(ge=1, le=15)] = 2.0

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, written: Any) -> Any:
        return written if isinstance(written, dict | cls) else {"number": written}

    @property
    def sigma(self) -> float:
        """Cd's relative standard uncertainty; 0 where none is stated."""
        return (self.expanded or 0.0) / self.k


def laboratories(certificates: Sequence[Certificate]) -> tuple[list[str], list[int]]:
    """The laboratories' names, and for each certificate the index of its laboratory.

    A certificate that states an uncertainty but no laboratory could be from any of them, so in that
    case all count as one laboratory.
    """
    if not all(each.laboratory for each in certificates if each.expanded):
        return [""], [0] * len(certificates)
    written = [" ".join((each.laboratory or "").split()) for each in certificates]
    names = {name.casefold(): name for name in written}
    return list(names.values()), [list(names).index(name.casefold()) for name in written]
