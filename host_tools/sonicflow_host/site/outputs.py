"""[outputs]: pulses, a 4 to 20 mA signal, and the base of standard volume and energy."""

from math import ceil, floor
from typing import Annotated, Self

from pydantic import Field, model_validator

from sonicflow_host import units
from sonicflow_host.site.alarm import require_flow
from sonicflow_host.site.basis import StatedBase
from sonicflow_host.site.fields import Duration, Section, Temperature, one_of, quantity
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.pins import PinNumber, Pins
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site

SPECIFIC_ENERGY = units.Kind("calorific value", "J/kg", ("MJ/kg", "kWh/kg", "Btu/lb"))
Amperes = Annotated[float, quantity(units.CURRENT)]

_FULL_DUTY = 65535
_HIGHEST_MEASURING_A = 20.5e-3  # NAMUR NE 43
_FAULT_A = {"low": 3.5e-3, "high": 21.5e-3}  # NE 43 asks for at most 3.6 mA, or at least 21


class Pulse(Section):
    pin: PinNumber | None = None
    mass_kg: Annotated[float, quantity(units.MASS), Field(ge=1e-9, le=1e5)] = Field(alias="mass")
    width_s: Annotated[Duration, Field(le=10)] = Field(0.0, alias="width")


class Current(Section):
    pin: PinNumber | None = None
    full_flow_kg_s: Annotated[float, quantity(units.MASS_FLOW), Field(ge=1e-12)] = Field(
        alias="full_flow"
    )
    on_fault: Annotated[str, one_of(*_FAULT_A)] = "low"
    driver_a: tuple[Amperes, Amperes] = Field((0.0, 0.024), alias="driver")

    @model_validator(mode="after")
    def _check(self) -> Self:
        lowest_a, highest_a = _FAULT_A["low"], max(_HIGHEST_MEASURING_A, _FAULT_A[self.on_fault])
        if self.driver_a[0] > lowest_a or not highest_a <= self.driver_a[1] <= 0.1:
            raise ValueError(
                "driver is the current with the pin low, and then high. For NE 43 it must reach "
                f'from {1e3 * lowest_a:g} mA to {1e3 * highest_a:g} mA, like ["0 mA", "24 mA"].'
            )
        return self

    def duty(self, current_a: float) -> float:
        return _FULL_DUTY * (current_a - self.driver_a[0]) / (self.driver_a[1] - self.driver_a[0])


class Energy(Section):
    basis: Annotated[str, one_of("gross", "net")] = "gross"
    combustion_k: Annotated[Temperature, Field(ge=273.15, le=298.15)] = Field(
        288.15, alias="combustion_temperature"
    )
    calorific_value_j_kg: (
        Annotated[float, quantity(SPECIFIC_ENERGY), Field(ge=1e3, le=150e6)] | None
    ) = Field(None, alias="calorific_value")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.calorific_value_j_kg and len(self.model_fields_set) > 1:
            raise ValueError("a stated calorific_value is used as it is. Remove the other keys.")
        return self


class OutputsSection(PartSection):
    run: str | None = None
    base: StatedBase | None = None
    energy: Energy | None = None
    pulse: Pulse | None = None
    current: Current | None = None

    def check(self, site: Site) -> None:
        require_flow(site, self.run_index(site), "[outputs]")

    def run_index(self, site: Site) -> int:
        return site.run_index(self.run, "[outputs] run")

    def pins(self, site: Site) -> Pins:
        return {
            f"[outputs] {key}.pin": _pin(site, signal)
            for key, signal in (("pulse", self.pulse), ("current", self.current))
            if signal
        }

    def base_density_kg_m3(self, site: Site) -> float | None:
        from sonicflow_host.gases.energy import base_density_kg_m3

        if self.base is None:
            return None
        fluid = site.fluid(self.run_index(site))
        density_kg_m3 = base_density_kg_m3(fluid, self.base.pressure_pa, self.base.temperature_k)
        if density_kg_m3 is None:
            raise site.error(
                "[outputs] base", f"{fluid.name} is not a gas there", "Choose a warmer base."
            )
        return density_kg_m3

    def calorific_value_j_kg(self, site: Site) -> float | None:
        from sonicflow_host.gases.energy import calorific_value_j_kg

        energy = self.energy
        if energy is None or energy.calorific_value_j_kg:
            return energy.calorific_value_j_kg if energy else None
        fluid = site.require_gas().fluid()
        value_j_kg = calorific_value_j_kg(fluid, energy.combustion_k, net=energy.basis == "net")
        if not value_j_kg:
            raise site.error(
                "[outputs] energy",
                f"no calorific value is known for {fluid.name}",
                'State one, as energy = { calorific_value = "50 MJ/kg" }, or remove energy.',
            )
        return value_j_kg

    def plugin(self, site: Site) -> Plugin:
        density_kg_m3, value_j_kg = self.base_density_kg_m3(site), self.calorific_value_j_kg(site)
        signals = [_pulses(site, self.pulse)] if self.pulse else []
        signals += [_current(site, self.current)] if self.current else []
        return plugin(
            "sonicflow.parts.outputs.part",
            "Outputs",
            run=self.run_index(site),
            signals=signals,
            base_ul_per_kg=round(1e9 / density_kg_m3) if density_kg_m3 else None,
            energy_j_per_kg=round(value_j_kg) if value_j_kg else None,
        )


def _pin(site: Site, signal: Pulse | Current) -> int:
    default = "pulse_output" if isinstance(signal, Pulse) else "current_output"
    return site_board(site).pin_or_default(signal.pin, default)


def _pulses(site: Site, pulse: Pulse) -> Plugin:
    return plugin(
        "sonicflow.parts.outputs.pulses",
        "Pulses",
        pin=_pin(site, pulse),
        mass_ug=round(1e9 * pulse.mass_kg),
        width_cycles=max(1, ceil(round(1e6 * pulse.width_s) / site_board(site).period_us)),
    )


def _current(site: Site, current: Current) -> Plugin:
    return plugin(
        "sonicflow.parts.outputs.current",
        "Current",
        pin=_pin(site, current),
        duty_at_zero=current.duty(4e-3),
        duty_per_kg_s=(current.duty(20e-3) - current.duty(4e-3)) / current.full_flow_kg_s,
        duty_per_ma=current.duty(1e-3) - current.duty(0.0),
        highest_duty=floor(current.duty(_HIGHEST_MEASURING_A)),
        fault_duty=round(current.duty(_FAULT_A[current.on_fault])),
    )
