"""[meter], or each of [[runs]]: one module for each family of meters."""

from sonicflow_host.site.meters.base import MeterSection
from sonicflow_host.site.meters.calibration import STANDARD_CURVES
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.ratio import RatioSection

KINDS: dict[str, type[MeterSection]] = dict.fromkeys(STANDARD_CURVES, NozzleSection)
KINDS["ratio"] = RatioSection
