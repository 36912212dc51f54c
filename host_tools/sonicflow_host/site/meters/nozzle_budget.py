"""What a nozzle's flow depends on, and the terms that the standards supply for its budget."""

from collections.abc import Mapping
from typing import Protocol

from sonicflow.meters.nozzle.options.certificates import laboratory_sigmas
from sonicflow_host import units
from sonicflow_host.site.meters.budget import Budget, Quantity, Term, sensor_terms
from sonicflow_host.site.meters.certificate import laboratories
from sonicflow_host.site.meters.throat import Nozzle
from sonicflow_host.site.meters.transients import Transients
from sonicflow_host.site.sensors import Sensor

_CSTAR = "0.1 %"  # ISO 9300:2005, 8.3
# ISO 9300:2005, 8.2.3.
_CD = {"toroidal": "0.3 %", "toroidal-machined": "0.2 %", "cylindrical": "0.3 %"}
_THROAT = "5 um"  # assumed: a throat as it is made, and not measured
_THEORY_CD = "0.17 %"  # the worst of Johnson and Wright's nine nozzles


class _Section(Protocol):
    """What a budget asks of a `NozzleSection`."""

    kind: str
    nozzles: tuple[Nozzle, ...]
    pipe_m: float | None
    recovery_factor: float
    transients: Transients

    @property
    def sensors(self) -> Mapping[str, Sensor]: ...

    @property
    def beta(self) -> float: ...

    @property
    def meters_small_drops(self) -> bool: ...


def nozzle_budget(meter: _Section, terms: Mapping[str, Term], open_mask: int | None) -> Budget:
    """The site's own terms, with those from the sensors, certificates and standards added.

    If `open_mask` is None, the budget holds whichever nozzles are open. If it is 0, the
    certificates' terms are left out, for the board to add.
    """
    quantities = _quantities(meter, open_mask)
    stated = {source.quantity for source in Budget.of(terms, quantities).sources}
    needed = {}
    supplied = {}
    calibrated = [nozzle for nozzle in meter.nozzles if nozzle.is_calibrated]
    if not all(nozzle.certificate.expanded for nozzle in calibrated):
        needed["cd"] = '{ expanded = "0.25 %", k = 2 }'
    # A calibration cancels the errors of the area and of C*: ASME MFC-7-2016, B-2.2.
    if not all(nozzle.is_calibrated for nozzle in meter.nozzles):
        by_theory = all(n.cd and (n.cd.theory or n.is_calibrated) for n in meter.nozzles)
        supplied["cd"] = _THEORY_CD if by_theory else _CD[meter.kind]
        supplied["cstar"] = _CSTAR
        if "area" not in stated and not all(n.subsonic or n.is_calibrated for n in meter.nozzles):
            needed["throat"] = '{ limit = "2 um" }'
            # Two kinds of nozzle need not state a throat term. One has a standard's curve typed in,
            # which earlier releases accepted without the term. The other has a simulated curve,
            # which replaces the term once it has been fitted.
            excused = (n.curve_is_simulated or (n.cd and not n.cd.theory) for n in meter.nozzles)
            if "throat" not in stated and all(excused):
                del needed["throat"]
                supplied["throat"] = _THROAT
    if missing := [f"{name} = {text}" for name, text in needed.items() if name not in stated]:
        raise ValueError(
            "uncertainty: the budget is not whole. Add these terms, with your own figures: "
            + "; ".join(missing)
        )
    defaults = {
        f"{name} (default)": Term(of=name, expanded=text)
        for name, text in supplied.items()
        # In a bank that is only partly calibrated, the other nozzles still need the default Cd
        # term.
        if name not in stated or name in needed or (name == "cd" and calibrated)
    }
    sensors = {name: each for name, each in meter.sensors.items() if name in quantities}
    certified = _certificate_terms(meter.nozzles, open_mask)
    return Budget.of({**terms, **certified, **sensor_terms(sensors, terms), **defaults}, quantities)


def _certificate_terms(nozzles: tuple[Nozzle, ...], open_mask: int | None) -> dict[str, Term]:
    """One term for each laboratory that calibrated an open nozzle."""
    certificates = [nozzle.certificate for nozzle in nozzles]
    sigmas = [each.sigma for each in certificates]
    found = {}
    if open_mask is None:
        found = {"": max(sigmas)}
    elif open_mask:
        names, indices = laboratories(certificates)
        areas = [nozzle.throat_m**2 * (open_mask >> i & 1) for i, nozzle in enumerate(nozzles)]
        found = {names[i]: x for i, x in laboratory_sigmas(areas, sigmas, indices).items()}
    return {
        f"cd (certificates{name and ' of '}{name})": Term(of="cd", standard=f"{100 * sigma:.5g} %")
        for name, sigma in found.items()
        if sigma
    }


def _quantities(meter: _Section, open_mask: int | None) -> dict[str, Quantity]:
    """The exponents are those of ISO 9300:2005 eq. 15."""
    transients = meter.transients
    reach = transients.reach
    # Every throat is taken to err by the same length. Unless the set is known, the smallest may be
    # the only one open.
    throats_m = [n.throat_m for i, n in enumerate(meter.nozzles) if (open_mask or 0) >> i & 1]
    throats_m = throats_m or [min(nozzle.throat_m for nozzle in meter.nozzles)]
    throat_m = sum(each * each for each in throats_m) / sum(throats_m)
    quantities = {
        "flow": Quantity(1.0),
        "cd": Quantity(1.0),
        "cstar": Quantity(1.0),
        "area": Quantity(1.0),
        "throat": Quantity(2.0, units.LENGTH, throat_m),
        "molar_mass": Quantity(0.5),
        "viscosity": Quantity(0.0),
        "p1": Quantity(1.0, units.PRESSURE, field="p1_pa"),
        "t1": Quantity(-0.5 * (1.0 + reach), units.TEMPERATURE, field="t1_k", gain=1.0 + reach),
    }
    # The meter adds p2's uncertainty itself, from what it has learnt of the two sensors.
    if meter.meters_small_drops:
        quantities["p2"] = Quantity(0.0, units.PRESSURE)
    if meter.pipe_m:
        drop = 0.234 * meter.beta**4  # 1 - p1/p0 in a diatomic ideal gas, where T falls 2/7 as fast
        quantities["pipe"] = Quantity(-4.0 * drop, units.LENGTH, meter.pipe_m)
        quantities["recovery_factor"] = Quantity(drop * meter.recovery_factor / 7.0)
    if reach:
        quantities["t1_upstream"] = Quantity(
            0.5 * reach, units.TEMPERATURE, field="t1_k", gain=-reach
        )
    if body_k := transients.body_reference_k:
        exponent = (transients.body_per_k or 0.0) * body_k
        quantities["t_body"] = Quantity(exponent, units.TEMPERATURE, body_k)
    return quantities
