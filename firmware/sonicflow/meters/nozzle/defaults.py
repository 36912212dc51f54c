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


# With its vibration frozen, carbon dioxide passes 3 % more, and a mixture in proportion. Up to this
# mole fraction that is within the 0.3 % of the standards' curves, and is a term of the budget.
MOST_CARBON_DIOXIDE = 0.1

# The a, b and n of the other curves that the standards print: ASME PTC 19.5-2004, 8-7
_OTHER_CURVES = ((0.9985, 3.396, 0.5), (0.9887, 0.0, 0.5), (1.0, 0.2165, 0.2))

# The mean expansion of austenitic stainless steel from 20 degC, in ppm/K, as a polynomial in degC
# with its lowest power first: ASME PTC 19.5-2004, eq. 2-4.3. A throat is of this by default.
STAINLESS_PPM_PER_K = (16.224, 6.3076e-3, -5.9575e-6, 3.6098e-9)
# The standard's table starts at 89 K, but metals shrink less there than its equation says. Down to
# its second column, the area is within 0.03 % of NIST's data for stainless steel.
STAINLESS_RANGE_K = (144.0, 1033.15)
ANY_TEMPERATURE_K = (0.0, 1e4)  # the range of a coefficient that the user has stated


def is_relaxing(gas: str, composition: dict[str, float]) -> bool:
    """`composition` holds mole fractions, and is empty for a pure gas."""
    return gas in RELAXING_GASES or composition.get("carbon_dioxide", 0.0) > MOST_CARBON_DIOXIDE


def is_published(a: float, b: float, n: float) -> bool:
    """Whether Cd = a - b Re^-n is a standard's curve, to its printed digits, and no calibration."""
    for curve in list(STANDARD_CURVES.values()) + list(_OTHER_CURVES):
        same_shape = abs(b - curve[1]) <= 0.002 * b and (not b or abs(n - curve[2]) < 1e-3)
        if same_shape and abs(a - curve[0]) < 5e-5:
            return True
    return False
