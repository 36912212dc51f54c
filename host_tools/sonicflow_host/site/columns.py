"""The headings under which a log or a certificate may hold a meter's inputs."""

from sonicflow_host import units
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.readers.columns import spellings
from sonicflow_host.readers.table import Column
from sonicflow_host.site.meters.base import MeterSection
from sonicflow_host.site.site import Site

_OTHER_HEADINGS = {
    "p1": (
        "pressure",
        "p",
        "p in",
        "p up",
        "Druck",
        "Vordruck",
        "Eingangsdruck",
        *spellings(("", "nozzle"), ("inlet", "upstream"), ("", "static"), ("pressure",)),
    ),
    "t1": (
        "gas temperature",
        "temperature",
        "temp",
        "t",
        "t in",
        "Temperatur",
        *spellings(
            ("", "nozzle"), ("inlet", "upstream"), ("", "gas", "static"), ("temperature", "temp")
        ),
    ),
    "p2": ("outlet pressure", "downstream pressure", "back pressure", "p out", "p down"),
    "dp": ("differential pressure", "delta p", "\N{GREEK CAPITAL LETTER DELTA}p"),
    "valve": ("valve open", "valve state", "valve signal"),
    "rh": ("relative humidity", "humidity"),
}


def usable_inputs(site: Site, meter: MeterSection) -> tuple[str, ...]:
    """The meter's inputs, without any optional one whose channel belongs to another run."""
    taken = {run.channels.get(each, each) for run in site.runs for each in run.inputs}
    extras = (name for name in meter.extra_inputs if name in meter.channels or name not in taken)
    return (*meter.inputs, *extras)


def input_column(site: Site, meter: MeterSection, name: str) -> Column:
    """The log's column for one input. The name of its channel is the first heading tried."""
    channel = meter.channels.get(name, name)
    others = {run.channels.get(each, each) for run in site.runs for each in run.inputs} - {channel}
    # With several runs, a general heading could belong to any of them.
    aliases = (name, *_OTHER_HEADINGS.get(name, ())) if len(site.runs) == 1 else ()
    return Column(
        name,
        INPUTS[name].kind,
        tuple(alias for alias in aliases if alias not in others),
        required=False,
        blanks=True,
        difference=INPUTS[name].difference,
        heading=channel,
    )


def reynolds_column(*places: str) -> Column:
    """A column of Reynolds numbers. `places` are words that may name its diameter, as "throat"."""
    names = ("Re", "Reynolds", "Reynolds number", "Reynolds no", "Reynoldszahl")
    symbols = ("", "d", "nt", "th", "Re", "Re d", "Re nt", "Re th", *places)
    aliases = spellings(("", "measured", "mean"), ("", *places), names, symbols)
    return Column("reynolds", units.LARGE_NUMBER, aliases, required=False, default_unit="1")


CD_COLUMN = Column(
    "cd",
    aliases=(
        "C",
        *spellings(
            ("", "measured", "mean", "calibrated", "actual", "nozzle"),
            ("Cd", "discharge coefficient", "discharge coeff", "coefficient of discharge"),
            ("", "Cd", "C"),
        ),
    ),
    required=False,
)
