"""A sonic nozzle, or a bank of them in parallel."""

from collections.abc import Container, Mapping
from math import hypot
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from sonicflow import status
from sonicflow.meters.nozzle import defaults
from sonicflow.meters.nozzle.defaults import CALIBRATED_BETA, LARGEST_BETA
from sonicflow.meters.nozzle.defaults import STANDARD_BETA as STANDARD_BETA
from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import Fluid
from sonicflow_host.gases.named import is_natural_gas
from sonicflow_host.nozzle_sets import MOST_NOZZLES
from sonicflow_host.site.fields import (
    Length,
    Number,
    Pressure,
    one_of,
    quantity,
)
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import Abilities, Feed, MissingInputError
from sonicflow_host.site.meters.budget import Budget, Term
from sonicflow_host.site.meters.calibration import OPTIONS, STANDARD_CURVES
from sonicflow_host.site.meters.certificate import laboratories
from sonicflow_host.site.meters.gas_corrections import GasCorrections
from sonicflow_host.site.meters.inspection import Installation
from sonicflow_host.site.meters.materials import RIGID, Growth, MaterialKeys
from sonicflow_host.site.meters.neglected import ThroatLimits, throat_limits
from sonicflow_host.site.meters.nozzle_budget import nozzle_budget
from sonicflow_host.site.meters.pair_options import PairKeys, stated_pair_sigma
from sonicflow_host.site.meters.pressures import pressure_floors, unchoked_floor_pa
from sonicflow_host.site.meters.switching import SwitchingKeys
from sonicflow_host.site.meters.throat import Nozzle as Nozzle
from sonicflow_host.site.meters.transients import Transients, delay_options
from sonicflow_host.site.plugin import Plugin, plugin

_LEAST_FACTOR, _MOST_FACTOR = defaults.METER_FACTOR_LIMITS


class NozzleSection(GasCorrections, PairKeys, MaterialKeys, SwitchingKeys):
    can: ClassVar = Abilities(give_flow=True, choke=True, give_pulsation=False, be_proved=False)

    nozzles: Annotated[tuple[Nozzle, ...], Field(min_length=1, max_length=MOST_NOZZLES)]
    pipe_m: Length | None = Field(None, alias="pipe")
    recovery_factor: Annotated[Number, Field(ge=0, le=1)] = defaults.RECOVERY_FACTOR
    back_pressure_pa: Pressure | None = Field(None, alias="back_pressure")
    choke_rule: Annotated[str, one_of(*defaults.CHOKE_RULES)] = defaults.CHOKE_RULES[0]
    meter_factor: Annotated[Number, Field(ge=_LEAST_FACTOR, le=_MOST_FACTOR)] = 1.0
    installation: Installation = Installation.model_validate({})
    transients: Transients = Transients.model_validate({})
    volume_to_valve_m3: Annotated[float, quantity(units.VOLUME), Field(gt=0, le=10)] | None = Field(
        None, alias="volume_to_valve"
    )
    uncertainty: Mapping[str, Term] | None = None
    live_uncertainty: Annotated[bool, Field(strict=True)] = True

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), *Nozzle.known_keys()]

    @model_validator(mode="before")
    @classmethod
    def _gather_single_nozzle(cls, table: Any) -> Any:
        """With one nozzle, its keys stand in the section itself."""
        own = {key: table[key] for key in Nozzle.known_keys() if key in table}
        if "nozzles" not in table:
            return {key: table[key] for key in table if key not in own} | {"nozzles": [own]}
        if isinstance(table["nozzles"], list) and len(table["nozzles"]) > MOST_NOZZLES:
            raise ValueError(
                f"nozzles lists {len(table['nozzles'])}, and a bank has up to {MOST_NOZZLES}. "
                "Describe nozzles that always open together as one of their joint area."
            )
        if own:
            raise ValueError(
                f'"{next(iter(own))}" stands beside a list of nozzles. Move it into the list.'
            )
        return table

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if self.pipe_m and self.beta > LARGEST_BETA * (1 + 1e-9):
            throat_mm, pipe_mm = 1e3 * self.beta * self.pipe_m, 1e3 * self.pipe_m
            raise ValueError(
                f"throat = {throat_mm:g} mm is {'wider than' if self.beta > 1 else 'too wide for'} "
                f"pipe = {pipe_mm:g} mm: beta = {self.beta:.3g}. The standards cover beta up to "
                f"{STANDARD_BETA} and Sonicflow up to {LARGEST_BETA}, which is a throat of "
                f"{LARGEST_BETA * pipe_mm:g} mm here. Check both diameters and their units."
            )
        return self

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.transients.body_reference_k and (self.material or self.expansion_per_k):
            raise ValueError(
                "body_coefficient already holds the throat's thermal expansion. "
                "Leave out material and expansion, or it would count twice."
            )
        if self.kind == "cylindrical" and any(n.cd and n.cd.theory for n in self.nozzles):
            raise ValueError(
                "the theory is that of a toroidal throat. Leave cd out, or give a calibration."
            )
        if self.volume_to_valve_m3 and self.back_pressure_pa is not None:
            raise ValueError(
                "volume_to_valve needs p2 measured between the nozzle and the valve. "
                "Leave back_pressure out."
            )
        self.check_switching(len(self.nozzles))
        self.budget()
        return self

    def growth(self, gas: GasSection | None) -> Growth:
        return RIGID if self.transients.body_reference_k else super().growth(gas)

    @property
    def shows_uncertainty(self) -> bool:
        return self.live_uncertainty and self.uncertainty is not None

    def gas_responses(self, inputs: Container[str]) -> tuple[str, ...]:
        if self.densitometer:
            return ("inlet densitometer",) + ("thin densitometer",) * ("p_densitometer" in inputs)
        return ("choked",) + ("differential",) * self.meters_small_drops

    def molar_mass_sigma(self, gas: GasSection) -> float:
        """The relative uncertainty of a natural gas's molar mass, from the budget.

        It is 0 with a densitometer: the term is then that sensor's error, which does not move C*.
        """
        budget = is_natural_gas(gas.composition) and not self.densitometer and self.budget()
        sources = budget.sources if budget else ()
        return hypot(*(each.standard for each in sources if each.quantity == "molar_mass"))

    def neglected_limits(self, gas: GasSection, values: Mapping[str, Any]) -> dict[str, float]:
        return self._limits(gas).at(
            *(values[key] for key in ("p1_pa", "t1_k", "cstar", "reynolds"))
        )

    def _limits(self, gas: GasSection) -> ThroatLimits:
        terms, alpha_per_k = self.uncertainty or {}, self.growth(gas).alpha_per_k
        return throat_limits(
            gas,
            {*terms, *(term.of for term in terms.values() if term.of == "cstar")},
            alpha_per_k=alpha_per_k[-1] if alpha_per_k else 0.0,
            material_is_stated=self.material_is_stated,
            modulus_pa=self.modulus_pa,
            reference_k=self.reference_k,
            calibrated=all(nozzle.is_calibrated for nozzle in self.nozzles),
            calibrated_in_gas=all(nozzle.is_calibrated_in(gas) for nozzle in self.nozzles),
        )

    def budget(self, open_mask: int | None = None) -> Budget | None:
        """The uncertainty budget with the nozzles of `open_mask` open, or None if there is none.

        With no mask, the budget holds whichever nozzles are open.
        """
        if self.uncertainty is None:
            return None
        return nozzle_budget(self, self.uncertainty, open_mask)

    @property
    def switched(self) -> int:
        """The bit mask of the nozzles that have a valve, whether or not the board works it."""
        return self.switched_mask(len(self.nozzles))

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1", "t1", "p2", *self.transients.inputs, *self.gas_inputs)

    @property
    def throats_m(self) -> tuple[float, ...]:
        return tuple(nozzle.throat_m for nozzle in self.nozzles)

    @property
    def declares_back_pressure(self) -> bool:
        return self.back_pressure_pa is not None

    @property
    def meters_small_drops(self) -> bool:
        return self.valve_signal or any(nozzle.subsonic for nozzle in self.nozzles)

    @property
    def extra_inputs(self) -> tuple[str, ...]:
        return ("valve",) * self.valve_signal + ("dp",) * self.meters_small_drops

    @property
    def aligned_inputs(self) -> tuple[str, ...]:
        return ("p1", "p2") * self.meters_small_drops

    @property
    def beta(self) -> float:
        """The ratio of throat to pipe diameter with every nozzle open; 0 with no pipe."""
        return hypot(*self.throats_m) / self.pipe_m if self.pipe_m else 0.0

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        for name in ("p1", "t1", *self.transients.inputs):
            if name not in feed.inputs:
                raise MissingInputError(name)
        self.require_gas_inputs(feed)
        budget = self.budget()
        options = self.transients.options(self.meters_small_drops, self.sensors)
        if gas:
            options = self.pair_options(feed) + options
        # Delaying the quicker pressure to match the slower matters only for small drops. On a board
        # that meters none, it would only make the alarms late.
        if self.meters_small_drops or not feed.on_board:
            options = delay_options(feed) + options
        if self.live_uncertainty and budget and gas:
            options += self._uncertainty_options(gas, budget)
        meter = self._plain_plugin(gas, feed, budget)
        if not options:
            return meter
        return plugin(OPTIONS + "chain", "WithOptions", meter=meter, options=options)

    def _uncertainty_options(self, gas: GasSection, budget: Budget) -> list[Plugin]:
        """The plugins that give each reading its uncertainty.

        The board sums a bank's certificates itself, as the sum depends on which nozzles are open.
        """
        neglected = self._limits(gas).settings()
        certificates = [nozzle.certificate for nozzle in self.nozzles]
        if len(certificates) == 1 or not any(each.expanded for each in certificates):
            return [budget.option(neglected)]
        return [
            plugin(
                OPTIONS + "certificates",
                "Certificates",
                sigmas=[each.sigma for each in certificates],
                laboratories=laboratories(certificates)[1],
            ),
            nozzle_budget(self, self.uncertainty or {}, open_mask=0).option(neglected),
        ]

    def gas_corrections(self, gas: GasSection, feed: Feed) -> list[Plugin]:
        annex_e = self.annex_e_corrections(gas, len(self.nozzles), self.beta, self.recovery_factor)
        return self.sensor_corrections(gas) + annex_e

    def curve(self, nozzle: Nozzle, gas: GasSection | None) -> Plugin:
        """The firmware's `CdCurve` for one of the nozzles."""
        calibration = nozzle.cd or STANDARD_CURVES[self.kind]
        return calibration.plugin(nozzle.omega, _ideal_gamma(nozzle, gas))

    def _plain_plugin(self, gas: GasSection | None, feed: Feed, budget: Budget | None) -> Plugin:
        calibrated = all(nozzle.is_calibrated for nozzle in self.nozzles)
        back_pressure_pa, flags = self._stand_in_for_p2(feed)
        body = self.growth(gas)
        floors = pressure_floors(feed, self.idle_below_pa)
        return plugin(
            "sonicflow.meters.nozzle.meter",
            "NozzleMeter",
            throats=[self.throat_settings(nozzle, gas) for nozzle in self.nozzles],
            pipe_m=None if self.stagnation == "iso9300-e" else self.pipe_m,
            highest_beta=CALIBRATED_BETA if calibrated else STANDARD_BETA,
            recovery_factor=self.recovery_factor,
            alpha_per_k=body.alpha_per_k,
            material_range_k=body.range_k,
            reference_k=self.reference_k,
            choke_rule=self.choke_rule,
            **floors,
            unchoked_floor_pa=unchoked_floor_pa(feed, self.idle_below_pa),
            back_pressure_pa=back_pressure_pa,
            flags=flags,
            meter_factor=self.meter_factor,
            volume_to_valve_m3=self.volume_to_valve_m3,
            pair_sigma=self.pair_sigma(feed, stated_pair_sigma(budget)),
        )

    def throat_settings(self, nozzle: Nozzle, gas: GasSection | None) -> dict[str, Any]:
        """The settings of the firmware's `Throat`."""
        gamma, test = _ideal_gamma(nozzle, gas), nozzle.unchoking
        relaxing = gas and gas.relaxing and not nozzle.is_calibrated_in(gas)
        return {
            "diameter_m": nozzle.throat_m,
            "exit_m": nozzle.credited_exit_m(self.kind),
            "cd": self.curve(nozzle, gas),
            "flags": status.RELAXING_GAS if relaxing else 0,
            "basis": gamma and plugin(OPTIONS + "ideal_basis", "IdealBasis", gamma=gamma),
            "unchoking": test and test.settings(gas, nozzle.throat_m),
            "subsonic": nozzle.subsonic and nozzle.subsonic.plugin(),
        }

    def _stand_in_for_p2(self, feed: Feed) -> tuple[float | None, int]:
        if "p2" in feed.inputs or "dp" in feed.inputs:
            return None, 0
        if self.back_pressure_pa is not None:
            return self.back_pressure_pa, status.BACK_PRESSURE_DECLARED
        if feed.single_point:
            return 0.0, status.CHOKE_UNVERIFIED
        raise MissingInputError(
            "p2",
            "Choking is never assumed. If the nozzle vents freely, say so under [meter]: "
            'back_pressure = "101.325 kPa".',
        )


def _ideal_gamma(nozzle: Nozzle, gas: GasSection | None) -> float | None:
    """The ideal gas's ratio of heat capacities, or None if the nozzle's curve does not need it."""
    if not (gas and nozzle.cd and nozzle.cd.on_ideal_basis):
        return None
    return nozzle.cd.gamma or ideal_gamma(gas.fluid())


def ideal_gamma(fluid: Fluid) -> float:
    """The ratio of heat capacities at 20 degC, in a gas thin enough to be ideal."""
    state = fluid.at_pressure(100.0, 293.15)
    if state is None:
        raise SonicflowError(
            f"[meter] cd: the ideal-gas ratio of heat capacities of {fluid.name} is unknown",
            "State it in the curve, such as gamma = 1.4.",
        )
    return state.kappa
