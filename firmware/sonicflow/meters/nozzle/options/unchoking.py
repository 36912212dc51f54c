"""A back-pressure limit from the unchoking test of ASME MFC-7-2016, Appendix E."""

from sonicflow import plugins
from sonicflow.meters.nozzle.choke import back_pressure_limit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas, Meter


class MeasuredLimit:
    """A test is made at the lowest Reynolds number in use, and holds from there up."""

    def __init__(self, ratio: float, reynolds: float) -> None:
        self._ratio = ratio
        self._reynolds = reynolds

    def limit(
        self, rule: str, reynolds: float, critical_ratio: float, unchoking_ratio: float
    ) -> float:
        if reynolds >= self._reynolds:
            return self._ratio
        return min(
            self._ratio, back_pressure_limit(rule, reynolds, critical_ratio, unchoking_ratio)
        )


def with_measured_limits(
    gas: "Gas", meter: "dict[str, Any]", tests: "list[dict[str, float] | None]"
) -> "Meter":
    """Builds the meter. Each throat that has been tested gets its own limit."""
    built: Any = plugins.build(meter, gas)
    for throat, test in zip(built.throats, tests):
        if test:
            throat.limit = MeasuredLimit(**test).limit
    return built  # type: ignore[no-any-return]
