"""The discharge coefficient of the plant's nozzles. None of it is the meter's code or data."""

from collections.abc import Callable
from math import log, tanh

from sonicflow_host.site.meters.calibration import Calibration

CdCurve = Callable[[float], float]
"""Cd at the Reynolds number of the flow with Cd = 1."""

_LOWEST_CD = 0.5  # a floor, since the curves fall without limit as the flow dies away
_STANDARD = {  # a, b and n of Cd = a - b Re^-n: ISO 9300:2005, Table 1
    "toroidal": (0.9959, 2.720, 0.5),
    "toroidal-machined": (0.9985, 3.412, 0.5),
    "cylindrical": (0.9976, 0.1388, 0.2),
}
# Assumed: the boundary layer turns turbulent round this Reynolds number, and Cd falls by this much.
_TRANSITION_REYNOLDS = 1.3e6
_TRANSITION_LOSS = 0.003


def standard_cd(kind: str) -> CdCurve:
    a, b, n = _STANDARD[kind]
    return _of_true_flow(lambda reynolds: a - b * reynolds**-n)


def made_cd(kind: str) -> CdCurve:
    """The Cd of a real toroidal throat, of which the standard's smooth curve is only the mean.

    It follows the laminar curve of an accurately machined throat, and falls as the boundary layer
    turns turbulent.
    """
    if kind == "cylindrical":
        return standard_cd(kind)
    a, b, n = _STANDARD["toroidal-machined"]

    def cd(reynolds: float) -> float:
        turbulent = 0.5 + 0.5 * tanh(2.0 * log(reynolds / _TRANSITION_REYNOLDS))
        return float(a - b * reynolds**-n - _TRANSITION_LOSS * turbulent)

    return _of_true_flow(cd)


def certified_cd(curve: Calibration) -> CdCurve:
    """The certificate's power law or polynomial. Beyond its range, a polynomial is held level."""

    def cd(reynolds: float) -> float:
        if curve.a is not None:
            return float(curve.a - curve.b * reynolds**-curve.n)
        assert curve.reynolds
        x = min(max(reynolds, curve.reynolds[0]), curve.reynolds[1]) ** -curve.n
        top, bottom = (
            sum(term * x**power for power, term in enumerate(terms or ()))
            for terms in (curve.polynomial, curve.denominator)
        )
        return float(top / bottom)

    if curve.basis == "actual":
        return _of_true_flow(cd)
    return lambda reynolds: max(_LOWEST_CD, cd(reynolds))


def _of_true_flow(curve: Callable[[float], float]) -> CdCurve:
    """Turn a curve against the true flow's Reynolds number into a `CdCurve`, by iteration."""

    def solve(reynolds: float) -> float:
        cd = 0.99
        for _ in range(12):
            before, cd = cd, max(_LOWEST_CD, curve(cd * reynolds))
            if abs(cd - before) < 1e-6:
                break
        return cd

    return solve
