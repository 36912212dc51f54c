"""A nozzle's `cd`: its own calibration, a theory's curve, or the standard's."""

from math import sqrt
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from sonicflow.meters.nozzle import defaults
from sonicflow_host.site.fields import Number, Section, one_of, rising
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.curve_gas import CurveGas
from sonicflow_host.site.plugin import Plugin, plugin

if TYPE_CHECKING:
    from numpy.polynomial import Polynomial

OPTIONS = "sonicflow.meters.nozzle.options."

# Johnson and Wright checked their model up to 2.5e6; it follows ISO 9300's curve down to 2.1e4.
_THEORY_RANGE = (2.1e4, 2.5e6)
# The p*/p0 of steam or methane at low density. It is high for most gases, which is the safe side.
_THIN_CRITICAL_RATIO = 0.55
# Assumed: a smaller change of p*/p0 is under half a step of an unchoking test, and is ignored.
_SAME_CRITICAL_RATIO = 0.002
_KEYS_OF_FORM = {
    "a": {"b", "n", "basis", "source", "gas"},
    "polynomial": {"denominator", "n", "basis", "source", "gas"},
    "theory": {"transition"},
}
_Positive = Annotated[Number, Field(gt=0)]
_Coefficients = Annotated[tuple[Number, ...], Field(min_length=1, max_length=7)]


class Calibration(Section):
    """One of three forms. One number in the file stands for a constant Cd.

    `a`: Cd = a - b Re^-n.
    `polynomial`: in Re^-n, lowest power first, and over `denominator` if there is one.
    `theory`: Johnson and Wright's, with this laminar model.
    """

    a: Number | None = None
    b: Number = 0.0
    n: Annotated[Number, Field(gt=0, le=2)] = defaults.CD_EXPONENT
    polynomial: _Coefficients | None = None
    denominator: _Coefficients = (1.0,)
    theory: Annotated[str, one_of("geropp", "tang")] | None = None
    transition: Annotated[Number, Field(ge=1e4, le=1e9)] = 1e6
    reynolds: Annotated[tuple[_Positive, _Positive], rising] | None = None
    # The flow that Re is taken from: the true one, that with Cd = 1, or an ideal gas's with Cd = 1.
    basis: Annotated[str, one_of("actual", "theoretical", "ideal")] = "actual"
    gamma: Annotated[Number, Field(gt=1, le=1.67)] | None = None  # the gas's own by default
    source: Annotated[str, one_of("calibration", "standard")] | None = None
    gas: CurveGas | None = None  # the gas in which the nozzle was calibrated

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"a": value}

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        forms = [key for key in _KEYS_OF_FORM if key in self.model_fields_set]
        if len(forms) != 1:
            raise ValueError(
                'a curve has exactly one of the keys "a", "polynomial" and "theory". '
                'Write it like { a = 0.9959, b = 2.72, n = 0.5 }, or ask "sonicflow calibrate".'
            )
        allowed = _KEYS_OF_FORM[forms[0]] | {forms[0], "reynolds"}
        for key in sorted(self.model_fields_set - allowed):
            if key != "gamma" or not self.on_ideal_basis:
                raise ValueError(f'"{key}" has no meaning in this form of curve. Leave it out.')
        if self.gas and self.source == "standard":
            raise ValueError('"gas" is the gas of a calibration. Leave it out, or change source.')
        if self.polynomial and not self.reynolds:
            raise ValueError(
                "a polynomial holds only where it was fitted. Add the certificate's range, "
                "such as reynolds = [3e4, 2e5]."
            )
        lowest, highest = defaults.CD_LIMITS
        for cd in self._extremes():
            if not lowest <= cd <= highest:
                raise ValueError(
                    f"this gives Cd = {cd:.4g}, and a discharge coefficient lies near 1. "
                    "Check it against the certificate; it is a fraction, not a percentage."
                )
        return self

    @property
    def is_calibration(self) -> bool:
        """Whether it was measured on this nozzle.

        A curve that does not say is taken for a calibration, unless a standard prints it.
        """
        if self.source or self.theory:
            return self.source == "calibration"
        return self.a is None or not defaults.is_published(self.a, self.b, self.n)

    @property
    def on_ideal_basis(self) -> bool:
        return bool(self.theory) or self.basis == "ideal"

    def plugin(self, omega: float = 0.25, gamma: float | None = None) -> Plugin:
        """The firmware's Cd curve.

        Only a theory uses `omega`, the throat's curvature ratio, and `gamma`, the gas's ratio of
        heat capacities.
        """
        if self.theory:
            return plugin(
                OPTIONS + "theory",
                "Theory",
                laminar=self.theory,
                omega=omega,
                gamma=gamma,
                transition=self.transition,
                reynolds=self.reynolds or _THEORY_RANGE,
            )
        shared = {"n": self.n, "reynolds": self.reynolds, "theoretical": self.basis != "actual"}
        if not self.polynomial:
            return plugin(
                "sonicflow.meters.nozzle.discharge", "PowerLaw", a=self.a, b=self.b, **shared
            )
        top, bottom = self._across_range()
        middle = float(top(0.0) / bottom(0.0))
        slope = top.deriv() * bottom - top * bottom.deriv()
        return plugin(
            OPTIONS + "rational",
            "Rational",
            middle=middle,
            numerator=((top - middle * bottom) / bottom(0.0)).coef[::-1].tolist(),
            denominator=(bottom / bottom(0.0)).coef[::-1].tolist(),
            end_slopes=[float(slope(u) / bottom(u) ** 2) for u in (-1.0, 1.0)],
            **shared,
        )

    def _across_range(self) -> "tuple[Polynomial, Polynomial]":
        """The numerator and denominator in u, which runs from -1 to 1 across the range."""
        from numpy.polynomial import Polynomial

        assert self.reynolds
        assert self.polynomial
        highest, lowest = (reynolds**-self.n for reynolds in self.reynolds)
        x = Polynomial([0.5 * (highest + lowest), 0.5 * (highest - lowest)])
        return Polynomial(self.polynomial)(x), Polynomial(self.denominator)(x)

    def _extremes(self) -> list[float]:
        """Values of Cd that include its lowest and its highest."""
        if self.a is not None:
            return [self.a, *(self.a - self.b * re**-self.n for re in self.reynolds or ())]
        if self.theory:
            return []
        top, bottom = self._across_range()
        if not any(self.denominator) or any(
            abs(root.imag) < 1e-3 and abs(root.real) < 1.001
            for root in map(complex, bottom.roots())
        ):
            raise ValueError(
                "the denominator reaches zero within the range of Reynolds numbers. "
                "Check its coefficients: they go with Re^0, Re^-n, Re^-2n and so on."
            )
        turns = (top.deriv() * bottom - top * bottom.deriv()).roots().real.clip(-1.0, 1.0)
        return [float(top(u) / bottom(u)) for u in (-1.0, 1.0, *turns)]


class Unchoking(Section):
    """The result of an unchoking test: ASME MFC-7-2016, Appendix E."""

    ratio: Annotated[Number, Field(gt=0, le=0.98)]  # the highest p2/p0 that was still choked
    reynolds: _Positive  # of the test; the ratio holds from there up
    critical_ratio: Annotated[Number, Field(ge=0.1, le=0.9)] | None = None  # p*/p0 in the test

    def settings(self, gas: GasSection | None, throat_m: float) -> tuple[float, ...]:
        """For the firmware's `Throat`, which lowers the limit where the gas's p*/p0 is lower.

        A diffuser loses a fixed share of the critical drop. A nozzle that unchoked below the
        critical ratio keeps its share of that ratio instead.
        """
        critical = self.critical_ratio or _critical_ratio_at(gas, self.reynolds, throat_m)
        slope = min((1.0 - self.ratio) / (1.0 - critical), self.ratio / critical)
        return self.ratio, self.reynolds, critical - _SAME_CRITICAL_RATIO, slope


def _critical_ratio_at(gas: GasSection | None, reynolds: float, throat_m: float) -> float:
    """p*/p0 for an unchoking test that does not state it.

    The test is taken to have used the site's gas at 20 degC, at the pressure that gives its Re.
    """
    from sonicflow_host.gases.exact import frozen_properties

    critical_ratio, p0_pa = _THIN_CRITICAL_RATIO, 1e5
    for _ in range(4 if gas else 0):
        assert gas
        fluid = gas.fluid()
        found = frozen_properties(fluid, min(p0_pa, fluid.highest_pa), defaults.REFERENCE_K)
        if found is None:
            break
        rt_j_kg = fluid.r_j_mol_k * defaults.REFERENCE_K / fluid.molar_mass_kg_mol
        critical_ratio = found.critical_ratio
        p0_pa = reynolds * found.viscosity_pa_s * sqrt(rt_j_kg) / (found.cstar * throat_m)
    return critical_ratio


STANDARD_CURVES = {
    kind: Calibration(a=a, b=b, n=n, reynolds=reynolds)
    for kind, (a, b, n, reynolds) in defaults.STANDARD_CURVES.items()
}
