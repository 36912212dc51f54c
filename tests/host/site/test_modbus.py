import pytest

from sonicflow_host.errors import SonicflowError
from tests.modbus_rig import site_of


def settings(**keys):
    site = site_of(**keys)
    return site.sections["modbus"].plugin(site)["settings"]


@pytest.mark.parametrize(
    ("keys", "parity", "stop", "character_us", "gap_us"),
    [
        ({}, 0, 1, 572, 2005),
        ({"baud": 9600, "parity": "None"}, None, 2, 1145, 4010),
        ({"baud": 115200, "parity": "none", "stop_bits": 1}, None, 1, 86, 1750),
        ({"parity": "odd", "frame_gap": "20 ms"}, 1, 1, 572, 20_000),
    ],
)
def test_the_line_follows_the_serial_line_guide(keys, parity, stop, character_us, gap_us):
    made = settings(**keys)
    assert (made["uart"]["parity"], made["uart"]["stop"]) == (parity, stop)
    assert (made["character_us"], made["gap_us"]) == (character_us, gap_us)


def test_pins_choose_the_uart_and_an_automatic_transceiver_needs_no_third():
    made = settings(tx=8, rx="GP9", direction="automatic")
    assert (made["uart"]["bus"], made["driver_pin"]) == (1, None)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"unit": 0}, "unit"),
        ({"unit": 248}, "247"),
        ({"baud": 19000}, "19200"),
        ({"baud": "9600"}, "without quotes"),
        ({"parity": "evn"}, '"even"'),
        ({"word_order": "big"}, "high-first"),
        ({"frame_gap": "1 ms"}, "2.005 to 100 ms"),
        ({"tx": 8}, "no UART bus"),
        ({"de": 17}, "already used"),
        ({"de": 3, "direction": "automatic"}, "no DE pin"),
        ({"address": 1}, "unknown key"),
    ],
)
def test_a_mistake_is_named(keys, words):
    with pytest.raises(SonicflowError, match=r"\[modbus\]") as caught:
        site_of(**keys)
    assert words in str(caught.value)
