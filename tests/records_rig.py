"""The records part, built from its site section, with real drivers, chip models and commands."""

import json
from pathlib import Path
from types import SimpleNamespace

from sonicflow import plugins
from sonicflow.commands import Commands
from sonicflow.hardware import Hardware
from sonicflow.parts.records.decode import decode
from sonicflow.reading import Reading
from sonicflow.status import IDLE, OK
from sonicflow.tickets.codes import PRESET
from sonicflow.tickets.ticket import Ticket
from sonicflow.totals import Totals
from sonicflow_host.simulation.virtual.chips.storage import attach_record_chips
from sonicflow_host.simulation.virtual.machine import VirtualMachine
from sonicflow_host.site.records import RecordsSection
from sonicflow_host.site.site import Site

SITE = (Path(__file__).parents[1] / "examples/pico-meter.toml").read_text()
NOON_S = 1_798_804_800  # 2027-01-01T12:00:00Z
SALE = {"unit": 1, "interval": 1, "quantity_decimals": 3, "currency": "EUR", "transaction": 77}
SALE |= {"price": 1450, "price_decimals": 2, "amount_decimals": 2}
FRAM_PIN = 22
CLOCK_ADDRESS = 0x68


class Rig:
    """Stands in for the computer, and for a console that is joined to it."""

    name = "Bay 1"
    run_names = ("line 1", "line 2", "line 3", "line 4")

    def __init__(self, folder, *, runs=1, unix_s=NOON_S, start=True, **section):
        folder.mkdir(parents=True, exist_ok=True)
        self.data_folder = str(folder)
        self.folder = folder / "records"
        self.section = RecordsSection.model_validate({"fram": "spi", "clock": "ds3231"} | section)
        self.site = Site(Path("site.toml"), self.name, None, None, (), {"records": self.section})
        self.machine = VirtualMachine()
        self.wiring = self.machine.wiring
        attach_record_chips(self.wiring, self.site, unix_s)
        self.fram = self.wiring.spi_chips.get(FRAM_PIN) or self.wiring.i2c_chips.get(0x50)
        self.hashes = {"firmware": "f1" * 32, "settings": "5e" * 32, "tables": "7a" * 32}
        self.bundle = SimpleNamespace(settings={})
        self.run_count = runs
        if start:
            self.restart()

    def may_write_flash(self, job_us):
        return True

    def restart(self, cause="power", off_s=0):
        """Everything in RAM is lost."""
        self.machine.clock.sleep_us(off_s * 10**6)
        self.reset_cause = cause
        self.hardware = Hardware(self.machine, self.machine.clock, (0, 18, 19, 16), (0, 5, 4))
        self.commands = Commands()
        self.runs = [
            SimpleNamespace(name=self.run_names[index], reading=Reading(), totals=Totals())
            for index in range(self.run_count)
        ]
        recipe = json.loads(json.dumps(self.section.plugin(self.site)))
        self.recorder = plugins.build(recipe, self)

    def run(self, seconds, flow_kg_s=0.0, *, step_s=1.0, status=None, p1_pa=70e6, t1_k=240.0):
        dt_us = round(step_s * 1e6)
        for _ in range(round(seconds / step_s)):
            self.machine.clock.sleep_us(dt_us)
            for run in self.runs:
                reading = run.reading
                reading.status = status or (OK if flow_kg_s else IDLE)
                reading.mass_flow_kg_s, reading.choke_margin = flow_kg_s, 0.25
                reading.p1_pa, reading.t1_k, reading.p2_pa = p1_pa, t1_k, 20e6
                run.totals.add(reading, dt_us)
            self.recorder.cycle(dt_us)
            self.recorder.serve(0, dt_us)

    def fill(self, seconds=4):
        """At 1/32 kg/s: the first and last second are half-estimated, the others measured."""
        self.run(1)
        self.recorder.open_ticket(Ticket())
        self.run(seconds, 1 / 32)
        self.run(1)
        self.recorder.close_ticket(PRESET)
        self.run(3)

    def request(self, command, /, **arguments):
        return json.loads(json.dumps(self.commands.execute("console", command, arguments)))

    def records(self, kind):
        store = self.recorder.store
        numbers = range(store.oldest(kind), store.stored[kind] + 1)
        return [decode(found) for n in numbers if (found := self.recorder.record(kind, n))]

    def files(self):
        return {path.name: path.read_bytes() for path in self.folder.glob("*")}

    @property
    def totals(self):
        return self.runs[0].totals.report()

    @property
    def faults(self):
        return self.recorder.report()["store_faults"]
