"""A nozzle's keys that change the gas as this run sees it, cycle by cycle."""

from math import inf
from typing import Annotated, Self

from pydantic import Field, model_validator

from sonicflow.gas.corrections.vapour import HIGHEST_K, LOWEST_K
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.methods.iso9300 import ANNEX_E_BETA, annex_e
from sonicflow_host.gases.named import is_air
from sonicflow_host.site.fields import one_of
from sonicflow_host.site.gas import GasSection, check_ranges
from sonicflow_host.site.meters.base import Feed, MeterSection, MissingInputError
from sonicflow_host.site.plugin import Plugin, plugin

_CORRECTIONS = "sonicflow.gas.corrections."
_HYGROMETERS = {"relative": "rh", "dew_point": "dew_point"}


class GasCorrections(MeterSection):
    humidity: Annotated[str, one_of(*_HYGROMETERS)] | None = None
    densitometer: Annotated[bool, Field(strict=True)] = False
    stagnation: Annotated[str, one_of("isentrope", "iso9300-e")] = "isentrope"

    @model_validator(mode="after")
    def _check_corrections(self) -> Self:
        if self.humidity and self.densitometer:
            raise ValueError("a densitometer already sees the humidity. Keep one of the two.")
        return self

    @property
    def needs_compressibility(self) -> bool:
        return self.densitometer

    @property
    def gas_inputs(self) -> tuple[str, ...]:
        """The inputs that the gas corrections read. Only the first is required.

        A densitometer with no pressure or temperature sensor of its own is taken to be at p1 or t1.
        """
        if self.densitometer:
            return ("densitometer", "t_densitometer", "p_densitometer")
        return (_HYGROMETERS[self.humidity],) if self.humidity else ()

    def require_gas_inputs(self, feed: Feed) -> None:
        for name in self.gas_inputs[:1]:
            if name not in feed.inputs:
                raise MissingInputError(name)

    def sensor_corrections(self, gas: GasSection) -> list[Plugin]:
        if self.densitometer:
            return [plugin(_CORRECTIONS + "densitometer", "Densitometer")]
        if not self.humidity:
            return []
        if not is_air(gas.composition) or "water" in dict(gas.composition):
            raise SonicflowError(
                f"[meter] humidity: the live correction is for dry air, and the gas is {gas.name}",
                'Write name = "air" under [gas], with no fixed humidity, or remove this key.',
            )
        try:
            check_ranges(gas.recipe, (0.0, inf), (LOWEST_K, HIGHEST_K), "the live correction")
        except ValueError as error:
            raise SonicflowError(f"[meter] humidity: {error}") from None
        return [plugin(_CORRECTIONS + "humidity", "Humidity", annex_d=gas.method == "iso9300-d")]

    def annex_e_corrections(
        self, gas: GasSection, nozzles: int, beta: float, recovery_factor: float
    ) -> list[Plugin]:
        if self.stagnation != "iso9300-e":
            return []
        try:
            if nozzles > 1 or not ANNEX_E_BETA[0] <= round(beta, 9) <= ANNEX_E_BETA[1]:
                raise ValueError(
                    f"Annex E is for one nozzle in a pipe with beta from 0.15 to 0.5, and this "
                    f"meter has {nozzles} with beta = {beta:.3g}."
                )
            settings, *ranges = annex_e(gas.name, gas.composition, beta, recovery_factor)
            check_ranges(gas.recipe, ranges[0], ranges[1], "Annex E")
        except ValueError as error:
            raise SonicflowError(
                f'[meter] stagnation = "iso9300-e": {error}',
                "Without this key the stagnation state is solved, for any gas and beta up to 0.6.",
            ) from None
        return [plugin(_CORRECTIONS + "high_beta", "HighBeta", **settings)]
