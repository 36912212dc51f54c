"""[display]: the customer's view of a sale."""

from typing import Annotated

from pydantic import Field

from sonicflow.drivers.font import CHARACTERS
from sonicflow_host.site.fields import one_of
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.pins import Pins
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sale import SaleSection
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site


class DisplaySection(PartSection):
    chip: Annotated[str, one_of("ssd1306")] = "ssd1306"
    address: Annotated[int, Field(strict=True, ge=0x3C, le=0x3D)] = 0x3C

    def check(self, site: Site) -> None:
        sale = site.get(SaleSection)
        if sale is None:
            raise site.error("[display]", "it shows a sale, and there is no [sale]", "Add one.")
        currency = sale.currency
        if not set(currency.upper()) <= set(CHARACTERS):
            raise site.error(
                f'[sale] currency = "{currency}"',
                "the display has only Latin letters, digits and $",
                'Write the currency\'s code, such as "EUR".',
            )

    def pins(self, site: Site) -> Pins:
        return site_board(site).bus_pins("i2c")

    def plugin(self, site: Site) -> Plugin:
        return plugin("sonicflow.parts.fills.display", "Display", address=self.address)
