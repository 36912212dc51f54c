"""A filling station round a site's nozzles and valves, and the attendant who serves its vehicles.

banks > shut-off and control valve > precooler > p1, t1 > nozzles > p2 > fill valve > hose > tank
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sonicflow_host.simulation.plant.body import Body
from sonicflow_host.simulation.plant.isentrope import Isentrope, isentropes
from sonicflow_host.simulation.plant.nozzle import Nozzles
from sonicflow_host.simulation.plant.pressure_test import PressureTest
from sonicflow_host.simulation.plant.receiver import Receiver
from sonicflow_host.simulation.plant.sequence import FillSequence
from sonicflow_host.simulation.plant.supply import Supply
from sonicflow_host.simulation.plant.timeline import Plant, Truth
from sonicflow_host.simulation.virtual.wiring import Wiring
from sonicflow_host.site.station import StationSection

_FIRST_VEHICLE_US = 2_000_000  # after the board has started
_UNCOUPLING_US = 4_000_000
_NEXT_VEHICLE_US = 15_000_000
_SHORT_STEP_US = 5_000
_SUDDEN_CHANGE = 0.05  # a change by this share of the flow in one usual step calls for short steps
# Of the highest flow so far; smaller changes, as in a dying flow, do not shorten the steps.
_LEAST_CHANGE = 0.002
_NEAR_ENOUGH = 5e-5  # of p0: an isentrope that starts this near the true p0 errs by under 10 ppm


class Vehicle(NamedTuple):
    volume_m3: float
    start_pa: float
    target_pa: float
    ramp_pa_s: float | None = None  # in place of the station's usual ramp


class Delivery(NamedTuple):
    """What really happened between an opening of the dispenser's valves and their shutting."""

    gained_kg: float  # by the tank
    passed_kg: float  # through the nozzles: the tank's gain, and what filled the hose
    choked_kg: float  # the part of that which passed choked
    end_pa: float
    duration_s: float


class Valve:
    """It follows its pin after `stroke_us`. With no pin it is always open."""

    def __init__(self, pin: int | None, stroke_us: int) -> None:
        self.pin = pin
        self.stroke_us = stroke_us
        self.stuck_open = self._was_stuck = False
        self._open = pin is None
        self._orders: deque[tuple[int, bool]] = deque()

    def order(self, to_open: bool, now_us: int) -> None:
        self._orders.append((now_us + self.stroke_us, to_open))

    def moves_by(self, now_us: int) -> bool:
        is_due = bool(self._orders) and self._orders[0][0] <= now_us
        return is_due or self.stuck_open != self._was_stuck

    def is_open(self, now_us: int) -> bool:
        while self._orders and self._orders[0][0] <= now_us:
            self._open = self._orders.popleft()[1]
        self._was_stuck = self.stuck_open
        return self._open or self.stuck_open


class Station(Plant):
    """The attendant holds the fill input closed until the vehicle is full or the board shuts the
    valves. Then the hose is vented, the banks are made up and, while `attended`, the next of
    `vehicles` comes. A command to the board can start a fill too.
    """

    step_us = 20_000

    def __init__(
        self,
        nozzles: Nozzles,
        station: StationSection,
        *,
        ambient_k: float,
        body_lag_s: float = 0.0,
        hose_m3: float = 0.0,
        to_valve_m3: float = 0.0,
        valve_pins: Sequence[int | None] = (),
        stroke_us: int = 0,
        input_pin: int | None = None,
        signal_pin: int | None = None,
    ) -> None:
        """`valve_pins` are those of the nozzles' valves, and last the fill valve's.

        `hose_m3` is vented after each fill. `to_valve_m3` lies between nozzles and fill valve.
        `signal_pin` is held to ground while the station's own shut-off valve is shut, as in a
        leak check. That valve stays open during a change of bank, and between pulses.
        """
        valve_pins = valve_pins or [None] * (len(nozzles.bores) + 1)
        self.valves = [Valve(pin, stroke_us) for pin in valve_pins]
        self.attended = True
        self.deliveries: list[Delivery] = []
        self.supply = Supply(nozzles.fluid, station, ambient_k)
        self.receiver = Receiver(nozzles.fluid, station, ambient_k, hose_m3)
        self.body = Body(ambient_k, body_lag_s)
        tank = station.tank
        self.vehicles = deque([Vehicle(tank.volume_m3, tank.start_pa, tank.target_pa)])
        self._nozzles, self._station, self._input_pin = nozzles, station, input_pin
        self._signal_pin = signal_pin
        self._valve_on = {valve.pin: valve for valve in self.valves if valve.pin is not None}
        self._has_valves = bool(self._valve_on)
        self._isentropes = isentropes(nozzles.fluid)
        self._test: PressureTest | None = None
        if station.pressure_test:
            highest_pa = station.banks[-1].pressure_pa
            self._test = PressureTest(tank.target_pa, highest_pa, self.supply.p_pa)
            self.supply.p_pa = self._test.first_pa
        self._inlet = self._isentropes.at(self.supply.p_pa, ambient_k)
        self._to_valve_m3, self._held_kg = to_valve_m3, to_valve_m3 * self._inlet.density_kg_m3
        self._input_closed = self._used = False
        self._due_us: int | None = None  # when the attendant next starts a fill
        self._flowed_us = self._next_us = 0
        self._dt_us, self._highest_kg_s = self.step_us, 0.0
        self._opened: Delivery | None = None  # the running totals when the valves last opened
        self._passed_kg = self._choked_kg = self._rise_pa = self._rise_kg_s = 0.0
        self._truth = Truth(self.supply.p_pa, ambient_k, self.supply.p_pa, 0.0, 0.0, False, False)
        self.couple(self.vehicles[0])

    @property
    def vehicle_pa(self) -> float:
        return self.receiver.tank.gas.p_pa

    @property
    def has_input(self) -> bool:
        """Whether the attendant can start a fill, which otherwise takes a command."""
        return self._input_pin is not None or not self._has_valves

    @property
    def is_free(self) -> bool:
        """The last vehicle has left."""
        return not self._used

    @property
    def is_testing(self) -> bool:
        """The pressure test is under way. The first vehicle waits for it, unless a fill starts."""
        return self._test is not None

    def couple(self, vehicle: Vehicle) -> None:
        """Put this vehicle on the hose, in place of the one that waits there."""
        self.receiver.couple(vehicle.volume_m3, vehicle.start_pa)
        self._sequence = FillSequence(self._station, *vehicle[1:])

    def hold_input(self, closed: bool = True) -> None:
        """Do by hand what the attendant does. The input opens again when the fill is over."""
        self._input_closed = closed

    def connect(self, wiring: Wiring) -> None:
        wiring.output_watchers.append(self._watch_pin)
        if self._input_pin is not None:
            wiring.digital_inputs[self._input_pin] = lambda _: False if self._input_closed else None
        if self._signal_pin is not None:
            wiring.digital_inputs[self._signal_pin] = lambda _: self._truth.valve_open and None

    def truth(self) -> Truth:
        return self._truth

    def next_step_us(self, now_us: int) -> int:
        """The next step's length, which is short while the flow changes fast or is about to.

        Sensors see straight lines between the steps. The flow goes as the root of the drop, so
        across a long step they would show a meter more gas than had passed.
        """
        step_us, flow_kg_s = self.step_us, self._truth.mass_flow_kg_s
        change_kg_s = abs(self._rise_kg_s) * step_us / self._dt_us
        is_sudden = (
            change_kg_s > _SUDDEN_CHANGE * flow_kg_s + _LEAST_CHANGE * self._highest_kg_s
            or self.supply.is_snapping
            or any(valve.moves_by(now_us + step_us) for valve in self._valve_on.values())
            or (self._opened and self._sequence.pulses_within(step_us / 1e6, self.receiver))
        )
        self._next_us = min(step_us, _SHORT_STEP_US) if is_sudden else step_us
        return self._next_us

    def step(self, now_us: int) -> None:
        self._take_step_length(self._next_us or self.step_us)
        *nozzles_open, fill_open = (v.is_open(now_us + self._dt_us) for v in self.valves)
        mask = sum(1 << i for i in range(len(self._nozzles.bores)) if nozzles_open[i])
        # Where the board has no valve, the attendant's own lets the gas through.
        through = bool(mask) and fill_open and (self._has_valves or self._input_closed)
        self._attend(now_us, through)
        if through:
            self._opened, self._test = self._opened or self._totals(now_us), None
            self._flow(mask, self._dt_us / 1e6)
        else:
            self._stay_shut(taps_joined=bool(mask))
            if self._opened:
                self._note_delivery(self._opened, self._totals(now_us))

    def _take_step_length(self, dt_us: int) -> None:
        """Set this step's length, and correct the totals for any change in it.

        A step's flow counts for half a step on each side of its end, so the last step's mass
        depends on this step's length. The correction is too small to matter to the tank's pressure.
        """
        extra_kg = self._truth.mass_flow_kg_s * (dt_us - self._dt_us) / 2e6
        self._passed_kg += extra_kg
        self._choked_kg += extra_kg if self._truth.choked else 0.0
        self.receiver.gained_kg += extra_kg
        self._dt_us, self._next_us = dt_us, 0

    def _watch_pin(self, pin: int, level: bool | None, now_us: int) -> None:
        """Work a valve. The first vehicle is due once the board has shown that it runs."""
        valve = self._valve_on.get(pin)
        if valve:
            valve.order(level is True, now_us)
        if self._due_us is None and level is not None and (valve or not self._has_valves):
            self._due_us = now_us + _FIRST_VEHICLE_US

    def _attend(self, now_us: int, through: bool) -> None:
        if through:
            self._used, self._flowed_us = True, now_us
            self._due_us = now_us + _NEXT_VEHICLE_US
            self._input_closed = self._input_closed and not self._sequence.is_over
        elif self._used:
            self._input_closed = False
            if now_us - self._flowed_us > _UNCOUPLING_US:
                self._used = False
                self.receiver.vent()
                self.supply.make_up()
                self.vehicles.rotate(-1)
                self.couple(self.vehicles[0])
        elif (
            self.attended and not self._test and self._due_us is not None and now_us >= self._due_us
        ):
            self._input_closed = not self._input_closed  # if the board refused, let go and retry
            self._due_us = now_us + (_NEXT_VEHICLE_US if self._input_closed else _FIRST_VEHICLE_US)

    def _totals(self, now_us: int) -> Delivery:
        gained_kg = self.receiver.gained_kg
        return Delivery(gained_kg, self._passed_kg, self._choked_kg, 0.0, now_us / 1e6)

    def _note_delivery(self, opened: Delivery, shut: Delivery) -> None:
        rises = Delivery(*(after - before for before, after in zip(opened, shut, strict=True)))
        self.deliveries.append(rises._replace(end_pa=self.vehicle_pa))
        self._opened = None

    def _flow(self, mask: int, dt_s: float) -> None:
        """One implicit step: the flow and both pressures at its end agree with each other."""
        supply, receiver, nozzles = self.supply, self.receiver, self._nozzles
        receiver.prepare(self._inlet, dt_s)
        sequence, warmed = self._sequence, nozzles.metal.warmed(self.body.t_k)
        if supply.change_bank(self.vehicle_pa, sequence.has_fallen_behind):
            sequence.change_bank(self._station.bank_change_s)
        supply.steer(sequence.wanted_kg_s(receiver, dt_s), self._inlet, dt_s)
        before_pa, before_kg_s = supply.p_pa, self._truth.mass_flow_kg_s
        choked = False

        def passing(flow_kg_s: float) -> float:
            nonlocal choked
            p0_pa, p2_pa = supply.pressure_after(flow_kg_s), receiver.pressure_after(flow_kg_s)
            passed_kg_s, choked = nozzles.passing(inlet, p0_pa, p2_pa, mask, warmed)
            return passed_kg_s

        flow_kg_s = max(0.0, before_kg_s + self._rise_kg_s)
        p0_pa = max(before_pa + self._rise_pa, 0.5 * before_pa)
        for _ in range(8):
            inlet = self._isentropes.at(p0_pa, supply.t_k)
            flow_kg_s = _fixed_point(passing, flow_kg_s)
            p0_pa = supply.pressure_after(flow_kg_s)
            if not flow_kg_s or abs(p0_pa - inlet.p_pa) < _NEAR_ENOUGH * p0_pa:
                break
        p2_pa = receiver.pressure_after(flow_kg_s)
        supply.deliver(flow_kg_s, p2_pa, dt_s)
        self._inlet, self._rise_pa = inlet, supply.p_pa - before_pa
        self._rise_kg_s = flow_kg_s - before_kg_s
        if not flow_kg_s:  # the tank's check valve is shut, and the nozzle joins the taps
            p2_pa = supply.p_pa
        receiver.receive(flow_kg_s * dt_s - self._hold(p2_pa, inlet), inlet.enthalpy_j_kg)
        p1_pa, t1_k = nozzles.at_the_taps(inlet, supply.p_pa, flow_kg_s)
        is_open = not (supply.is_shut and sequence.is_shut_off)
        self._record(p1_pa, t1_k, p2_pa, flow_kg_s, choked and flow_kg_s > 0.0, is_open)

    def _hold(self, p2_pa: float, inlet: Isentrope) -> float:
        """Bring the pipe before the fill valve to p2. The result is the kg that this takes."""
        if not self._to_valve_m3:
            return 0.0
        before_kg = self._held_kg
        self._held_kg = self._to_valve_m3 * self._isentropes.at(p2_pa, inlet.t_k).density_kg_m3
        return self._held_kg - before_kg

    def _stay_shut(self, taps_joined: bool) -> None:
        supply = self.supply
        supply.stand(self._dt_us / 1e6)
        if self._test:
            supply.p_pa = self._test.next_pa(self._dt_us / 1e6)
            self._test = None if self._test.is_over else self._test
        self._rise_pa = self._rise_kg_s = 0.0
        p2_pa = supply.p_pa if taps_joined else self.vehicle_pa
        # Gas that fills the pipe behind the nozzle, too quickly or too slowly for a meter to see.
        self._passed_kg += self._hold(p2_pa, self._inlet)
        self._record(supply.p_pa, supply.t_k, p2_pa, 0.0, False, False)

    def _record(
        self, p1_pa: float, t1_k: float, p2_pa: float, flow_kg_s: float, choked: bool, is_open: bool
    ) -> None:
        self.body.follow(t1_k, flow_kg_s > 0.0, self._dt_us / 1e6)
        step_kg = flow_kg_s * self._dt_us / 1e6
        self._passed_kg += step_kg
        self._highest_kg_s = max(self._highest_kg_s, flow_kg_s)
        self._choked_kg += step_kg if choked else 0.0
        passed_kg = self._passed_kg - 0.5 * step_kg
        self._truth = Truth(p1_pa, t1_k, p2_pa, flow_kg_s, passed_kg, choked, is_open)


def _fixed_point(passing: Callable[[float], float], guess_kg_s: float) -> float:
    """Solve flow = passing(flow), where `passing` is what the nozzles pass at a trial flow.

    More flow leaves less drop, so `passing` never rises, and a guess and its result bracket the
    answer. The search is by false position (Illinois) on the squares of the flows, in which a small
    drop's square root is a straight line.
    """
    a, b = guess_kg_s, passing(guess_kg_s)
    excess_a = b * b - a * a
    if abs(b - a) <= 2e-6 * b:
        return b
    flow_kg_s, excess_b = b, 0.0
    for attempt in range(60):
        passed_kg_s = passing(flow_kg_s)
        if abs(passed_kg_s - flow_kg_s) <= 2e-6 * flow_kg_s + 1e-9:
            break
        excess = passed_kg_s * passed_kg_s - flow_kg_s * flow_kg_s
        if attempt and excess * excess_b < 0.0:
            a, excess_a = b, excess_b
        elif attempt:
            excess_a *= 0.5
        b, excess_b = flow_kg_s, excess
        if excess_a * excess_b >= 0.0:  # rounding has hidden the bracket
            return passed_kg_s
        flow_kg_s = b - excess_b * (b - a) / (excess_b - excess_a)
    return flow_kg_s
