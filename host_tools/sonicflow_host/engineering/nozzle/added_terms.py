"""The terms that a nozzle's budget gains past unchoking, or past the dew line."""

from dataclasses import replace
from math import sqrt
from typing import Any

from sonicflow_host.engineering.bench import Bench, number
from sonicflow_host.gases.exact import exact_gas
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.site.meters.budget import Term


def with_added_terms(bench: Bench[Any], reading: Reading) -> Bench[Any]:
    """Add the terms that a board would, before it has compared p1 and p2 at any rest."""
    terms: dict[str, Term] = dict(bench.meter.uncertainty)

    def add(name: str, share: float) -> None:
        terms[name] = Term(of="flow", standard=f"{100 * share:.3g} %")

    if "subsonic" in reading.flags:
        curves = [nozzle.subsonic for nozzle in bench.meter.nozzles if nozzle.subsonic]
        add("subsonic curve", max(curve.uncertainty for curve in curves))
        by_quantity = [(term.of or name, name, term) for name, term in terms.items()]
        own = bench.meter.pair.p2.described or any(each == "p2" for each, _, _ in by_quantity)
        if not own:
            terms |= {
                f"p2, as {name}": term.model_copy(update={"of": "p2", "correlation": {}})
                for quantity, name, term in by_quantity
                if quantity == "p1"
            }
    elif bench.meter.can.choke:  # p2 has no part in a choked flow
        sensors = {name: each for name, each in bench.meter.sensors.items() if name != "p2"}
        bench = replace(bench, meter=bench.meter.with_sensors(sensors))
    if "throat_supersaturated" in reading.flags:
        gas = exact_gas(bench.site.require_gas().recipe)
        gas.update(number(reading, "p0_pa"), number(reading, "t0_k"))
        add("condensation", gas.condensation_shift / sqrt(3.0))
    return bench.changed(uncertainty=terms)
