"""The part that keeps the records: what fills, alarms, Modbus and the command table talk to."""

from binascii import hexlify

from sonicflow.commands import Refused, Sealed
from sonicflow.compat import NAN
from sonicflow.parts import NO_HURRY_US, Part
from sonicflow.parts.records.audit import AuditTrail
from sonicflow.parts.records.clock import EARLIEST_S, LATEST_S, WallClock
from sonicflow.parts.records.flash_writer import FlashWriter
from sonicflow.parts.records.layout import KINDS, RESTARTED, TICKET, frame_at
from sonicflow.parts.records.periods import Periods, with_spare
from sonicflow.parts.records.state import State
from sonicflow.parts.records.store import Store, fault_names
from sonicflow.parts.records.tickets import Tickets
from sonicflow.tickets.codes import POWER_LOSS, RESET, WATCHDOG
from sonicflow.totals import US_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from sonicflow.drivers.ds3231 import Ds3231
    from sonicflow.parts.records.protocols import Fram
    from sonicflow.run import Run
    from sonicflow.tickets.ticket import Ticket

KEEP = (1000, 900, 420, 1000, 2000)  # by kind


class Recorder(Part):
    """Restores the runs' totals when it is built, and saves them just after each cycle.

    No method raises because of the store, and only `serve` and `make_safe` write to flash. What is
    logged, kept, opened or closed during a cycle is stored together with that cycle's totals.

    clock: `clock.unix_s` is the time in UTC; `clock.trusted` says whether to believe it.
    """

    def __init__(
        self,
        runs: "Sequence[Run]",
        folder: str,
        *,
        reset_cause: str,
        hashes: "dict[str, str] | None" = None,
        names: "Sequence[str]" = (),
        dispensing_run: int = 0,
        meter_factor: float = 1.0,
        can_wait: "Callable[[int], bool]" = lambda _job_us: True,
        fram: "Fram | None" = None,
        clock_chip: "Ds3231 | None" = None,
        day_start_s: int = 0,
        flash_save_interval_s: int = 60,
        keep: "Sequence[int]" = KEEP,
    ) -> None:
        """`reset_cause` is logged; "power" and "watchdog" also name the end of a cut fill.

        `hashes` holds HASH_NAMES in hexadecimal, and is read again as each ticket opens. `names`
        are the site's and each run's. Flash is written only when `can_wait` allows it.
        """
        # Imported here, so that a board can unload it.
        from sonicflow.parts.records.recovery import recover, restore_identity

        self.store = store = Store(folder, fram, with_spare(list(keep)))
        self.dispensing_run = dispensing_run
        self._hashes = {} if hashes is None else hashes
        self._writer = FlashWriter(store, runs, flash_save_interval_s, can_wait)
        self._has_work = self._dirty = False
        self._unserved_us = self._logged_health = self._minute_s = 0
        live, other_live, refilled = recover(store)
        self._state = state = State(store, runs, live, other_live, self._changed)
        self._accumulators = state.accumulators
        self.slot = state.slots.declare
        self.clock = clock = WallClock(clock_chip, state.saved_s)
        self.audit = AuditTrail(store, state, clock)
        self.store_id = restore_identity(store, self.slot("store_id"), self.audit, clock.unix_s)
        self._periods = Periods(store, state, clock, day_start_s)
        site = {"names": names, "run": dispensing_run, "meter_factor": meter_factor}
        self._tickets = Tickets(store, state, self._hashes, site)
        self._last_ticket_is_durable = True
        state.flag(RESTARTED)
        if state.opened_s[TICKET]:
            end = {"power": POWER_LOSS, "watchdog": WATCHDOG}.get(reset_cause, RESET)
            self._tickets.close_cut(end)
        self._periods.turn(state.saved_s)
        self.log_event("board", "reset", "", reset_cause)
        if refilled:
            self.log_event("board", "totals_in", "flash", "fram")
        self._commit()

    # Tickets

    @property
    def open_ticket_number(self) -> int:
        """The number that the open ticket will have, or 0 if none is open."""
        return self.store.numbers[TICKET] + 1 if self._state.opened_s[TICKET] else 0

    @property
    def last_ticket(self) -> bytes:
        """The last closed ticket, or b"". `decode.decode` gives its values."""
        return self._tickets.last

    def open_ticket(self, ticket: "Ticket") -> None:
        """Start it at every run's present totals, and give it its number and the meter's identity.

        Does nothing if one is open.
        """
        if not self._state.opened_s[TICKET]:
            self._check_adjustments()
            ticket.take(self.audit.counters())
            self._tickets.open(ticket, self.clock)
            self._writer.grant()

    def save_ticket(self) -> None:
        """Save the open ticket as it stands. If a reset cuts the fill, it closes so."""
        if self._state.opened_s[TICKET]:
            self._tickets.save()

    def close_ticket(self, end: int) -> None:
        """Store the open ticket, if any, at the present totals. `end` is from tickets/codes.py."""
        if not self._state.opened_s[TICKET]:
            return
        self._last_ticket_is_durable = False
        if self._tickets.close(end, self.clock.unix_s):
            self._writer.grant()
            self.audit.grant()
        else:
            self.audit.log_command("board", "empty_fill", "", "no ticket")

    def last_ticket_is_durable(self) -> bool:
        """Whether no power cut can change the last closed ticket."""
        self._last_ticket_is_durable = self._last_ticket_is_durable or self.durable
        return self._last_ticket_is_durable

    # Alarms and events

    def log_alarm(
        self, name: str, state: int, value: float = NAN, channel: str = "", cause: str = ""
    ) -> None:
        """`state` is layout.TRIPPED or the like; `value` is what was watched, in SI units."""
        self.audit.log_alarm(
            {"name": name, "state": state, "value": value, "channel": channel, "cause": cause}
        )

    def log_event(self, source: str, name: str, old: object = "", new: object = "") -> None:
        """`source` is who did it. For what a master can repeat at will, use `log_command`."""
        self.audit.log_event(source, name, old, new)

    def log_command(self, source: str, name: str, old: object, new: object) -> None:
        self._check_adjustments()
        self.audit.log_command(source, name, old, new)

    def _check_adjustments(self) -> None:
        if "adjustments" in self._hashes:
            self.audit.check_adjustments(self._hashes["adjustments"])

    # The store

    @property
    def health(self) -> int:
        """0 while all is well, or else bits that store.HEALTH_NAMES names: raise an alarm."""
        return self.store.health

    @property
    def durable(self) -> bool:
        """Whether all that has been opened, closed, logged or kept would outlast a power cut."""
        return not (self._dirty or (self._writer.save_now and not self.store.fram))

    def record(self, kind: int, number: int) -> bytes:
        """A stored record, or b"". Numbers run from `store.oldest(kind)` to `store.stored[kind]`.

        This reads flash for some milliseconds: call it between cycles.
        """
        return frame_at(self.store.read(kind, number))

    def index(self) -> "dict[str, Any]":
        """Each of the `kinds` has its oldest and newest number, and the last hash."""
        store = self.store
        return dict(
            self.audit.counters(),
            kinds={
                name: [
                    store.oldest(kind),
                    store.stored[kind],
                    hexlify(store.stored_heads[kind]).decode(),
                ]
                for kind, name in enumerate(KINDS)
            },
            keep=dict(zip(KINDS, store.archive.keep)),
            store_id=self.store_id,
            dispensing_run=self.dispensing_run,
            time_s=self.clock.unix_s,
        )

    def flush(self) -> None:
        """Write all that waits to flash now, however long it takes."""
        self._commit()
        self._writer.flush()

    def repair(self) -> "dict[str, str]":
        """The `repair_store` command: accept what was lost, and store the totals as they stand."""
        from sonicflow.parts.records.recovery import repair

        old = self.store.health
        repair(self.store)
        self._logged_health = self.store.health
        self._changed(True)
        return {"old": " ".join(fault_names(old)), "new": " ".join(fault_names(self.health))}

    # The clock

    def set_clock(self, unix_s: int, is_sealed: bool = False) -> "dict[str, int]":
        """The `set_clock` command. A trusted clock that is right to two seconds is left alone."""
        if not isinstance(unix_s, int) or not EARLIEST_S <= unix_s <= LATEST_S:
            raise Refused("the time must be a whole Unix time in the years 2000 to 2099")
        clock = self.clock
        old_s = clock.unix_s
        if not clock.trusted or abs(unix_s - old_s) > 2:
            if is_sealed and not clock.allow_correction(unix_s - old_s):
                self.log_command("board", "set_clock", None, "refused: sealed")
                raise Sealed("a sealed clock moves by 10 min at most; take the jumper off first")
            self._step_clock(unix_s)
            clock.write_chip()
        elif clock.chip_failed:
            clock.write_chip()
        return {"old": old_s, "new": clock.unix_s}

    def _step_clock(self, unix_s: int) -> None:
        clock = self.clock
        old_s, clock.unix_s, clock.trusted = clock.unix_s, unix_s, True
        self._state.stamp(unix_s)
        self._periods.turn(old_s, 0, True)

    # The part's duties

    def cycle(self, dt_us: int) -> None:
        """The work is left to `serve`, which comes straight after, so no output waits for it."""
        self._unserved_us += dt_us
        self._has_work = True

    def serve(self, now_us: int, slack_us: int) -> int:
        """Save the cycle's totals and keep time. Write to flash at most once a cycle."""
        if self._has_work:
            store = self.store
            if self._unserved_us:
                self._take_in_cycle(self._unserved_us)
            if self._dirty:
                self._commit()
            self._has_work = False
            if store.queue or not store.fram:
                self._has_work = self._writer.write(self._state.opened_s[TICKET] > 0)
        return NO_HURRY_US

    def make_safe(self, why: str) -> None:
        """Store what the other parts have just closed. An update leaves time to archive it too."""
        self.audit.write_merged()
        if why == "update":
            self.flush()
        else:
            self._commit()
            if not self.store.fram:
                self.store.checkpoint()

    def report(self) -> "dict[str, Any]":
        store = self.store
        return dict(
            self.audit.counters(),
            time_s=self.clock.unix_s,
            clock_trusted=self.clock.trusted,
            clock_chip_failed=self.clock.chip_failed,
            totals_in="fram" if store.fram else "flash",
            store_faults=fault_names(store.health),
            open_ticket=self.open_ticket_number,
            last_ticket=store.stored[TICKET],
        )

    def _take_in_cycle(self, dt_us: int) -> None:
        self._unserved_us = 0
        changed = False
        for accumulator in self._accumulators:
            changed |= accumulator.update(dt_us)
        self._writer.may_write = True
        clock = self.clock
        clock.pending_us = pending_us = clock.pending_us + dt_us
        if pending_us >= US_PER_S:
            self._tick(clock.advance())
            changed = True
        if changed and not self._dirty:
            self.store.save_live()

    def _tick(self, seconds: int) -> None:
        """The work of each second."""
        store, clock = self.store, self.clock
        self._state.stamp(clock.unix_s)
        store.verify_fram()
        if store.health != self._logged_health:
            old, self._logged_health = self._logged_health, store.health
            names = [" ".join(fault_names(health)) for health in (old, store.health)]
            self.log_event("board", "store_faults", *names)
        self._check_adjustments()
        if not store.fram:
            self._writer.watch(b"".join([each.totals() for each in self._accumulators]))
        self._writer.count(seconds)
        self.audit.count(seconds)
        self._tickets.empty_ration.count(seconds)
        self._periods.turn(clock.unix_s, seconds)
        self._minute_s += seconds
        if self._minute_s >= 60:
            self._minute_s = 0
            for accumulator in self._accumulators:
                if accumulator.fold():
                    self._changed(False)
            chip_s = clock.steer()
            if chip_s:
                old_s = clock.unix_s
                self._step_clock(chip_s)
                self.log_command("clock_chip", "set_clock", old_s, chip_s)

    def _changed(self, save_now: bool) -> None:
        self._has_work = self._dirty = True
        if save_now:
            self._writer.save_now = True

    def _commit(self) -> None:
        self._state.stamp(self.clock.unix_s)
        self.store.slow = self._state.pack_slow()
        self.store.commit()
        self._dirty = False
