"""Sets up the firmware for a bank of parallel nozzles whose valves no dispenser works.

The bank has no section of its own; its keys are under [meter].
"""

from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.switching import pins_by_nozzle
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.site import Site


def nozzle_pins(site: Site) -> dict[str, int]:
    """The pins of every nozzle's valve and contact, keyed by their places in the site file."""
    pins: dict[str, int] = {}
    for run in site.runs:
        if isinstance(run, NozzleSection):
            pins |= run.switching_pins("[meter]" if not pins else f"[[runs]] {run.name}")
    return pins


def site_bank(site: Site) -> tuple[int, NozzleSection] | None:
    """The index and the meter of the run that has such a bank, or None if no run has."""
    dispenser = site.sections.get("dispenser")
    dispensing = site.run_index(getattr(dispenser, "run", None)) if dispenser else None
    banks = [
        (index, run)
        for index, run in enumerate(site.runs)
        if isinstance(run, NozzleSection) and run.switched and index != dispensing
    ]
    if len(banks) > 1:
        raise site.error(
            "[[runs]]",
            "a board serves one bank, and both runs have one",
            "Give each its own board.",
        )
    return banks[0] if banks else None


def bank_plugin(site: Site) -> Plugin | None:
    if not (bank := site_bank(site)):
        return None
    index, meter = bank
    return plugin(
        "sonicflow.parts.bank",
        "Bank",
        run=index,
        valve_pins=pins_by_nozzle(meter.nozzle_valves, len(meter.nozzles)),
        contact_pins=pins_by_nozzle(meter.nozzle_contacts, len(meter.nozzles)),
        stroke_us=round(1e6 * meter.valve_time_s),
    )
