"""The options that give a meter's inputs at one operating point."""

from collections.abc import Callable
from typing import Any

from sonicflow_host.cli.help_layout import options_under
from sonicflow_host.meter_inputs import INPUTS, MOST_PATHS, flag

_POINT = "The operating point"
_FURTHER = "Further sensors, if the site has them"
_OTHER_METERS = "Turbine, displacement, magnetic and ultrasonic meters"

# Each input's heading, the name of its value, and its help
_DESCRIBED = {
    "p1": (_POINT, "P", 'The inlet pressure, such as "35 MPa".'),
    "t1": (_POINT, "T", 'The inlet temperature, such as "20 degC".'),
    "p2": (
        _POINT,
        "P",
        "The outlet pressure. A sonic nozzle needs it, or the site's back_pressure, to check "
        "that it is choked.",
    ),
    "dp": (_POINT, "P", 'The pressure drop across the meter, such as "10 kPa".'),
    "t1_upstream": (
        _FURTHER,
        "T",
        "The temperature at a second thermometer, further upstream than the first.",
    ),
    "t_body": (_FURTHER, "T", "The temperature of the nozzle's metal."),
    "rh": (_FURTHER, "SHARE", 'The relative humidity at the inlet, such as "40 %".'),
    "dew_point": (_FURTHER, "T", "The dew point of the air, at the inlet's pressure."),
    "densitometer": (_FURTHER, "DENSITY", 'What the densitometer reads, such as "40 kg/m3".'),
    "t_densitometer": (_FURTHER, "T", "The temperature in the densitometer, if it is not t1."),
    "p_densitometer": (_FURTHER, "P", "The pressure in the densitometer, if it is not p1."),
    "valve": (_FURTHER, "1|0", "The shut-off valve's signal: 1 if it is open, 0 if it is shut."),
    "frequency": (
        _OTHER_METERS,
        "F",
        'The pulse rate of a turbine or displacement meter, such as "250 Hz".',
    ),
    "volume_flow": (_OTHER_METERS, "Q", 'What a magnetic meter indicates, such as "30 m3/h".'),
    "transit_1": (
        _OTHER_METERS,
        "TIME",
        "How long the sound takes along an ultrasonic meter's first path, with the flow. "
        f"Further paths take --transit-2, and so on up to {MOST_PATHS}.",
    ),
    "delta_1": (
        _OTHER_METERS,
        "TIME",
        "How much longer the sound takes on that path against the flow. "
        f"Further paths take --delta-2, and so on up to {MOST_PATHS}.",
    ),
}


def input_options(*left_out: str) -> Callable[[Any], Any]:
    """An option for each input that a meter can have, but for those that the command has itself."""

    def add(function: Any) -> Any:
        for name in reversed(_DESCRIBED | INPUTS):
            if name in left_out:
                continue
            # The help of an ultrasonic meter's first path covers the other paths.
            heading, metavar, text = _DESCRIBED.get(name, (_OTHER_METERS, "TIME", ""))
            option = options_under(heading)(flag(name), metavar=metavar, help=text, hidden=not text)
            function = option(function)
        return function

    return add
