"""One operating point."""

from collections.abc import Mapping

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.runtimes.result import Reading
from sonicflow_host.runtimes.session import open_session, session_settings
from sonicflow_host.site.meters.base import INPUTS, Feed, MissingInputError
from sonicflow_host.site.site import Site


def calc(
    site: Site, *, runtime: str = "exact", run: str | None = None, **inputs: str | float
) -> Reading:
    """Meter one point: `calc(site, p1="35 MPa", t1="20 degC")`. A plain number is in SI."""
    return calc_point(site, inputs, runtime, run)[0]


def calc_point(
    site: Site, inputs: Mapping[str, str | float], runtime: str, run: str | None
) -> tuple[Reading, str]:
    """The reading, and a description of what produced it."""
    index = site.run_index(run)
    meter = site.runs[index]
    for name in inputs.keys() - set(meter.inputs):
        raise SonicflowError(
            f"{_flag(name)}: a meter of kind {meter.kind} has no such input",
            f"It takes {', '.join(map(_flag, meter.inputs))}.",
        )
    row = [0, *(_in_si(site, name, value) for name, value in inputs.items())]
    try:
        settings = session_settings(site, index, list(inputs), Feed(frozenset(inputs), {}, True))
    except MissingInputError as missing:
        example = f'{_flag(missing.name)} "1 {INPUTS[missing.name].kind.usual[0]}"'
        raise SonicflowError(
            f"{_flag(missing.name)} is missing, and a meter of kind {meter.kind} needs it",
            f"Give it with its unit, such as {example}. {missing.alternative}".strip(),
        ) from None
    with open_session(site, settings, runtime) as session:
        return session.read([row])[0], session.description


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _in_si(site: Site, name: str, value: str | float) -> float:
    if not isinstance(value, str):
        return float(value)
    if value.strip().lower().split()[:1] == ["nan"]:
        return float("nan")  # a dead sensor
    try:
        if INPUTS[name].difference:
            return units.parse_with_gauge(value, INPUTS[name].kind)[0]
        return units.parse(value, INPUTS[name].kind, site.atmosphere_pa)
    except units.UnitError as error:
        raise SonicflowError(f'{_flag(name)} "{value}": {error}') from None
