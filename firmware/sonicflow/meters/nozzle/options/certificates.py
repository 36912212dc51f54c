"""What the certificates of the open nozzles add to the flow's uncertainty."""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.meters.nozzle.meter import NozzleMeter
    from sonicflow.meters.nozzle.throat import Throat
    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading

_PPM_AT_95 = 1.96e6  # for a relative standard uncertainty of 1


def laboratory_sigmas(
    areas_m2: list[float], sigmas: list[float], laboratories: list[int]
) -> dict[int, float]:
    """Each laboratory's relative standard uncertainty in the flow of these nozzles.

    One laboratory's errors are fully correlated (ASME MFC-7-2016, 9.3), so they add up and do not
    average out. A nozzle's share of the flow is taken to be its share of the area.

    >>> laboratory_sigmas([1.0, 1.0, 2.0], [0.004, 0.004, 0.002], [0, 0, 1])
    {0: 0.002, 1: 0.001}
    """
    found: dict[int, float] = {}
    whole_m2 = sum(areas_m2)
    for area_m2, sigma, laboratory in zip(areas_m2, sigmas, laboratories):
        found[laboratory] = found.get(laboratory, 0.0) + sigma * area_m2 / whole_m2
    return found


class Certificates:
    def __init__(
        self, gas: "Gas", meter: "NozzleMeter", sigmas: list[float], laboratories: list[int]
    ) -> None:
        """For each nozzle: its Cd's relative standard uncertainty, and its laboratory's number."""
        self._meter = meter
        self._sigmas = sigmas
        self._laboratories = laboratories
        self._summed_for: list[Throat] | None = None
        self._variance_ppm2 = 0.0

    def after(self, reading: "Reading") -> None:
        meter = self._meter
        if meter.open_throats is not self._summed_for:  # each change of the set makes a new list
            self._summed_for = opened = meter.open_throats
            self._variance_ppm2 = 0.0
            if opened:
                areas_m2 = [each.area_m2 if each in opened else 0.0 for each in meter.throats]
                for sigma in laboratory_sigmas(areas_m2, self._sigmas, self._laboratories).values():
                    self._variance_ppm2 += (_PPM_AT_95 * sigma) ** 2
        ppm = reading.uncertainty_ppm
        reading.uncertainty_ppm = sqrt(ppm * ppm + self._variance_ppm2)
