"""Fills at a site's station, metered by the whole firmware: each ticket beside the true mass.

with running_station(site, "cpython", seed=3) as station:
    print(station.fill().error, station.fill(station.top_off).error)
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sonicflow.parts.records.layout import KINDS, number_of
from sonicflow_host.board.console import BoardConsole, BoardRefusal
from sonicflow_host.board.records.fetch import read_records
from sonicflow_host.board.records.values import record_values
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.plant.station import Delivery, Station, Vehicle
from sonicflow_host.simulation.rig.boards import SimulatedBoard, deployed_board
from sonicflow_host.simulation.rig.faults import apply_fault
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.seal import SealSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import dispensing_run
from sonicflow_host.wording import status_with_cause

_STEP_S = 0.1
_REST_S = 2.0  # before the first fill, and after each vehicle has left
_STARTING_S = 3.0
_LONGEST_S = 3900.0
_CLOSING_S = 610.0  # the longest settle_time, and the time to store the ticket


@dataclass(frozen=True)
class Fill:
    ticket: dict[str, Any]  # as `export` gives it
    truth: Delivery

    @property
    def true_kg(self) -> float:
        """What the tank gained."""
        return self.truth.gained_kg

    @property
    def delivered_kg(self) -> float:
        return float(self.ticket["delivered_ug"] / 1e9)

    @property
    def error(self) -> float:
        """The ticket's error, as a share of the tank's gain."""
        return self.delivered_kg / self.true_kg - 1.0 if self.true_kg else float("nan")

    def measured_share(self, run_index: int = 0) -> float:
        """The measured mass as a share of all that passed, including gas that the meter missed."""
        run = self.ticket["runs"][run_index]
        all_ug = max(1e9 * self.truth.passed_kg, run["measured_ug"] + run["estimated_ug"], 1)
        return float(run["measured_ug"] / all_ug)

    def summary(self) -> str:
        ticket = self.ticket
        error = f", {100 * self.error:+.2f} %" if self.true_kg else ""
        notes = ", ".join([ticket["end"], *ticket["flags"]])
        return f"{self.delivered_kg:.4f} kg; the tank gained {self.true_kg:.4f} kg{error} ({notes})"


class FillRefused(SonicflowError):
    """The board did not open its valves."""


class RunningStation:
    """The board's clock moves only inside these methods. No attendant starts fills unasked."""

    def __init__(self, rig: Rig, board: SimulatedBoard, console: BoardConsole) -> None:
        plant = rig.timeline.plant
        if not isinstance(plant, Station) or "dispenser" not in rig.site.sections:
            raise rig.site.error(
                "[dispenser]",
                "a fill needs this section, and a sonic nozzle",
                "Start from examples/hydrogen-ramp.toml.",
            )
        plant.attended = False
        self.rig, self.plant, self.board, self.console = rig, plant, board, console
        self.run, self.request = board.run, console.request
        self.full, self.top_off = plant.vehicles[0], plant.vehicles[-1]

    @property
    def now_us(self) -> int:
        return self.board.now_us

    def fault(self, command: str) -> None:
        """Apply a fault, in the words that `simulate` takes, such as "stick p1"."""
        if not apply_fault(self.rig, command, self.now_us):
            raise ValueError(f"not a fault: {command}")

    def settle(self) -> None:
        """Wait out any pressure test, and then let the board see a spell with no flow."""
        while self.plant.is_testing:
            self.run(_STEP_S)
        self.run(_REST_S)

    def fill(
        self,
        vehicle: Vehicle | None = None,
        *,
        faults: Mapping[float, str] | None = None,
        **start: Any,
    ) -> Fill:
        """Fill one vehicle, by default `self.full`, and wait until it has left.

        `faults` are keyed by the seconds since the start. `start` holds arguments for the board's
        `start` command, such as preset_kg; without any, the fill input starts the fill.
        """
        plant, due = self.plant, sorted((faults or {}).items())
        tickets, delivered, began_us = self._newest("tickets"), len(plant.deliveries), self.now_us
        plant.couple(vehicle or self.full)
        if start or not plant.has_input:
            try:
                self.request("start", **start)
            except BoardRefusal as refusal:
                raise FillRefused(str(refusal)) from None
        plant.hold_input(not start)
        while len(plant.deliveries) == delivered or not plant.is_free:
            elapsed_s = (self.now_us - began_us) / 1e6
            while due and due[0][0] <= elapsed_s:
                self.fault(due.pop(0)[1])
            if plant.is_free and elapsed_s > _STARTING_S + plant.valves[-1].stroke_us / 1e6:
                cause = self._refusal()
                plant.hold_input(False)
                self.run(_REST_S)
                raise FillRefused(f"the simulated dispenser refused to start a fill: {cause}")
            if elapsed_s > _LONGEST_S:
                raise SonicflowError(f"the simulated fill had not ended after {_LONGEST_S:g} s")
            self.run(_STEP_S)
        for _ in range(round(_CLOSING_S / _REST_S)):
            self.run(_REST_S)
            if self._newest("tickets") > tickets:
                return Fill(self.records("tickets", tickets + 1)[0], plant.deliveries[delivered])
        raise SonicflowError("the simulated fill left no ticket")

    def records(self, kind: str, first: int = 1) -> list[dict[str, Any]]:
        """Those of a kind such as "alarms" that the board has stored, from number `first` on."""
        return stored_records(self.console, kind, first)

    def _refusal(self) -> str:
        """The board's own reason, and what its meter reads."""
        status = self.request("status")
        run = status["runs"][dispensing_run(self.rig.site)]
        reason = status["parts"]["dispenser"]["refusal"] or "the fill input did not start one"
        truth = self.plant.truth()
        return (
            f"{reason}. At {truth.p1_pa / 1e6:.4g} MPa and {truth.t1_k:.1f} K the meter reads "
            f"{status_with_cause(run['status'], run['flags'])}"
        )

    def _newest(self, kind: str) -> int:
        return int(self.request("list_records")["kinds"][kind][1])


def stored_records(console: BoardConsole, kind: str, first: int = 1) -> list[dict[str, Any]]:
    """The board's records of one kind from number `first` on, as `export` gives them."""
    listing = console.request("list_records")
    oldest, newest = listing["kinds"][kind][:2]
    number, found = max(first, oldest), []
    while number <= newest:
        some = read_records(console, KINDS.index(kind), number)
        found += [record_values(record, listing["runs"], listing["site"]) for record in some]
        number = number_of(some[-1]) + 1 if some else number + 1
    return found


@contextmanager
def running_station(
    site: Site, runtime: str = "cpython", plant: Station | None = None, **sensors: Any
) -> Iterator[RunningStation]:
    """On "cpython" the firmware runs in this process. `sensors` are options of `Rig`.

    The seal is on, if the site has one.
    """
    rig = Rig(site, plant or make_plant(None, site), **sensors)
    if seal := site.get(SealSection):
        rig.wiring.digital_inputs[seal.jumper_pin(site)] = lambda _: False
    with deployed_board(rig, runtime) as (board, console):
        station = RunningStation(rig, board, console)
        station.settle()
        yield station
