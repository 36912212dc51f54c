"""How much of a nozzle's exit cone counts towards its back-pressure limit."""

from math import cos, radians, tan

# ISO 9300:2005, 6.2.2.5 and 6.2.3.6; ASME MFC-7-2016, 6.2.1 and 6.2.2
_STEEPEST_DEG = {"toroidal": 6.0, "toroidal-machined": 6.0, "cylindrical": 4.0}  # half-angles
_ROUNDING = 1.01  # allows for rounding in a drawing's figures


def credited_exit_m(
    kind: str,
    throat_m: float,
    exit_m: float | None,
    length_m: float | None,
    half_angle_rad: float | None,
    curvature_radius_m: float,
) -> float | None:
    """The exit that ISO 9300:2005, 8.5, and ASME MFC-7-2016, 8.4, give credit for, or None.

    The cone must be a throat diameter long, and no steeper than the standard's. A length or an
    angle that the site leaves out follows from the other and the exit. With neither, the cone is
    taken to be a proper one.

    >>> credited_exit_m("toroidal", 0.010, 0.020, None, None, 0.020)
    0.02
    >>> credited_exit_m("toroidal", 0.010, 0.020, 0.020, None, 0.020) is None  # 14 degrees
    True
    """
    if exit_m is None or (length_m is None and half_angle_rad is None):
        return exit_m
    steepest_rad = radians(_STEEPEST_DEG[kind])
    arc_m = 0.0 if kind == "cylindrical" else curvature_radius_m

    def exit_of(cone_m: float, angle_rad: float) -> float:
        return throat_m + 2.0 * (cone_m * tan(angle_rad) + arc_m * (1.0 - cos(angle_rad)))

    if length_m is not None and length_m < throat_m * (1 - 1e-9):
        return None
    if half_angle_rad is None:
        return exit_m if exit_m <= _ROUNDING * exit_of(length_m or 0.0, steepest_rad) else None
    if not 0.0 < half_angle_rad <= steepest_rad * (1 + 1e-9):
        return None
    if length_m is None:
        return exit_m if _ROUNDING * exit_m >= exit_of(throat_m, half_angle_rad) else None
    cone_exit_m = exit_of(length_m, half_angle_rad)  # past the cone, a step recovers nothing
    return exit_m if exit_m <= _ROUNDING * cone_exit_m else cone_exit_m
