"""The optional sections of a site. Each module is imported when a file has its section."""

import importlib
from abc import abstractmethod
from types import GenericAlias
from typing import Any

from sonicflow_host.site.fields import Section
from sonicflow_host.site.pins import Pins
from sonicflow_host.site.plugin import Plugin
from sonicflow_host.site.site import Site

HARDWARE = {
    "board": "board:BoardSection",
    "converters": "converters:ConverterSection",
    "channels": "channels:ChannelSection",
    "sensors": "datasheets:Datasheet",  # these also describe the sensors behind a log
}
# Never sent to a board, nor included in the hashes of what is sent.
HOST_ONLY = {"station": "station:StationSection"}
_ONE_TABLE_FOR_EACH_NAME = ("converters", "channels", "sensors")
PARTS = {
    # In the order they are built on the board. In a cycle they act in the reverse order.
    "records": "records:RecordsSection",
    "seal": "seal:SealSection",
    "gas_update": "gas_update:GasUpdateSection",
    "diagnostics": "diagnostics:DiagnosticsSection",
    "outputs": "outputs:OutputsSection",
    "alarm": "alarm:AlarmSection",
    "sale": "sale:SaleSection",
    "dispenser": "dispenser:DispenserSection",
    "display": "display:DisplaySection",
    "proving": "proving:ProvingSection",
    "modbus": "modbus:ModbusSection",
}


class PartSection(Section):
    """The section of one of the firmware's optional parts."""

    def check(self, site: Site) -> None:
        """Raise `site.error(...)` if this section does not fit the rest of the site."""

    def check_for_service(self, site: Site) -> None:
        """As `check`, for what is unsafe on a running board but harmless to other commands."""

    def pins(self, site: Site) -> Pins:
        """The pins that the part uses, keyed by their places in the site file."""
        return {}

    @property
    def expects_unchoking(self) -> bool:
        """Whether a nozzle unchokes in this part's normal work, so that it is no alarm."""
        return False

    @abstractmethod
    def plugin(self, site: Site) -> Plugin: ...


def section_type(name: str) -> Any:
    module, _, attribute = (HARDWARE | PARTS | HOST_ONLY)[name].partition(":")
    model = getattr(importlib.import_module(f"sonicflow_host.site.{module}"), attribute)
    return GenericAlias(dict, (str, model)) if name in _ONE_TABLE_FOR_EACH_NAME else model


def parts(site: Site) -> dict[str, PartSection]:
    found = {name: site.sections.get(name) for name in PARTS}
    return {name: each for name, each in found.items() if isinstance(each, PartSection)}
