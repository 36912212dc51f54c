"""What one cycle found."""

from sonicflow.compat import NAN
from sonicflow.status import FAULT, IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.gas.variation import Variation

VALUES = (
    "p1_pa",
    "t1_k",
    "p2_pa",
    "mass_flow_kg_s",
    "cstar",
    "cd",
    "reynolds",
    "p0_pa",
    "t0_k",
    "back_pressure_limit",
    "choke_margin",
    "uncertainty_ppm",
    "dp_pa",
    "density_kg_m3",
    "volume_flow_m3_s",
    "molar_flow_mol_s",
)


class Reading:
    """One object is filled again each cycle. A value that is not known is NaN."""

    # Only a meter's options set or read these, so a plain meter keeps no copy of them.
    uncertainty_ppm = NAN  # of the flow, expanded to 95 %
    t1_upstream_k = t_body_k = NAN
    relative_humidity = dew_point_k = NAN
    densitometer_kg_m3 = densitometer_k = densitometer_pa = NAN
    dp_pa = density_kg_m3 = volume_flow_m3_s = molar_flow_mol_s = NAN  # mostly of the other meters
    dt_us = 0  # since the reading before
    valve = NAN  # 1 while gas may flow, 0 while it is shut off; NaN if nothing says which
    pause_signalled = False  # a master says that the valve is shut, but the meter is not to heed it
    hidden_kg_s = 0.0  # while a drop is too small to meter: the most that may be flowing
    # What a nozzle's options tell its meter. Where one is 0, the meter has its own figure.
    drop_floor_pa = 0.0  # a smaller p1 - p2 is no flow
    drop_sigma_pa = 0.0  # the standard uncertainty of p1 - p2
    drop_replaced = False  # another sensor has given the drop
    input_flags = 0  # for `more_flags`
    # What the meter tells its uncertainty budget: the flow's relative standard uncertainty from
    # whatever the budget does not hold, such as a subsonic curve or a wet throat.
    added_sigma = 0.0
    drop_exponent = (
        0.0  # d ln flow / d ln (p1 - p2) at the last flow, where small drops are metered
    )
    # Of the last unchoked flow where small drops are not metered: its relative standard
    # uncertainty from the diffuser, and d ln flow / d ln (p1 - p2)
    unchoked_errors: "tuple[float, float] | None" = None
    # How far a change of gas may put the flow out; None for a steady gas
    variation: "Variation | None" = None
    # These exist only where a meter has them.
    frequency_hz: float
    indicated_m3_s: float
    counted_kg_s: float  # the mass of the pulses since the reading before, over that time
    pulsation: float  # the flow's peak-to-peak swing over its mean

    def __init__(self) -> None:
        self.p1_pa = self.t1_k = self.p2_pa = NAN
        self.stop(FAULT, 0)

    def stop(self, status: int, flags: int) -> None:
        """Report `idle` or `fault`, and leave no result of an earlier cycle behind."""
        self.status = status
        self.flags = flags
        self.more_flags = 0
        self.hidden_kg_s = 0.0
        self.mass_flow_kg_s = 0.0 if status == IDLE else NAN
        self.cstar = self.cd = self.reynolds = self.p0_pa = self.t0_k = NAN
        self.back_pressure_limit = self.choke_margin = NAN
