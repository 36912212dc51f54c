"""What the registers show and do. Each source of the map is a method here, which gives a
dictionary or an object: the map says which of its values goes where.
"""

from sonicflow import __version__
from sonicflow.commands import Refused
from sonicflow.compat import const
from sonicflow.parts.modbus.protocol import DEVICE_FAILURE, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Illegal
from sonicflow.totals import COUNTER_NAMES, UG_PER_KG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from sonicflow.computer import Computer

TEST_VALUE = 1234.5678
MAP_VERSION = 3
_HIGH_WORDS = [(name, name + "_high") for name in COUNTER_NAMES[:3]]  # of the three masses
_RELEASE_S = const(2)  # assumed: a PLC's scan takes a second at most
PART_NAMES = ("records", "alarm", "dispenser", "sale")  # the bits of the `parts` register


class Device:
    def __init__(
        self, computer: "Computer", channels: "Sequence[str]", read_only: bool, sells: bool = False
    ) -> None:
        self._computer = computer
        self._channels = channels
        self._read_only = read_only
        self._parts: dict[str, Any] = computer.parts
        self._fitted = list(computer.parts) + ["sale"] * sells
        self._refusal = ""
        self._started_s: int | None = None  # when the press that began a fill was last repeated
        self._selected = b""
        self._shown = b""  # the record that was read last, kept decoded for a master that polls it
        self._decoded: dict[str, Any] = {}
        outputs: Any = self._parts.get("outputs")
        if outputs:
            self._per_kg = outputs.volume_ml(UG_PER_KG), outputs.energy_j(UG_PER_KG)
        if "records" in self._parts:
            from sonicflow.parts.records.decode import decode, readable

            self._decode, self._readable = decode, readable

    def execute(self, command: str, arguments: "dict[str, Any]") -> None:
        if command == "select_record":
            self._select(**arguments)
            return
        if self._read_only:
            raise Illegal(ILLEGAL_FUNCTION)
        try:
            if command == "start":
                self._refuse_held_start()
            self._computer.commands.execute("modbus", command, arguments)
            if command == "start":
                self._started_s = self._computer.uptime.whole
            self._refusal = ""
        except Refused as refusal:
            self._refusal = str(refusal)
        if self._refusal:
            raise Illegal(DEVICE_FAILURE)

    def _refuse_held_start(self) -> None:
        """A PLC that writes 1 at every scan would start a new fill as soon as one ended."""
        now_s = self._computer.uptime.whole
        if self._started_s is not None and now_s - self._started_s < _RELEASE_S:
            self._started_s = now_s
            if not self._parts["dispenser"].state:  # or else it is refused as a fill under way
                raise Refused('"start" is being held; stop writing 1 to it for 2 s, then press it')

    def _select(self, kind: int, number: int) -> None:
        """It moves a window and changes nothing, so it is not logged."""
        records = self._parts["records"]
        self._selected = records.record(kind, number or records.store.stored[kind])
        if not self._selected:
            raise Illegal(ILLEGAL_VALUE)

    def reading(self, run: int) -> "Any":
        return self._computer.runs[run].reading

    def totals(self, run: int) -> "dict[str, Any]":
        totals = self._computer.runs[run].totals.report()
        for name, high_name in _HIGH_WORDS:
            totals[high_name] = totals[name] >> 64
        return totals

    def equivalents(self, index: int) -> "dict[str, Any]":
        outputs, run = self._parts.get("outputs"), self._computer.runs[index]
        if not outputs:
            return {}
        volume_ml, energy_j = outputs.lifetime(index)
        flow_kg_s, (ml_per_kg, j_per_kg) = run.reading.mass_flow_kg_s, self._per_kg
        return {
            "volume_ml": volume_ml,
            "energy_j": energy_j,
            "flow_ml_s": ml_per_kg and ml_per_kg * flow_kg_s,
            "flow_w": j_per_kg and j_per_kg * flow_kg_s,
        }

    def cycle_times(self, _: int) -> "dict[str, int]":
        return self._computer.cycle_times()

    def current(self, _: int) -> "Any":
        current = getattr(self._parts.get("outputs"), "current", None)
        return current.report() if current else {}

    def state(self, run: int) -> "dict[str, Any]":
        computer = self._computer
        return {
            "test": TEST_VALUE,
            "status": 1 << computer.runs[run].reading.status,
            "nozzles": computer.runs[run].nozzles,
            "cycle": computer.cycles,
            "uptime_us": computer.uptime.parts(),
            "overruns": computer.overruns,
            "flash_overruns": computer.flash_overruns,
            "sealed": computer.commands.is_sealed(),
            "refusal": self._refusal,
        }

    def alarm(self, _: int) -> "dict[str, Any]":
        panel = self._parts.get("alarm")
        if not panel:
            return {}
        trips, warnings, unacknowledged = panel.trips, panel.warnings, panel.unacknowledged
        return {
            "state": panel.state,
            "relay": panel.relay,
            "active": panel.active,
            "trips": trips & 0xFFFF,
            "warnings": warnings & 0xFFFF,
            "unacknowledged": unacknowledged & 0xFFFF,
            "more_trips": trips >> 16,
            "more_warnings": warnings >> 16,
            "more_unacknowledged": unacknowledged >> 16,
        }

    def causes(self, _: int) -> "dict[str, Any]":
        causes = self._parts["alarm"].report()["causes"]
        return {"alarm_causes": "; ".join([name + ": " + causes[name] for name in sorted(causes)])}

    def limit(self, index: int) -> "dict[str, Any]":
        names = getattr(self._parts.get("alarm"), "names", ())
        return {"name": "".join(names[8 + index : 9 + index])}

    def fill(self, _: int) -> "Any":
        dispenser = self._parts.get("dispenser")
        return dispenser.registers() if dispenser else {"end": -1}

    def blocked(self, _: int) -> "dict[str, Any]":
        return {"blocked_by": self._parts["dispenser"].refusal()}

    def index(self, _: int) -> "dict[str, Any]":
        records = self._parts["records"]
        values: dict[str, Any] = records.index()
        for name, (oldest, newest, head) in values["kinds"].items():
            values[name + "_oldest"], values[name + "_newest"] = oldest, newest
            values[name + "_head"], values[name + "_keep"] = head, values["keep"][name]
        return values

    def store(self, _: int) -> "dict[str, Any]":
        records = self._parts.get("records")
        if not records:
            return {}
        return {
            "time_s": records.clock.unix_s,
            "trusted": records.clock.trusted,
            "health": records.health,
            "open_ticket": records.open_ticket_number,
            "last_ticket": records.store.stored[0],
        }

    def stored(self, kind: int) -> "dict[str, Any]":
        store = self._parts["records"].store
        return {"oldest": store.oldest(kind), "newest": store.stored[kind]}

    def identity(self, run: int) -> "dict[str, Any]":
        computer = self._computer
        return dict(
            computer.hashes,
            map_version=MAP_VERSION,
            version=__version__,
            site=computer.name,
            name=computer.runs[run].name,
            runs=len(computer.runs),
            channels=len(self._channels),
            period_us=computer.period_us,
            parts=sum([(name in self._fitted) << bit for bit, name in enumerate(PART_NAMES)]),
        )

    def channel(self, index: int) -> "dict[str, Any]":
        name = self._channels[index]
        channel = self._computer.inputs.channels[name]
        counts = channel.counts
        return {
            "name": name,
            "value": channel.value,
            "unit": channel.unit,
            "fault": channel.fault,
            "forced": channel.forced,
            "counts": counts,
            "signal": None if counts is None else counts * channel.signal_per_count,
            "signal_unit": channel.signal_unit,
        }

    def record(self, window: int) -> "dict[str, Any]":
        """Window 0 shows the last ticket, and window 1 the record that was selected."""
        records = self._parts["records"]
        record = self._selected if window else records.last_ticket
        if record is not self._shown:
            fields = self._decode(record, records.dispensing_run) if self._readable(record) else {}
            fields["site_name"] = (fields.get("names") or ("",))[0]
            self._decoded = fields
            self._shown = record
        return self._decoded

    def record_run(self, index: int) -> "Any":
        run, window = divmod(index, 2)
        runs = self.record(window).get("runs", ())
        return runs[run] if run < len(runs) else {}
