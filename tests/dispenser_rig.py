"""The whole firmware of an example site, with pressures that a test sets and pins that it works."""

import tomllib
from pathlib import Path

from sonicflow.parts.records import layout
from sonicflow_host.board.records.stored_ticket import read_ticket
from sonicflow_host.board.records.values import record_values
from sonicflow_host.bundle import board_bundle
from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.plant.timeline import Plant, Truth
from sonicflow_host.simulation.rig.in_process import InProcessBoard
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.load import parse_site

EXAMPLES = Path(__file__).parents[1] / "examples"
RELEASED = Path(__file__).parent / "data/formats"
PULSE, VALVE, RELAY, LAMP, BUTTON, SEAL, FILL_INPUT, CURRENT = 3, 6, 10, 11, 12, 13, 14, 15


def example(name, changes="", without=()):
    """`changes` is TOML that is merged in; `without` holds dotted keys to take out first."""
    return _changed(EXAMPLES / f"{name}.toml", changes, without)


def released(name, changes="", without=()):
    """The same for an example as the first release had it, with no sale and no station."""
    return _changed(RELEASED / f"site-1-{name}.toml", changes, without)


def _changed(path, changes, without):
    document = tomllib.loads(path.read_text("utf-8"))
    for dotted in without:
        *parents, key = dotted.split(".")
        table = document
        for parent in parents:
            table = table[parent]
        del table[key]
    return with_simulated_curves(parse_site(_merged(document, tomllib.loads(changes)), path))


def _merged(table, changes):
    if not (isinstance(table, dict) and isinstance(changes, dict)):
        return changes
    return table | {key: _merged(table.get(key), value) for key, value in changes.items()}


class Knobs(Plant):
    """Each value is a number or a function of the time in us, and takes effect at once."""

    def __init__(self, p1, p2, t1=293.15):
        self.p1, self.p2, self.t1 = p1, p2, t1
        self._now_us = 0

    def truth(self):
        """The timeline interpolates this, so that `sensed` learns the moment of each sample."""
        return Truth(0.0, 0.0, 0.0, 0.0, self._now_us, True)

    def step(self, now_us):
        self._now_us = now_us + self.step_us

    def sensed(self, run_index, name, truth):
        value = getattr(self, name)
        return value(truth.passed_kg) if callable(value) else value


def flowing(bench, p2=10e6):
    """Give a bench's `Knobs` this p2 while the fill valve is open, and p1 while it is shut."""
    plant = bench.plant
    plant.p2 = lambda _: p2 if bench.high(VALVE) else plant.p1
    return bench


class Pins:
    """Works the contacts of a rig, and keeps the history of its outputs."""

    def __init__(self, rig):
        self.wiring = rig.wiring
        self.changes = []
        self.wiring.output_watchers.append(lambda *change: self.changes.append(change))

    def high(self, pin):
        return self.wiring.outputs.get(pin) is True

    def contact(self, pin, closed):
        self.wiring.digital_inputs[pin] = lambda _: False if closed else None

    def rises(self, pin):
        return [at_us for changed, level, at_us in self.changes if changed == pin and level]

    def falls(self, pin):
        levels = [(level, at_us) for changed, level, at_us in self.changes if changed == pin]
        return [levels[i][1] for i in range(1, len(levels)) if levels[i - 1][0]]


class Bench(Pins):
    """On CPython. With no `plant` it has the site's usual scenario, but no attendant."""

    def __init__(self, folder, site, plant=None, closed=(), **options):
        self.plant = plant or make_plant(None, site)
        self.plant.attended = False
        self.rig = Rig(site, self.plant, **options)
        super().__init__(self.rig)
        for pin in closed:
            self.contact(pin, True)
        self.board = InProcessBoard(self.rig, folder, start_ticks_us=2**30 - 3_000_000)
        self.run, self.run_until = self.board.run, self.board.run_until
        self.run(0.1)

    def deploy(self):
        """Restart with the bundle of `rig.site`, which the test has replaced."""
        for name, data in board_bundle(self.rig.site).items():
            (self.board.bundle_folder / name).write_bytes(data)
        self.board.restart()
        self.run(0.1)

    @property
    def now_us(self):
        return self.board.clock.now_us

    @property
    def reading(self):
        return self.board.computer.runs[0].reading

    @property
    def totals(self):
        return self.board.computer.runs[0].totals.report()

    def report(self, part):
        return self.board.computer.parts[part].report()

    def command(self, name, **arguments):
        return self.board.computer.commands.execute("console", name, arguments)

    def press(self, pin):
        for closed in (True, False):
            self.contact(pin, closed)
            self.run(0.2)

    def records(self, kind):
        recorder = self.board.computer.parts["records"]
        recorder.flush()
        numbers = range(1, recorder.store.stored[kind] + 1)
        return [record_values(recorder.record(kind, number)) for number in numbers]

    def finish(self, within_s=10):
        """The ticket of the fill under way."""
        assert self.run_until(lambda: not self.board.computer.parts["dispenser"].state, within_s)
        return self.records(layout.TICKET)[-1]

    def last_ticket(self):
        """As a receipt takes it."""
        return read_ticket(self.board.computer.parts["records"].last_ticket)

    def alarm_log(self):
        return [(record["name"], record["state"]) for record in self.records(layout.ALARM)]
