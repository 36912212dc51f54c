"""What the section of every kind of meter has."""

from abc import abstractmethod
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import PrivateAttr, model_validator

from sonicflow_host.errors import suggest
from sonicflow_host.gases.recipe import Sensitivity
from sonicflow_host.gases.state import Fluid
from sonicflow_host.site.fields import Section
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.plugin import Plugin
from sonicflow_host.site.sensors import Pair, Sensor


@dataclass(frozen=True)
class Feed:
    """Where a meter's inputs come from this time: a board, a log, or one point."""

    inputs: frozenset[str]
    sensors: Mapping[str, Sensor]  # by input; empty where the values are exact, as for a point
    single_point: bool = False
    on_board: bool = False

    def zero_error(self, name: str) -> float:
        """What an input's sensor may read where the truth is zero: the limit of its offset."""
        sensor = self.sensors.get(name)
        return sensor.offset + sensor.drift if sensor else 0.0


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What a kind of meter can do. There are no defaults, so a new kind must answer each."""

    give_flow: bool  # totals, outputs and fills all need a flow
    choke: bool  # its readings have a choke margin, which the choke alarm watches
    give_pulsation: bool
    be_proved: bool  # [proving] can find its meter factor


class MeterSection(Section):
    can: ClassVar[Abilities]
    # The gas table that it needs: "gas" for a nozzle, "line" for the density in the pipe, or None.
    table: ClassVar[str | None] = "gas"

    kind: str
    name: str = "meter"
    channels: Mapping[str, str] = {}  # input to channel, where their names differ
    _sensors: Mapping[str, Sensor] = PrivateAttr(default_factory=dict)

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        """The sensor of each input, as the site describes it or else as assumed.

        An input is left out if its sensor's span cannot be guessed.
        """
        return self._sensors

    def with_sensors(self, sensors: Mapping[str, Sensor]) -> Self:
        meter = self.model_copy()
        meter._sensors = dict(sensors)
        return meter

    @property
    def pair(self) -> Pair:
        """The sensors of p1 and p2, which every nozzle of a loaded site has."""
        pair = Pair.of(self.sensors)
        assert pair, "the meter has not been told its sensors"
        return pair

    @property
    @abstractmethod
    def inputs(self) -> tuple[str, ...]:
        """The keys of INPUTS that the meter can use."""

    @property
    def extra_inputs(self) -> tuple[str, ...]:
        """Optional inputs, which refine the reading if the log, board or command has them."""
        return ()

    @property
    def aligned_inputs(self) -> tuple[str, ...]:
        """The inputs that must be sampled at one instant, as their small difference is metered."""
        return ()

    @property
    def all_inputs(self) -> tuple[str, ...]:
        return self.inputs + self.extra_inputs

    @property
    def stated_phase(self) -> str | None:
        """Either "gas" or "liquid", or None to leave that to the fluid's range."""
        return "gas"

    @property
    def throats_m(self) -> tuple[float, ...]:
        """The diameter of each sonic nozzle that the meter has."""
        return ()

    @property
    def meters_small_drops(self) -> bool:
        """Whether it meters from the small difference between p1 and p2."""
        return False

    @property
    def fixed_choke_limit(self) -> float | None:
        """The highest p2/p0 at which it is choked, if the file gives that as one number."""
        return None

    @property
    def declares_back_pressure(self) -> bool:
        """Whether the file gives a value for p2 that stands in for a sensor."""
        return False

    @property
    def proved_factor(self) -> float:
        """The meter factor in use, which a proof's result is multiplied by."""
        return 1.0

    def example_inputs(self, p1_pa: float, ratio: float) -> dict[str, float]:
        """Inputs besides p1 and t1 that give less flow as `ratio` rises, and none at 1."""
        return {"p2": ratio * p1_pa}

    def sensitivity(self, liquid: bool) -> Sensitivity:
        """How far an error in each fluid property of the "line" table moves the meter's flow."""
        return Sensitivity()

    @abstractmethod
    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        """Name the firmware's meter and its settings.

        Raises MissingInputError if the feed lacks an input that nothing stands in for.
        """

    @property
    def shows_uncertainty(self) -> bool:
        """Whether its readings have an `uncertainty_ppm`."""
        return False

    def gas_responses(self, inputs: Container[str]) -> tuple[str, ...]:
        """The ways in which a change of gas would move the flow: keys of `variation.RESPONSES`."""
        return ()

    def molar_mass_sigma(self, gas: GasSection) -> float:
        """The budget's relative uncertainty of the molar mass, where C* moves with that."""
        return 0.0

    def neglected_limits(self, gas: GasSection, values: Mapping[str, Any]) -> dict[str, float]:
        """Limits on the effects that the meter neglects at this reading, as shares of the flow."""
        return {}

    def check_for_service(self) -> None:
        """Raise ValueError, with the cause and the fix, if it is unsafe on a running board."""

    def own_fluid(self) -> Fluid | None:
        """The gas that this section itself describes, or None if the meter uses [gas]."""
        return None

    def totals(self) -> Plugin | None:
        """The firmware class that sums the run's mass, or None for the usual `Totals`."""
        return None

    @property
    def needs_gas(self) -> bool:
        return self.table is not None

    @property
    def needs_compressibility(self) -> bool:
        """Whether the table must hold Z, for the gas's `compressibility`."""
        return False

    def gas_corrections(self, gas: GasSection, feed: Feed) -> list[Plugin]:
        """The corrections applied to the gas's properties for this run alone, innermost first."""
        return []

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        for name in self.channels:
            if name not in self.all_inputs:
                raise ValueError(
                    f'channels: there is no input "{name}". {suggest(name, self.all_inputs)}'
                )
        return self


class MissingInputError(Exception):
    """A meter lacks an input. The caller words the message, as it knows how inputs are given."""

    def __init__(self, name: str, alternative: str = "") -> None:
        super().__init__(name)
        self.name = name
        self.alternative = alternative
