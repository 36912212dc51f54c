"""The true value at one of a site's sensors, read as a user writes it."""

import math

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.site import Site


def named_channel(site: Site, name: str) -> ChannelSection:
    if name not in site.channels:
        raise SonicflowError(f'There is no channel "{name}". {suggest(name, site.channels)}')
    return site.channels[name]


def true_value(site: Site, channel: str, written: str | float) -> float:
    """In SI, from text with a unit or from a number that is in SI already."""
    kind = named_channel(site, channel).span.quantity
    is_difference = any(run.channels.get("dp", "dp") == channel for run in site.runs)
    try:
        if not isinstance(written, str):
            value = math.nan if isinstance(written, bool) else float(written)
        elif is_difference:
            value = units.parse_with_gauge(written, kind)[0]
        else:
            value = units.parse(written, kind, site.atmosphere_pa)
    except units.UnitError as error:
        raise SonicflowError(f'{channel} "{written}": {error}') from None
    except TypeError:
        value = math.nan
    if not math.isfinite(value):
        raise SonicflowError(
            f"{channel} = {written!r}: this is not a {kind.name}",
            f'Give a value such as "1 {kind.usual[0]}". To fail the sensor, break its wire.',
        )
    if value < 0.0 and kind in (units.PRESSURE, units.TEMPERATURE) and not is_difference:
        raise SonicflowError(
            f"{channel} = {written!r}: an absolute {kind.name} cannot be below zero",
            "Check the sign and the unit. A number with no unit is in pascals or kelvin.",
        )
    return value
