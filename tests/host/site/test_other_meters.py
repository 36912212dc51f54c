"""What the sections of the other meters, their channels and [proving] refuse."""

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.meters import KINDS
from tests.meter_sites import ISO_ORIFICE, ORIFICE, PATH, TURBINE, ULTRASONIC, example, line_site

NOZZLE = {"kind": "flow-nozzle", "bore": "40 mm", "pipe": "100 mm", "equation": "ptc195"}
BY_RE = [{"reynolds": 1e4, "k": "100 /L"}, {"reynolds": 1e5, "k": "101 /L"}]


@pytest.mark.parametrize(
    ("meter", "words"),
    [
        (ISO_ORIFICE | {"bore": "82 mm"}, "beta = 0.820. ISO 5167-2:2003.* bore of 10 to 75 mm"),
        (ISO_ORIFICE | {"bore": "120 mm", "cd": 0.6}, "beta = 1.200"),
        (ORIFICE | {"bore": "15 mm", "equation": "ptc195"}, "from 0.2 to 0.75"),
        (ISO_ORIFICE | {"bore": "20 mm", "pipe": "40 mm"}, "pipes from 50 to 1000 mm"),
        (ISO_ORIFICE | {"bore": "12 mm"}, "bores from 12.5 mm"),
        (ORIFICE, 'the key "equation" is missing'),
        (ISO_ORIFICE | {"taps": "flang"}, 'Did you mean "flange"'),
        (ISO_ORIFICE | {"type": "as-cast"}, "does not apply to an orifice"),
        (ORIFICE | {"equation": "ptc195-appendix-i", "taps": "d-d/2"}, "has no taps"),
        (NOZZLE, 'needs the key "type". Choose from: high-beta, low-beta, throat-tap'),
        (NOZZLE | {"type": "throat-tap"}, "must be calibrated"),
        (NOZZLE | {"equation": "ptc195-appendix-i"}, "is for orifices"),
        (ISO_ORIFICE | {"cd": 60.5}, "at most 1.2"),
        (ISO_ORIFICE | {"cd": {"c0": 0.6, "value": 0.6}}, "just one of"),
        (ISO_ORIFICE | {"cd": {"points": [[1e6, 0.6], [1e5, 0.6]]}}, "out of order"),
        (ISO_ORIFICE | {"cd": {"c0": 0.6, "reynolds": [1e3, 1e4]}}, "holds from Re = 30000"),
        (TURBINE | {"k_factor": 100}, "needs its unit"),
        (TURBINE | {"k_factor": "100 pulses/kg"}, "not a unit of K-factor"),
        (TURBINE | {"k_factor": BY_RE}, "needs the meter's bore"),
        (TURBINE | {"k_factor": [BY_RE[0], {"k": "9 /L"}]}, "give every point a frequency"),
        (TURBINE | {"k_factor": [BY_RE[0]] * 2, "pipe": "2 in"}, "too close"),
        ({"kind": "magnetic", "phase": "gas"}, "conducting liquid"),
        (ULTRASONIC | {"paths": [PATH | {"angle": "90 deg"}]}, "from 0 to 85 deg"),
        (ULTRASONIC | {"paths": [PATH | {"weight": 1.0}] * 2}, "add up to 2"),
        (ULTRASONIC | {"paths": [PATH] * 5}, "at most 4"),
    ],
)
def test_a_meter_that_can_never_be_valid(meter, words):
    with pytest.raises(SonicflowError, match=rf"site.toml: \[meter\].*{words}"):
        line_site(meter)


def test_the_limits_belong_to_the_range_and_a_calibration_widens_it():
    assert line_site(ISO_ORIFICE | {"bore": "75 mm"}).runs[0].beta == pytest.approx(0.75)
    small = ISO_ORIFICE | {"bore": "10 mm", "pipe": "25 mm", "cd": 0.62}
    assert line_site(small).runs[0].beta == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("name", "place", "changes", "words"),
    [
        ("orifice", "channels.dp", {"filter": "1 s"}, 'averaging = "1 s"'),
        ("orifice", "channels.dp", {"span": ["0 barg", "1 barg"], "atmosphere": "1 bar"}, "gauge"),
        ("orifice", "channels", {"dp": None}, r"no \[channels.dp\]"),
        ("orifice", "channels.dp", {"converter": None}, '"converter" is missing'),
        ("orifice", "", {"proving": {}}, "needs two runs"),
        ("proving", "channels.frequency", {"pin": 17}, "GPIO 17 is already used"),
        ("proving", "channels.frequency", {"pin": None}, "pin is missing"),
        ("proving", "channels.frequency", {"span": ["0 Hz", "1 MHz"]}, "100 kHz at most"),
        ("proving", "channels.frequency", {"filter": "1 s"}, "does not apply"),
        ("proving", "board", {"name": "esp32-s3"}, "counts no pulse inputs"),
        ("proving", "proving", {"meter": "nozzle"}, "a prover cannot test"),
        ("proving", "proving", {"meter": "turbin"}, 'Did you mean "turbine"'),
        ("ultrasonic", "converters.path_1", {"direction": None}, "no default pins"),
        ("ultrasonic", "channels.transit_1", {"span": ["1 ms", "9 ms"]}, "8192 us at most"),
        ("ultrasonic", "channels.delta_1", {"kind": "transit"}, "uses the same input"),
        ("ultrasonic", "channels.delta_1", {"converter": "adc"}, 'chip = "tdc7200"'),
    ],
)
def test_a_board_that_cannot_work(name, place, changes, words):
    def change(table):
        for key in filter(None, place.split(".")):
            table = table[key]
        for key, value in changes.items():
            table.pop(key) if value is None else table.update({key: value})

    with pytest.raises(SonicflowError, match=words):
        example(name, change)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_meter_says_what_it_can_do(kind):
    can = KINDS[kind].can
    assert can.give_flow == (kind != "ratio")
    assert can.choke == kind.startswith(("toroidal", "cylindrical", "ratio", "cfr-cfv"))
