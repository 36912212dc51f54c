"""What a meter is, and what it asks of a gas. For the type checker only; never deployed."""

from typing import Protocol

from sonicflow.reading import Reading

class Meter(Protocol):
    def measure(self, reading: Reading) -> None:
        """Fill in the reading's status, flags and results from its inputs."""

class Gas(Protocol):
    """Tables on a board, the equation of state on a host."""

    r_j_kg_k: float
    inlet_range: tuple[float, float, float, float]  # lowest and highest Pa, then K
    # The properties below are those of the stagnation state that `update` last accepted.
    cstar: float
    viscosity_pa_s: float
    critical_ratio: float  # p*/p0
    cr_squared: float  # ISO 9300's C_R, squared: C*^2 Z0
    kappa: float  # the isentropic exponent
    cooling_exponent: float  # d ln T / d ln p at constant entropy
    # 0 while a sonic throat is dry. Past the dew line, the share by which condensing would move the
    # flow; infinite if the site does not meter there.
    condensation_shift: float

    @property
    def dry_drop(self) -> float:
        """With a shift: the 1 - p/p0 down to which the isentrope stays dry."""

    def update(self, p0_pa: float, t0_k: float) -> int:
        """Move to a stagnation state. Return 0, or the flags that say why it is not valid."""

    def is_liquid(self, p_pa: float, t_k: float) -> bool: ...

class CdCurve(Protocol):
    def solve(self, reynolds_theoretical: float) -> float:
        """Cd, or NaN, given the Reynolds number of the flow with Cd = 1."""

    def flags(self, reynolds_theoretical: float, cd: float) -> int: ...

class LineFluid(Protocol):
    """The fluid in the pipe, as every meter but a sonic nozzle needs it."""

    liquid: bool
    inlet_range: tuple[float, float, float, float]  # lowest and highest Pa, then K
    # The properties below are those of the state that `update` last accepted.
    density_kg_m3: float
    viscosity_pa_s: float
    kappa: float  # the isentropic exponent; only a differential meter's gas is sure to have one

    def update(self, p_pa: float, t_k: float) -> int:
        """Move to a state. Return 0, or the flags that say why it is not valid."""

    def boils(self, p_pa: float, t_k: float) -> bool:
        """Of a liquid, at any pressure up to the range's highest."""

    def condenses(self, p1_pa: float, t1_k: float, drop: float) -> bool:
        """Whether a gas that loses this share of its pressure condenses enough to move the flow."""
