"""[sale]: the unit, price and currency in which a dispenser sells."""

import re
import zlib
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from sonicflow.parts.fills.sale import LARGEST_MONEY
from sonicflow.tickets.codes import RULE_NAMES, UNIT_NAMES
from sonicflow.tickets.pricing import UNIT_NG
from sonicflow_host import units
from sonicflow_host.errors import suggest
from sonicflow_host.gases.named import is_natural_gas
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.fields import one_of
from sonicflow_host.site.modbus import ModbusSection
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.records import RecordsSection
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site
from sonicflow_host.wording import counted

_DECIMAL = re.compile(r"[0-9]{1,12}(\.[0-9]{0,12})?|\.[0-9]{1,12}")
_MOST_DECIMALS = 6
_TEXT_BYTES = {"currency": 8, "product": 16}


def read_decimal(written: object) -> Decimal:
    """Money must not pass through a float, so it is written as a string."""
    if isinstance(written, float):
        raise ValueError(f'write it in quotes, as "{written}", so that every digit is kept.')
    text = str(written).strip()
    if not _DECIMAL.fullmatch(text):
        raise ValueError(
            "this is not a plain decimal number. Write digits with a point, and no sign, "
            'currency or separator of thousands, such as "14.50".'
        )
    return Decimal(text)


def _decimals(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))


class SaleSection(PartSection):
    unit: str
    price: Annotated[Decimal, BeforeValidator(read_decimal)]
    currency: str
    decimals: Annotated[int, Field(strict=True, ge=0, le=4)] = 2
    interval: Decimal = Decimal("0.001")
    minimum: Decimal = Decimal(0)
    estimated: Annotated[str, one_of(*RULE_NAMES)] = "sold"
    product: str | None = None

    @field_validator("unit", mode="before")
    @classmethod
    def _read_unit(cls, written: object) -> str:
        for name in UNIT_NAMES[1:]:
            if str(written).strip().lower() == name.lower():
                return name
        raise ValueError(f"this is not a unit of sale. {suggest(str(written), UNIT_NAMES[1:])}")

    @field_validator("interval", "minimum", mode="before")
    @classmethod
    def _read_quantity(cls, written: object, info: Any) -> Decimal:
        """A number of the sale's units, with or without the unit, or else any mass."""
        unit = info.data.get("unit", "kg")
        text = re.sub(rf"\s*{unit}$", "", str(written).strip(), flags=re.IGNORECASE)
        if not re.search(r"[a-zA-Z]", text):
            return read_decimal(text)
        mass_ng = Decimal(round(1e9 * units.parse(text, units.MASS))) * 1000
        return round(mass_ng / UNIT_NG[UNIT_NAMES.index(unit)], 9).normalize()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, most in _TEXT_BYTES.items():
            text = getattr(self, key)
            if text is not None and not (0 < len(text.encode()) <= most and text.isprintable()):
                raise ValueError(f"{key} must be from 1 to {most} bytes of plain text. Shorten it.")
        interval = self.interval.normalize()
        if interval.as_tuple().digits not in ((1,), (2,), (5,)) or not 1e-6 < 2 * interval <= 200:
            raise ValueError(
                f"interval is {interval:f} {self.unit}. A scale interval is 1, 2 or 5 times a "
                'power of ten, from 0.000001 to 100, such as "0.001".'
            )
        terms = self.terms("")
        if terms["price_decimals"] > _MOST_DECIMALS or terms["price"] > LARGEST_MONEY:
            raise ValueError(
                f"price is {self.price:f}. It may have {_MOST_DECIMALS} decimals, and 9 digits in "
                f"all counting at least the currency's {counted(self.decimals, 'decimal')}."
            )
        if not 0 <= terms["minimum"] < 2**30:
            raise ValueError(f"minimum is {self.minimum:f} {self.unit}. Check it and its unit.")
        return self

    def check(self, site: Site) -> None:
        if "dispenser" not in site.sections:
            raise site.error("[sale]", "only a fill can be sold", "Add a [dispenser] section.")

    def check_for_service(self, site: Site) -> None:
        stated = site.require(DispenserSection).model_fields_set
        modbus, gas = site.get(ModbusSection), site.gas
        if self.unit != "kg" and not (gas and is_natural_gas(gas.composition)):
            raise site.error(
                "[sale] unit",
                f"a {self.unit} is a mass of natural gas, and this site's gas is not one",
                'Sell by mass, with unit = "kg". If the gas comes from a pipeline, give its '
                "composition or its analysis under [gas].",
            )
        if site.require(RecordsSection).fram == "none":
            raise site.error(
                "[records] fram",
                "a sale needs a FRAM: without one, a power cut loses its mass and a new price",
                'Fit one, and add fram = "spi" under [records].',
            )
        if "vent_volume_m3" not in stated:
            raise site.error(
                "[dispenser] vent_volume",
                "a sale must state the hose that is vented, or the buyer pays for its gas",
                'Add its volume under [dispenser], such as vent_volume = "0.25 L". If nothing is '
                'vented, write vent_volume = "0 L".',
            )
        if modbus and not modbus.read_only and "input" not in stated:
            pin = site.require(DispenserSection).input_pin(site)
            raise site.error(
                "[dispenser] input",
                "the fill input could start a sale that the point of sale has not authorised",
                f'Add input = "none" under [dispenser], or input = {pin} if that contact may sell.',
            )

    def terms(self, gas_name: str) -> dict[str, Any]:
        """The terms of sale as a ticket stores them. Each number is an integer in units of its last
        decimal place, so a price of 14.50 is 1450.
        """
        quantity_decimals = _decimals(self.interval.normalize())
        price_decimals = max(self.decimals, _decimals(self.price))
        product = self.product or gas_name.encode()[: _TEXT_BYTES["product"]].decode(
            errors="ignore"
        )
        return {
            "unit": UNIT_NAMES.index(self.unit),
            "currency": self.currency,
            "product": product,
            "quantity_decimals": quantity_decimals,
            "interval": int(self.interval.scaleb(quantity_decimals)),
            "minimum": round(self.minimum.scaleb(quantity_decimals)),
            "price": int(self.price.scaleb(price_decimals)),
            "price_decimals": price_decimals,
            "amount_decimals": self.decimals,
            "estimated_rule": RULE_NAMES.index(self.estimated),
        }

    def plugin(self, site: Site) -> Plugin:
        terms = self.terms((site.gas and site.gas.given_name) or "gas")
        pricing = [terms[key] for key in ("unit", "currency", "price", "price_decimals")]
        return plugin(
            "sonicflow.parts.fills.sale",
            "Sale",
            terms=terms,
            terms_check=zlib.crc32(repr(pricing).encode()) >> 2 | 1,
        )
