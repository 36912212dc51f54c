"""The fills of a log: how the firmware is told to find them, and what each came to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from sonicflow.tickets.codes import flag_names
from sonicflow.tickets.pricing import decimal_text
from sonicflow_host.site.account import REST_WAIT_S, account_settings
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.meters.base import Feed
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sale import SaleSection
from sonicflow_host.site.site import Site

# A pause in the flow longer than this ends a fill. Assumed: a leak check or a change of bank is
# shorter, and a change of vehicle takes longer.
_PAUSE_S = 20.0


@dataclass(frozen=True)
class Fill:
    """One fill of a log. Its fields are the keys of each of `fills` in `replay --json`."""

    start_s: float  # since the log's first row
    duration_s: float
    delivered_kg: float
    uncertainty_kg: float  # at 95 %
    flags: tuple[str, ...]
    measured_kg: float
    estimated_kg: float
    settlement_kg: float
    vented_kg: float | None  # None unless the site has a vent_volume
    amount: str | None  # a decimal number; None unless the site has a [sale]
    currency: str | None
    reference_kg: float | None  # None without a reference, or if that has no value in the fill
    difference_kg: float | None  # delivered and vented, less the reference
    difference_percent: float | None

    @classmethod
    def _from_finder(cls, found: Mapping[str, Any], settings: Mapping[str, Any]) -> Self:
        """Make a fill from a result of the firmware's `FillFinder`, and its `settings`."""
        terms, delivered_kg = settings["terms"], found["delivered_ug"] / 1e9
        reference_kg = difference_kg = percent = None
        if found["reference_ug"] is not None:
            # Another meter in the same line also counts the gas that is vented afterwards.
            reference_kg = found["reference_ug"] / 1e9
            difference_kg = delivered_kg + found["vented_ug"] / 1e9 - reference_kg
            percent = 100.0 * difference_kg / reference_kg if reference_kg > 0.0 else None
        uncertainty_kg = 1e-6 * found["uncertainty_ppm"] * delivered_kg
        return cls(
            start_s=found["start_us"] / 1e6,
            duration_s=(found["end_us"] - found["start_us"]) / 1e6,
            delivered_kg=delivered_kg,
            uncertainty_kg=max(uncertainty_kg, found["unmetered_ug"] / 1e9),
            flags=tuple(flag_names(found["ticket_flags"])),
            measured_kg=found["measured_ug"] / 1e9,
            estimated_kg=found["estimated_ug"] / 1e9,
            settlement_kg=found["settlement_ug"] / 1e9,
            vented_kg=found["vented_ug"] / 1e9 if settings["account"]["hose"] else None,
            amount=terms and decimal_text(found["amount"], terms["amount_decimals"]),
            currency=terms and terms["currency"],
            reference_kg=reference_kg,
            difference_kg=difference_kg,
            difference_percent=percent,
        )


def dispenser_of(site: Site, index: int) -> DispenserSection | None:
    """The site's [dispenser], if it meters with this run."""
    dispenser = site.get(DispenserSection)
    return dispenser if dispenser and dispenser.run_index(site) == index else None


def finder_plugin(site: Site, index: int, feed: Feed, columns: Collection[str]) -> Plugin | None:
    """The firmware's `FillFinder` for this run, or None for a meter that gives no flow.

    `columns` names every value that the log's rows hold.
    """
    if not site.runs[index].can.give_flow:
        return None
    dispenser = dispenser_of(site, index)
    sale = site.get(SaleSection) if dispenser else None
    account = dispenser.account(site, feed) if dispenser else account_settings(site, index, feed)
    if account["hose"]:
        hose = account["hose"]["settings"]
        hose["only_while_flowing"] = True  # the log may go on while the hose is vented
        for key in ("pressure", "temperature"):
            hose[key] = hose[key] if hose[key] in columns else None
    stated = dispenser.model_fields_set if dispenser else set()
    waits_s = [getattr(dispenser, key) for key in {"stop_delay_s", "max_pause_s"} & stated]
    stop_kg_s = dispenser.stop_flow_kg_s if dispenser else 0.0
    return plugin(
        "sonicflow.tickets.finder",
        "FillFinder",
        account=account,
        terms=sale and sale.terms("gas"),
        start_kg_s=(dispenser and dispenser.start_flow_kg_s) or stop_kg_s,
        stop_kg_s=stop_kg_s,
        pause_us=round(1e6 * max(waits_s, default=_PAUSE_S)),
        rest_wait_us=round(1e6 * (dispenser.rest_wait_s if dispenser else REST_WAIT_S)),
    )


def fill_table(fills: Collection[Fill]) -> list[list[str]]:
    """A heading and a row for each fill. A column that no fill has is left out."""

    def number(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    rows = [
        {
            "fill": str(count),
            "start, s": f"{fill.start_s:.1f}",
            "length, s": f"{fill.duration_s:.1f}",
            "delivered, kg": f"{fill.delivered_kg:#.5g}",
            "uncertainty, kg": f"{fill.uncertainty_kg:#.2g}",
            "vented, kg": number(fill.vented_kg, ".4f"),
            "amount": f"{fill.amount} {fill.currency}" if fill.amount else "",
            "reference, kg": number(fill.reference_kg, "#.5g"),
            "difference, %": number(fill.difference_percent, "+.2f"),
            "flags": " ".join(fill.flags),
        }
        for count, fill in enumerate(fills, 1)
    ]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return [headings, *([row[heading] for heading in headings] for row in rows)]
