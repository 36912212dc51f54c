"""[meter], or each of [[runs]]: one module for each family of meters."""

from sonicflow_host.site.meters import differential
from sonicflow_host.site.meters.base import MeterSection
from sonicflow_host.site.meters.calibration import STANDARD_CURVES
from sonicflow_host.site.meters.cfr import CfvSection, SsvSection
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.ratio import RatioSection
from sonicflow_host.site.meters.volume import MagneticSection, PulseSection, UltrasonicSection

KINDS: dict[str, type[MeterSection]] = dict.fromkeys(STANDARD_CURVES, NozzleSection)
KINDS["ratio"] = RatioSection
KINDS |= dict.fromkeys(differential.KINDS, differential.DifferentialSection)
KINDS |= dict.fromkeys(("turbine", "displacement"), PulseSection)
KINDS |= {"magnetic": MagneticSection, "ultrasonic": UltrasonicSection}
KINDS |= {"cfr-cfv": CfvSection, "cfr-ssv": SsvSection}
