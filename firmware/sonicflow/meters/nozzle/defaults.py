"""The defaults and limits of a sonic nozzle, which a site file and `Nozzle` share."""

# Cd = a - b Re^-n, and the range of Re in which it holds: ISO 9300:2005, Table 1
STANDARD_CURVES = {
    "toroidal": (0.9959, 2.720, 0.5, (2.1e4, 3.2e7)),
    "toroidal-machined": (0.9985, 3.412, 0.5, (2.1e4, 1.4e6)),
    "cylindrical": (0.9976, 0.1388, 0.2, (3.5e5, 1.1e7)),
}
CD_EXPONENT = 0.5  # a calibration's n, where it gives none: that of a laminar boundary layer
# Cd passes 1 where a calibration used too small a nominal throat (ASME MFC-7-2016, 8.1).
CD_LIMITS = (0.3, 1.5)
CHOKE_RULES = ("stricter", "iso9300", "mfc7")  # the first is the default
THROAT_LIMITS_M = (1e-6, 10.0)
METER_FACTOR_LIMITS = (0.5, 2.0)
LARGEST_EXPANSION_PER_K = 3e-4

STANDARD_BETA = 0.25  # the standards' curves hold up to this (ASME MFC-7-2016, 7.2)
CALIBRATED_BETA = 0.5
LARGEST_BETA = 0.6  # the tables leave room for the stagnation state up to this

RECOVERY_FACTOR = 0.75  # of the temperature probe: ASME MFC-7-2016, 8.3
REFERENCE_K = 293.15  # at which the throat was measured
IDLE_BELOW_PA = 10.0  # the least p1 - p2 that is a flow, where the pressures are exact

# The standards' curves fail in these gases: ASME MFC-7-2016, 8.1, note 2
RELAXING_GASES = ("carbondioxide", "sulfurhexafluoride")


def is_relaxing(gas: str, composition: dict[str, float]) -> bool:
    """`composition` holds mole fractions, and is empty for a pure gas."""
    return gas in RELAXING_GASES or composition.get("carbon_dioxide", 0.0) > 0.5
