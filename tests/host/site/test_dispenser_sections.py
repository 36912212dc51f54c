"""What [alarm], [dispenser] and [outputs] refuse, and what they say."""

import pytest

from sonicflow_host.bundle import board_bundle
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.hardware import used_pins
from sonicflow_host.site.service import check_for_service
from tests.dispenser_rig import example, released

LIMIT = '[alarm.limits.x]\nwatch = "p1"\n'
SALE = '[sale]\nunit = "kg"\ncurrency = "EUR"\n'
VENT = '[dispenser]\nvent_volume = "0.25 L"\n'
HYDROGEN, CNG, ALARM = "hydrogen-dispenser", "cng-dispenser", "choke-alarm"


@pytest.mark.parametrize(
    ("name", "changes", "without", "words"),
    [
        (ALARM, "[meter]\nlimit = 75", (), "less than 1"),
        (ALARM, "", ["channels.p2"], "there is no [channels.p2]"),
        (ALARM, "[meter]\nlimit = 0.06", (), "could never clear"),
        (ALARM, "[alarm.choke.trip]\nmargin = 0.1", (), "would come after the trip"),
        (ALARM, "[alarm.choke.trip]\ndelay = 2", (), "needs its unit"),
        (ALARM, '[alarm]\nrelay = "off"', (), "this is not a pin"),
        (ALARM, "[alarm]\nrelay = 13", (), "already used for [seal] pin"),
        (ALARM, '[alarm]\nlatch = "no"', (), "true or false"),
        (ALARM, LIMIT, (), "it has no level"),
        (ALARM, LIMIT + 'trip = { delay = "1 s" }', (), "one of above and below"),
        (ALARM, LIMIT + 'trip = { above = "9 degC" }', (), "not a unit of pressure"),
        (ALARM, LIMIT + 'trip = { above = "9 barg" }', (), "no atmosphere is stated"),
        (ALARM, LIMIT + 'trip = { above = "9 MPa" }', (), "outside what the channel can read"),
        (ALARM, LIMIT + 'trip = { above = "1 bar", deadband = "2 bar" }', (), "could not clear"),
        (ALARM, LIMIT + 'trip = { above = "8 bar" }\nwarning = { above = "9 bar" }', (), "Swap"),
        (ALARM, LIMIT + 'trip = { above = "8 bar" }\nwarning = { below = "2 bar" }', (), "a low"),
        (ALARM, '[alarm.limits.supply_low]\nwatch = "p3"', (), 'no channel "p3"'),
        (ALARM, '[alarm.limits.supply_low]\nwatch = "flow"', (), "it needs a flow"),
        (ALARM, '[alarm.limits.fault]\nwatch = "p1"\ntrip.above = "9 bar"', (), "cannot be called"),
        (ALARM, '[alarm.limits.supply_low]\nwatch = "pulsation"', (), "only an orifice"),
        (ALARM, "[outputs]", (), "it needs a flow"),
        (HYDROGEN, '[meter]\nback_pressure = "1 bar"', ["dispenser"], "a choke alarm cannot rest"),
        (HYDROGEN, '[meter]\nback_pressure = "1 bar"\n[alarm]\nchoke = false', (), "a fill cannot"),
        (HYDROGEN, "", ["records"], "it needs [records]"),
        (HYDROGEN, "", ["alarm"], "it needs [alarm]"),
        (HYDROGEN, '[dispenser]\nstart_flow = "1 g/s"', (), "no flow could start one"),
        (HYDROGEN, '[dispenser]\nvalve = "none"\npreset = "1 kg"', (), "needs a valve"),
        (HYDROGEN, "[dispenser]\nnozzle_valves = [7, 8]", (), "it lists 2"),
        (HYDROGEN, '[dispenser.staging]\ndwell = "2 s"', (), "staging needs two nozzles"),
        (HYDROGEN, '[dispenser]\nstop_on = ["inlet-high"]', (), "inlet_high"),
        (HYDROGEN, '[dispenser]\nvalve_time = "4 s"', (), "before a valve has moved"),
        (HYDROGEN, '[dispenser]\nrun = "b"', (), 'no run "b"'),
        (CNG, "", ["dispenser.valve"], "could never be shut off"),
        (HYDROGEN, '[outputs.current]\ndriver = ["4 mA", "20 mA"]', (), "NE 43"),
        (HYDROGEN, '[outputs.pulse]\nmass = "0 g"', (), "at least"),
        (HYDROGEN, '[outputs.energy]\ncalorific_value = "120 MJ/kg"', (), "used as it is"),
        (HYDROGEN, '[dispenser]\nvent_pressure = "p2"', (), "needs the hose's volume"),
        (HYDROGEN, VENT + 'vent_pressure = "t1"', (), 'no pressure channel "t1"'),
        (HYDROGEN, '[dispenser]\nvent_volume = "0.25 m3"', (), "vent_volume"),
        (HYDROGEN, '[dispenser]\nstop_on = ["sensor_suspect"]', (), "can trip"),
        (HYDROGEN, SALE + "price = 14.5", (), 'in quotes, as "14.5"'),
        (HYDROGEN, SALE + 'price = "14,50"', (), "digits with a point"),
        (HYDROGEN, SALE + 'price = "-1"', (), "no sign"),
        (HYDROGEN, SALE + 'price = "NaN"', (), "not a plain decimal"),
        (HYDROGEN, SALE + 'price = "10000000"', (), "9 digits"),
        (HYDROGEN, SALE + 'price = "1"\ninterval = "0.003"', (), "1, 2 or 5 times"),
        (HYDROGEN, SALE + 'price = "1"\ninterval = "0"', (), "1, 2 or 5 times"),
        (HYDROGEN, SALE + 'price = "1"\nminimum = "1 bar"', (), "not a unit of mass"),
        (HYDROGEN, SALE + 'price = "1"\nestimated = "given away"', (), "given_away"),
        (HYDROGEN, SALE.replace("kg", "lb") + 'price = "1"', (), "not a unit of sale"),
        (HYDROGEN, SALE + 'price = "1"', ["dispenser"], "only a fill can be sold"),
        (HYDROGEN, "[display]", (), "there is no [sale]"),
        (HYDROGEN, SALE.replace("EUR", "\u20ac") + 'price = "1"\n[display]', (), "Latin letters"),
        (CNG, '[gas]\nname = "nitrogen"', (), "no calorific value is known"),
    ],
)
def test_a_mistake_is_named(name, changes, without, words):
    with pytest.raises(SonicflowError) as raised:
        board_bundle(released(name, changes, without), {})
    assert f"{name}.toml" in str(raised.value)
    assert words in str(raised.value)


def test_none_frees_a_default_pin():
    site = example(ALARM, '[alarm]\nlamp = "none"\nrelay = 11')
    assert {k: v for k, v in used_pins(site).items() if "[alarm]" in k} == {
        "[alarm] relay": 11,
        "[alarm] button": 12,
    }


def test_a_gauge_level_takes_the_atmosphere_and_its_deadband_does_not():
    level = 'trip = { above = "6 barg", deadband = "0.5 barg" }'
    site = example(ALARM, '[site]\natmosphere = "950 mbar"\n' + LIMIT + level)
    settings = site.sections["alarm"].plugin(site)["settings"]["watches"][-1][2]
    assert settings["trip"][:2] == [695_000, 50_000]


SELLS = SALE + 'price = "14.50"\n'
SAFE = SELLS + '[dispenser]\nvent_volume = "0 L"\ninput = "none"\n'


@pytest.mark.parametrize(
    ("name", "changes", "without", "line_to_add"),
    [
        (HYDROGEN, SAFE, ["records.fram"], 'fram = "spi"'),
        (HYDROGEN, SELLS + '[dispenser]\ninput = "none"', [], 'vent_volume = "0.25 L"'),
        (HYDROGEN, SELLS + VENT, [], 'input = "none" under [dispenser], or input = 14'),
        (HYDROGEN, SAFE.replace("kg", "GGE"), [], 'unit = "kg"'),
        (CNG, SAFE.replace("kg", "DGE"), [], "its composition"),  # it has pure methane
    ],
)
def test_an_unsafe_sale_loads_but_may_not_go_on_a_board(name, changes, without, line_to_add):
    site = released(name, changes, without)
    with pytest.raises(SonicflowError) as refusal:
        check_for_service(site)
    assert line_to_add in " ".join(str(refusal.value).split())


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (HYDROGEN, SAFE),
        (HYDROGEN, SELLS + VENT + "[modbus]\nread_only = true"),
        (CNG, SAFE.replace("kg", "GGE") + '[gas]\nname = "cng"'),
    ],
)
def test_a_sale_that_states_what_it_must_may_go_on_a_board(name, changes):
    assert check_for_service(released(name, changes)) is None
