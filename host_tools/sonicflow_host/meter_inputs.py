"""Everything that a meter can be fed. It imports little, as `--help` loads it."""

from dataclasses import dataclass

from sonicflow_host import units, volumes
from sonicflow_host.errors import SonicflowError


@dataclass(frozen=True)
class Input:
    field: str  # of the firmware's reading
    kind: units.Kind
    difference: bool = False  # if true, no atmosphere is ever added to it


MOST_PATHS = 4
INPUTS = {
    "p1": Input("p1_pa", units.PRESSURE),
    "t1": Input("t1_k", units.TEMPERATURE),
    "p2": Input("p2_pa", units.PRESSURE),
    "t1_upstream": Input("t1_upstream_k", units.TEMPERATURE),
    "t_body": Input("t_body_k", units.TEMPERATURE),
    "rh": Input("relative_humidity", units.HUMIDITY),
    "dew_point": Input("dew_point_k", units.TEMPERATURE),
    "densitometer": Input("densitometer_kg_m3", units.DENSITY),
    "t_densitometer": Input("densitometer_k", units.TEMPERATURE),
    "p_densitometer": Input("densitometer_pa", units.PRESSURE),
    "dp": Input("dp_pa", units.PRESSURE, difference=True),
    "valve": Input("valve", units.RATIO),  # 1 while gas may flow, and 0 while it is shut off
    "frequency": Input("frequency_hz", units.FREQUENCY),
    "volume_flow": Input("indicated_m3_s", units.VOLUME_FLOW),
} | {
    # Of an ultrasonic path: the time with the flow, and how much longer it takes against it
    f"{time}_{path}": Input(f"{time}_{path}_s", units.TIME)
    for path in range(1, MOST_PATHS + 1)
    for time in ("transit", "delta")
}
"""By the name that an input has as a flag, a log's column and, by default, a channel."""


def flag(name: str) -> str:
    """An input's or an option's name on the command line."""
    return "--" + name.replace("_", "-")


def read_option(
    name: str,
    text: str,
    kind: units.Kind,
    atmosphere_pa: float | None = None,
    *,
    difference: bool = False,
) -> float:
    """The value of an option that has a unit, in SI. An error names the option."""
    try:
        if difference:
            return units.parse_with_gauge(text, kind)[0]
        return units.parse(text, kind, atmosphere_pa)
    except units.UnitError as error:
        raise SonicflowError(f'{flag(name)} "{text}": {error}') from None


def read_base(text: str | None) -> volumes.Base | None:
    """The value of --base."""
    try:
        return None if text is None else units.parse_base(text)
    except units.UnitError as error:
        raise SonicflowError(f'--base "{text}": {error}') from None


def read_input(name: str, text: str, atmosphere_pa: float | None) -> float:
    """One of a meter's inputs, as every command takes it. "nan" stands for a dead sensor."""
    if name == "valve":
        if text.strip() not in ("0", "1"):
            raise SonicflowError(f'--valve "{text}": give 1 while gas may flow, or 0')
        return float(text)
    if text.lower().split()[:1] == ["nan"]:
        return float("nan")
    own = INPUTS[name]
    return read_option(name, text, own.kind, atmosphere_pa, difference=own.difference)
