"""The emulated Pico's clock, flash cache, profile and fast path."""

import ast
import os
import subprocess
from pathlib import Path

import pytest

from sonicflow_host.simulation.virtual import boards
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.toolchain.emulator import emulator_folder

pytestmark = pytest.mark.slow

PRELUDE = """
import machine, time
from machine import I2C, SPI, UART, Pin
def timed(work, *arguments):
    began = time.ticks_us()
    work(*arguments)
    return time.ticks_diff(time.ticks_us(), began)
time.sleep_ms(50)
"""
# Reads `span` bytes of flash, one from each cache line, 20 times over. Viper code runs from RAM.
WALK = """
@micropython.viper
def walk(span: int):
    flash = ptr8(0x10000000)
    for _ in range(20):
        for at in range(0, span, 8):
            byte = flash[at]
"""


def start(body, **options):
    return VirtualBoard("pico", files={"main.py": (PRELUDE + body).encode()}, **options)


def printed(board):
    text = bytearray()
    board.run_until(lambda: text.extend(board.usb.take()) or b"\n" in text, 5.0)
    return ast.literal_eval(text.decode().splitlines()[0])


def test_code_follows_the_clock_and_the_buses_keep_their_speed():
    body = """
def times():
    spi, uart = SPI(0, 1_000_000), UART(0, 115200)
    return (
        timed(sum, range(20_000)),
        timed(spi.write, bytes(1000)),
        timed(lambda: (uart.write(bytes(200)), uart.flush())),
    )
before = times()
machine.mem32[0x40064000] = machine.mem32[0x40064000] & ~0xF0 | 0xC0
machine.freq(200_000_000)
print((before, times()))
"""
    with start(body) as board:
        before, after = printed(board)
        assert after[0] == pytest.approx(before[0] * 125 / 200, rel=0.01)
        for _, spi_us, uart_us in (before, after):
            assert spi_us == pytest.approx(8000, rel=0.03)
            assert uart_us == pytest.approx(200 * 10 / 115200 * 1e6, rel=0.03)
        settings = [change[1:] for change in board.clock_changes]
        assert settings.index((125_000_000, 1.15)) < settings.index((200_000_000, 1.15))
        assert (board.clock_hz, board.core_v) == (200_000_000, 1.15)
        assert board.description.endswith("at 200 MHz")


def test_the_cache_holds_16_kb_and_a_miss_costs_60_cycles():
    body = WALK + "print((timed(walk, 16 * 1024), timed(walk, 24 * 1024)))"
    with start(body) as plain, start(body, cache_model=True) as cached:
        extra_us = [slow - fast for slow, fast in zip(printed(cached), printed(plain), strict=True)]
    miss_us = 60 / 125
    assert extra_us[0] == pytest.approx(2048 * miss_us, rel=0.15)  # the first pass alone
    assert extra_us[1] == pytest.approx(20 * 3072 * miss_us, rel=0.04)  # every pass


def test_a_profile_finds_the_instruction_that_misses():
    with start(WALK + "print(0)\nwhile True: walk(24 * 1024)", cache_model=True) as board:
        printed(board)
        with board.profiling() as profile:
            board.run(0.02)
    assert profile.cycles.total() == pytest.approx(0.02 * 125e6, rel=0.01)
    [(address, misses)] = profile.misses.most_common(1)
    assert address >> 28 == 2
    assert profile.cycles[address] == pytest.approx((60 + 2) * misses, rel=0.01)


@pytest.mark.parametrize(("runtime", "library"), [("pico", "rp2040js"), ("pico2", "rp2350js")])
def test_the_fast_path_does_what_the_library_does_for_every_instruction(runtime, library):
    script = Path(__file__).with_name("compare_thumb.js")
    result = subprocess.run(
        ["node", script, Path(boards.__file__).with_name("emulator") / "thumb.js", library],
        env={**os.environ, "NODE_PATH": str(emulator_folder(runtime) / "node_modules")},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert int(result.stdout) > 200_000
