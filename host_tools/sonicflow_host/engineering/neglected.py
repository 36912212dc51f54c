"""The terms that every budget gains at a point, for what its meter neglects or cannot see."""

import datetime
from collections.abc import Mapping
from math import isnan
from typing import Any

from sonicflow_host.engineering.bench import Bench, Point, number
from sonicflow_host.gases.named import is_natural_gas
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.budget import Term

_LEAST = 5e-5  # a smaller limit is below the tables' own error, and is not listed
_MOST = 0.5  # a term may not be larger


def with_neglected_terms(bench: Bench[Any], point: Point, reading: Reading) -> Bench[Any]:
    meter, gas = bench.meter, bench.site.require_gas()
    p1_pa, t1_k = number(reading, "p1_pa"), number(reading, "t1_k")
    limits = meter.neglected_limits(gas, reading.values)
    if gas.may_vary:
        stale = gas.is_stale(datetime.date.today())
        shift = gas.flow_shift(p1_pa, t1_k, meter.gas_responses(point), stale=stale)
        limits = {"gas": _MOST if isnan(shift) else shift} | limits
    return bench.changed(uncertainty={**meter.uncertainty, **supplied_terms(limits)})


def gas_notes(gas: GasSection) -> list[str]:
    """What the user can do about a term `gas` that rests on an assumption."""
    if gas.is_stale(datetime.date.today()):
        return [
            f"The analysis of {gas.date} is past its life, so the gas is assumed to have moved."
        ]
    if gas.varies is None and is_natural_gas(gas.composition):
        return [
            "This natural gas is assumed to move as far as pipeline gases do. Say how steady it is "
            'with "varies" under [gas]: other analyses of the supply, or [] if it never changes.'
        ]
    return []


def supplied_terms(limits: Mapping[str, float]) -> dict[str, Term]:
    return {
        f"{name} (default)": Term(of="flow", limit=f"{100 * min(limit, _MOST):.4g} %")
        for name, limit in limits.items()
        if limit >= _LEAST
    }
