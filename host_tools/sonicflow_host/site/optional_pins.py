"""A pin that a site may do without: left out it is the board's default, and "none" frees it."""

from collections.abc import Mapping

from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.pins import NO_PIN
from sonicflow_host.site.site import Site


def chosen_pin(site: Site, written: int | None, default: str) -> int | None:
    """The pin to use, or None for "none". `default` is a key of the board's [default_pins]."""
    return None if written == NO_PIN else site_board(site).pin_or_default(written, default)


def pins_in_use(section: str, pins: Mapping[str, int | None]) -> dict[str, int]:
    return {f"[{section}] {key}": pin for key, pin in pins.items() if pin is not None}
