"""Faults of sensors and converters, given in words such as `stick p1`."""

from collections.abc import Sequence

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.true_values import named_channel
from sonicflow_host.simulation.rig.wires import cut_wire, join_wire
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.station import error_size

FAULT_HELP = """\
break CHANNEL                    cut a sensor's wire
zero CHANNEL, stick CHANNEL      it reads zero, or keeps its present reading
drift CHANNEL [SIZE]             by so much each minute, such as -0.5 MPa; 1 % of its span if none
noise CHANNEL [SIZE]             of that standard deviation; 1 % of its span if none
swap CHANNEL CHANNEL             cross their wires
mend CHANNEL                     undo any of these
unplug CONVERTER, plug CONVERTER
cut PIN, join PIN                the wire of a bus, a chip select or DRDY"""


def apply_fault(rig: Rig, command: str, now_us: int) -> bool:
    """Carry out a fault command, or return False if the words are not one.

    Raises SonicflowError for a wrong name or size.
    """
    plan, instruments = input_plan(rig.site), rig.instruments
    plugs = [name for name, converter in plan.converters.items() if converter.bus]

    def channel(name: str) -> str:
        named_channel(rig.site, name)
        return name

    match command.split():
        case ["break", name]:
            instruments.break_wire(channel(name))
        case ["mend", name]:
            instruments.mend(channel(name))
        case ["zero", name]:
            instruments.zero(channel(name))
        case ["stick", name]:
            instruments.stick(channel(name), now_us)
        case ["drift", name, *size]:
            instruments.drift(name, now_us, _size(plan.channels[channel(name)], size) / 60.0)
        case ["noise", name, *size]:
            instruments.add_noise(name, abs(_size(plan.channels[channel(name)], size)))
        case ["swap", one, other]:
            instruments.swap(channel(one), channel(other))
        case ["unplug" | "plug", name] if name not in plugs:
            raise SonicflowError(f'There is no converter "{name}" on a bus. {suggest(name, plugs)}')
        case ["unplug", name]:
            if name in instruments.chips:
                instruments.unplug(name)
        case ["plug", name]:
            instruments.plug_in(name)
        case ["cut" | "join" as verb, pin] if pin.isdecimal() and len(pin) < 4:
            (cut_wire if verb == "cut" else join_wire)(rig, int(pin))
        case _:
            return False
    return True


def _size(channel: ChannelSection, words: Sequence[str]) -> float:
    text = " ".join(words) or "1 %"
    try:
        return error_size(text, channel.span.quantity, abs(channel.span.end - channel.span.start))
    except units.UnitError as error:
        raise SonicflowError(f'"{text}": {error}') from None
