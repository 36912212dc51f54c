"""[meter.geometry] and [meter.installation]: measured sizes, which `sonicflow size` checks."""

from typing import Annotated

from pydantic import Field

from sonicflow_host import units
from sonicflow_host.site.fields import Length, Section, quantity

_Size = Annotated[float, quantity(units.LENGTH), Field(ge=0)] | None


class Geometry(Section):
    """Of one nozzle. Roughness is the arithmetic mean, Ra."""

    curvature_radius_m: Length | None = Field(None, alias="curvature_radius")
    inlet_diameter_m: _Size = Field(None, alias="inlet_diameter")
    contour_error_m: _Size = Field(None, alias="contour_error")
    roughness_m: _Size = Field(None, alias="roughness")
    throat_length_m: _Size = Field(None, alias="throat_length")
    throat_error_m: _Size = Field(None, alias="throat_error")
    diffuser_half_angle_rad: Annotated[float, quantity(units.ANGLE), Field(ge=0, le=1.5)] | None = (
        Field(None, alias="diffuser_half_angle")
    )
    diffuser_length_m: _Size = Field(None, alias="diffuser_length")
    diffuser_roughness_m: _Size = Field(None, alias="diffuser_roughness")
    diffuser_step_m: _Size = Field(None, alias="diffuser_step")


class Installation(Section):
    """Distances upstream are from the nozzle's inlet plane; the drain's is from the p1 tap."""

    wall_distance_m: _Size = Field(None, alias="wall_distance")
    straightener_distance_m: _Size = Field(None, alias="straightener_distance")
    pipe_offset_m: _Size = Field(None, alias="pipe_offset")
    pipe_out_of_round_m: _Size = Field(None, alias="pipe_out_of_round")
    pipe_roughness_m: _Size = Field(None, alias="pipe_roughness")
    p1_tap_distance_m: _Size = Field(None, alias="p1_tap_distance")
    tap_diameter_m: Length | None = Field(None, alias="tap_diameter")
    tap_length_m: _Size = Field(None, alias="tap_length")
    tap_edge_radius_m: _Size = Field(None, alias="tap_edge_radius")
    probe_distance_m: _Size = Field(None, alias="probe_distance")
    probe_diameter_m: _Size = Field(None, alias="probe_diameter")
    outlet_pipe_m: Length | None = Field(None, alias="outlet_pipe")
    p2_tap_distance_m: _Size = Field(None, alias="p2_tap_distance")
    drain_diameter_m: _Size = Field(None, alias="drain_diameter")
    drain_distance_m: _Size = Field(None, alias="drain_distance")
