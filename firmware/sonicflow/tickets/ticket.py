"""What one fill delivered, and on what terms it was sold."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


class Ticket:
    """The defaults belong to the class, so a field takes no heap until it is set.

    parts/records/fields.py says how each field is stored. Money and quantities are integers that
    count their last digit: a `price` of 1450 with two `price_decimals` is 14.50.
    """

    number = 0  # 0 for a ticket that is not stored
    time_us = 0  # how long the fill took
    end: int | None = None  # from codes.py; None until the valves are told to shut
    preset_ug = 0  # 0 for none

    # The rise of the dispensing run's totals
    measured_ug = 0
    estimated_ug = 0
    subsonic_ug = 0  # the part of the measured mass that came from a subsonic curve
    small_drop_us = 0  # the time for which the drop was too small to meter
    small_drop_max_ug = 0  # the most that can have passed in that time

    # Corrections. They are on the ticket alone, and change no total.
    settlement_ug = 0  # what the rests showed to be missing (+) or counted too much (-)
    line_correction_ug = 0  # what the pipe after the meter gave up (+) or kept (-)
    implausible_ug = 0  # counted behind a shut valve
    vented_ug = 0  # left in the hose
    delivered_ug = 0

    # The judge's verdict
    ticket_flags = 0
    uncertainty_ppm = 0  # of the delivered mass, at 95 %; 0 if nothing was delivered
    class_ppm = 0  # the most uncertainty that the site allows; 0 for no limit

    # The terms of the sale
    unit = 0  # from codes.UNIT_NAMES; 0 for no sale
    product = ""
    currency = ""
    interval = 0
    minimum = 0
    price = 0
    quantity_decimals = 0
    price_decimals = 0
    amount_decimals = 0
    estimated_rule = 0
    preset_amount = 0  # 0 for none
    transaction = 0  # 0 for none

    # Its result
    given_away_ug = 0
    quantity = 0
    amount = 0

    # The meter that made it
    names: "Sequence[str]" = ()  # the site's, and then each run's
    run = 0  # the position of the dispensing run
    meter_factor = 0.0
    calibration_counter = 0
    configuration_counter = 0
    firmware_hash = ""
    settings_hash = ""
    tables_hash = ""
    adjustments_hash = ""

    def __init__(self, fields: "dict[str, Any] | None" = None) -> None:
        if fields:
            self.take(fields)

    def take(self, fields: "dict[str, Any]") -> None:
        """Set fields from the settings or a stored record. One whose value is None is left."""
        for name, value in fields.items():
            getattr(Ticket, name)  # raises AttributeError for a misspelt name
            if value is not None:
                setattr(self, name, value)

    def metered_ug(self) -> int:
        return self.measured_ug + self.estimated_ug

    def net_ug(self) -> int:
        """The one sum for the delivered mass. It is negative while the hose is being filled."""
        passed_ug = self.metered_ug() + self.settlement_ug + self.line_correction_ug
        return passed_ug - self.implausible_ug - self.vented_ug

    def add_up(self) -> None:
        """Set `delivered_ug`. No more is taken off than there is, so the masses always add up."""
        net_ug = self.net_ug()
        for name in ("vented_ug", "implausible_ug") if net_ug < 0 else ():
            excess_ug = min(-net_ug, getattr(self, name))
            setattr(self, name, getattr(self, name) - excess_ug)
            net_ug += excess_ug
        self.delivered_ug = net_ug
