"""[meter.transients]: the corrections of Wright's blow-down paper."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from sonicflow_host import units
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.fields import Duration, Length, Section, Temperature, quantity
from sonicflow_host.site.meters.base import Feed
from sonicflow_host.site.meters.calibration import OPTIONS
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sensors import Sensor

_SMOOTHING = 0.1  # of a sensor's lag; its noise then grows at most elevenfold
# A shorter delay is under 50 Pa on a hydrogen fill's steepest ramp, and not worth correcting.
_LEAST_DELAY_S = 1e-4
_FARTHEST_REACH = 10.0
_PAIRS = (("t1_distance", "t1_upstream_distance"), ("body_coefficient", "body_reference"))
_Lag = Annotated[Duration, Field(le=600)]


class Transients(Section):
    p1_lag_s: _Lag = Field(0.0, alias="p1_lag")
    t1_lag_s: _Lag = Field(0.0, alias="t1_lag")
    t1_upstream_lag_s: _Lag | None = Field(None, alias="t1_upstream_lag")  # t1's by default
    lag_flow_kg_s: Annotated[float, quantity(units.MASS_FLOW), Field(gt=0)] | None = Field(
        None, alias="lag_flow"
    )
    t1_distance_m: Length | None = Field(None, alias="t1_distance")
    t1_upstream_distance_m: Length | None = Field(None, alias="t1_upstream_distance")
    body_per_k: Annotated[float, quantity(units.EXPANSION), Field(ge=-2e-3, le=2e-3)] | None = (
        Field(None, alias="body_coefficient")
    )
    body_reference_k: Temperature | None = Field(None, alias="body_reference")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        given = {type(self).model_fields[name].alias for name in self.model_fields_set}
        needs = [*_PAIRS, *(pair[::-1] for pair in _PAIRS), ("lag_flow", "t1_lag")]
        for key, other in (*needs, ("t1_upstream_lag", "t1_upstream_distance")):
            if key in given and other not in given:
                raise ValueError(f'"{key}" needs "{other}" as well. Add it, or leave both out.')
        near_m, far_m = self.t1_distance_m, self.t1_upstream_distance_m
        if near_m and far_m and not (far_m - near_m) * _FARTHEST_REACH >= near_m:
            raise ValueError(
                "t1_upstream must lie farther from the nozzle than t1, by at least a tenth of "
                "t1_distance, or the two sensors' errors swamp the gradient. Check both distances."
            )
        return self

    @property
    def reach(self) -> float:
        """t1's distance from the nozzle over its distance from t1_upstream; 0 with one sensor."""
        near_m, far_m = self.t1_distance_m, self.t1_upstream_distance_m
        return near_m / (far_m - near_m) if near_m and far_m else 0.0

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("t1_upstream",) * bool(self.reach) + ("t_body",) * bool(self.body_reference_k)

    def options(self, subsonic: bool, described: Mapping[str, Sensor]) -> list[Plugin]:
        """The corrections, from the sensors inwards.

        Where a `subsonic` flow rests on p1 - p2, p2 is taken to lag as p1 does. A thermometer
        with no lag in this section takes its datasheet's response, with its channel's filter.
        """
        responses_s = {
            name: each.response_s + each.filter_s
            for name, each in described.items()
            if each.response_s
        }
        t1_lag_s = self.t1_lag_s
        if "t1_lag_s" not in self.model_fields_set:
            t1_lag_s = responses_s.get("t1", 0.0)
        lags_s = {"p1": self.p1_lag_s, "t1": t1_lag_s}
        if subsonic:
            lags_s["p2"] = self.p1_lag_s
        if self.reach:
            own_s = self.t1_upstream_lag_s
            usual_s = responses_s.get("t1_upstream") or t1_lag_s
            lags_s["t1_upstream"] = usual_s if own_s is None else own_s
        sensors = [
            {
                "field": INPUTS[name].field,
                # The full lead follows a ramp exactly but overshoots a step, and a pressure that
                # overshoots p2 would seem reversed.
                "lead_s": lag_s * (1.0 if name.startswith("t") else 1.0 - _SMOOTHING),
                "smoothing_s": _SMOOTHING * lag_s,
                "thermometer": name.startswith("t"),
            }
            for name, lag_s in lags_s.items()
            if lag_s
        ]
        options = []
        if sensors:
            options.append(
                plugin(
                    OPTIONS + "lag",
                    "LagCompensation",
                    sensors=sensors,
                    flow_kg_s=self.lag_flow_kg_s,
                )
            )
        if self.reach:
            options.append(plugin(OPTIONS + "extrapolation", "Extrapolation", reach=self.reach))
        if self.body_reference_k:
            options.append(
                plugin(
                    OPTIONS + "body",
                    "BodyTemperature",
                    per_k=self.body_per_k,
                    reference_k=self.body_reference_k,
                )
            )
        return options


def delay_options(feed: Feed) -> list[Plugin]:
    """Delay the quicker of p1 and p2 to match the slower, if their datasheets' delays differ."""
    pair = {name: feed.sensors.get(name) for name in ("p1", "p2") if name in feed.inputs}
    if feed.single_point or len(pair) < 2:
        return []
    late_s, response_s = {}, 0.0
    for name, sensor in pair.items():
        if sensor is None:
            return []
        on_the_way_s = sensor.filter_s if feed.on_board else sensor.log_delay_s
        late_s[name] = sensor.response_s + sensor.dead_time_s + on_the_way_s
        response_s = max(response_s, sensor.response_s)
    by_s = abs(late_s["p1"] - late_s["p2"])
    if by_s < _LEAST_DELAY_S:
        return []
    field = INPUTS[min(late_s, key=late_s.__getitem__)].field
    settings = {"field": field, "delay_s": by_s, "smoothing_s": max(by_s, response_s)}
    return [plugin(OPTIONS + "delay", "Delay", **settings)]
