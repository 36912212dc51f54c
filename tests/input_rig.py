"""A site's inputs from its TOML text to the firmware's channels, through the chip models."""

import json
import tomllib

from sonicflow import faults
from sonicflow.commands import Commands
from sonicflow.hardware import Hardware
from sonicflow.signals.inputs import Inputs
from sonicflow_host.simulation.virtual.machine import VirtualClock, VirtualMachine
from sonicflow_host.simulation.virtual.sensors import Instruments
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.converters import ConverterSection
from sonicflow_host.site.inputs import InputPlan
from sonicflow_host.site.pins import check_pins

LOOP = 'kind = "current"\nshunt = "82.5 ohm"\nspan = ["0 MPa", "100 MPa"]\n'
REFERENCE_SITE = f"""
[converters.adc]
chip = "ads1220"
[converters.rtd]
chip = "max31865"
reference_resistor = "430 ohm"
[channels.p1]
converter = "adc"
input = 0
{LOOP}
[channels.p2]
converter = "adc"
input = 1
{LOOP}
[channels.t1]
converter = "rtd"
kind = "pt100"
"""


def one_channel(converter, channel):
    return f'[converters.c]\n{converter}\n[channels.x]\nconverter = "c"\n{channel}\n'


def plan_of(text, atmosphere_pa=None, aligned=()):
    tables, context = tomllib.loads(text), {"atmosphere_pa": atmosphere_pa}

    def sections(model, key):
        return {n: model.model_validate(t, context=context) for n, t in tables.get(key, {}).items()}

    plan = InputPlan(
        BoardSection.model_validate(tables.get("board", {})),
        sections(ConverterSection, "converters"),
        sections(ChannelSection, "channels"),
        [aligned],
    )
    check_pins(plan.board.profile, plan.pins)
    return plan


class Rig:
    """`truth` holds each channel's true value, or a function of time; a test may change it."""

    def __init__(self, text, *, realistic=False, atmosphere_pa=None, aligned=(), **truth):
        self.plan, self.truth = plan_of(text, atmosphere_pa, aligned), truth
        self.clock = VirtualClock(start_us=2**30 - 300_000)  # every test crosses a tick wrap
        self.machine = VirtualMachine(clock=self.clock)
        signals = {name: self._signal(name) for name in truth}
        self.instruments = Instruments(self.machine.wiring, self.plan, signals, realistic=realistic)
        self.hardware = Hardware(self.machine, self.clock, **self.plan.board.hardware_settings())
        self.inputs = Inputs(self.hardware, **json.loads(json.dumps(self.plan.settings)))
        self.channels = self.inputs.channels
        self.inputs.warm_up()
        # With these it stands in for the computer that parts are built on.
        self.commands, self.hashes, self.parts, self.runs = Commands(), {}, [], []
        self.period_us = self.plan.board.period_us

    def command(self, name, **arguments):
        result = self.commands.execute("test", name, arguments)
        return json.loads(json.dumps(result, allow_nan=False))

    def signal(self, name="x"):
        return self.channels[name].counts * self.channels[name].signal_per_count

    def _signal(self, name):
        return lambda t: self.truth[name](t) if callable(self.truth[name]) else self.truth[name]

    def cycle(self, period_us=50_000):
        end_us = self.clock.now_us + period_us
        while self.clock.now_us < end_us:
            wait_us = self.inputs.poll(self.clock.ticks_us())
            slack_us = end_us - self.clock.now_us
            waits_us = [part.serve(self.clock.ticks_us(), slack_us) for part in self.parts]
            self.clock.sleep_us(max(min(wait_us, slack_us, *waits_us), 1))
        self.inputs.update(period_us)
        for part in self.parts:
            part.cycle(period_us)

    def run(self, seconds):
        for _ in range(round(20 * seconds)):
            self.cycle()

    def read(self, true_value, name="x"):
        self.truth[name] = true_value
        self.run(0.5)
        return self.channels[name].value

    def fault(self, name="x"):
        return faults.NAMES[self.channels[name].fault]
