"""Each test runs on every runtime: the sim board must do what the real images do."""

import ast
import os
import subprocess
import sys
import textwrap
import time

import pytest
import serial

from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.simulation.virtual.wiring import Wiring

PRELUDE = """
import machine, select, sys, time
from machine import ADC, I2C, SPI, UART, WDT, Pin
time.sleep_ms(50)
"""


@pytest.fixture(params=["sim", "pico", "pico2"])
def start(request):
    def start(body, wiring=None, **options):
        main = PRELUDE + textwrap.dedent(body)
        return VirtualBoard(request.param, wiring, files={"main.py": main.encode()}, **options)

    return start


def printed(board, within_s=3.0):
    """The next value that the board prints."""
    text = bytearray()
    board.run_until(lambda: text.extend(board.usb.take()) or text.endswith(b"\n"), within_s)
    assert b"Traceback" not in text, (board.run(0.1), text + board.usb.take())
    return ast.literal_eval(text.decode().splitlines()[0])


class Recorder:
    """A chip for either bus. On SPI it answers each byte plus one; on I2C it counts up."""

    def __init__(self):
        self.log = []
        self.count = 0

    def select(self, now_us):
        self.log.append("select")

    def transfer(self, byte, now_us):
        return (byte + 1) % 256

    def deselect(self, now_us):
        self.log.append("deselect")

    def start(self, reading, now_us):
        self.log.append("read" if reading else "write")
        return True

    def write(self, byte, now_us):
        self.log.append(byte)

    def read(self, now_us):
        self.count += 1
        return self.count

    def stop(self, now_us):
        self.log.append("stop")


def test_pins_adc_and_buses_reach_the_wiring(start):
    spi_chip, i2c_chip = Recorder(), Recorder()
    wiring = Wiring(
        spi_chips={17: spi_chip},
        i2c_chips={0x48: i2c_chip},
        analog_inputs_v={27: lambda now_us: 3.3 / 4},
        digital_inputs={2: lambda now_us: False, 3: lambda now_us: True},
    )
    body = """
        up, down = Pin.PULL_UP, Pin.PULL_DOWN
        levels = [Pin(n, Pin.IN, pull)() for n, pull in ((2, up), (3, down), (6, up), (7, down))]
        levels.append(Pin(8, Pin.OUT, value=1)())
        spi = SPI(0, baudrate=2_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
        select_pin, short, long = Pin(17, Pin.OUT, value=1), bytearray(2), bytearray(255)
        select_pin(0)
        spi.write_readinto(b"\\x07\\xff", short)
        spi.write_readinto(bytes(range(255)), long)
        select_pin(1)
        i2c = I2C(0, scl=Pin(5), sda=Pin(4))
        try:
            i2c.writeto(0x49, b"x")
        except OSError as error:
            absent = error.errno
        i2c.writeto_mem(0x48, 0x0102, b"\\x03", addrsize=16)
        word = i2c.readfrom_mem(0x48, 9, 2)
        print((levels, ADC(Pin(27)).read_u16() >> 4, bytes(short), bytes(long), absent, word))
    """
    with start(body, wiring) as board:
        assert printed(board) == (
            [0, 1, 1, 0, 1],
            1024,
            b"\x08\0",
            bytes(range(1, 256)),
            5,
            b"\1\2",
        )
        assert wiring.outputs[8] is True
    assert spi_chip.log == ["select", "deselect"]
    assert i2c_chip.log == ["write", 1, 2, 3, "stop", "write", 9, "read", "stop"]


def test_pwm_is_reported_as_its_duty_until_a_reset(start):
    body = """
        pwm = machine.PWM(Pin(15), freq=1900, duty_u16=16384)
        print(None)
        time.sleep_ms(50)
        pwm.duty_u16(49151)
        print(None)
    """
    with start(body) as board:
        for share in (0.25, 0.75):
            printed(board)
            assert board.wiring.duties == {15: pytest.approx(share, abs=1e-4)}
        board.power_cut()
        assert not board.wiring.duties


def test_the_uart_keeps_its_baud_rate(start):
    body = """
        uart = UART(0, 19200, parity=0, tx=Pin(0), rx=Pin(1))
        print(None)
        while uart.any() < 255:
            time.sleep_us(200)
        uart.write(uart.read(255))
        began, early = time.ticks_us(), uart.txdone()
        uart.flush()
        print((early, uart.txdone(), time.ticks_diff(time.ticks_us(), began)))
    """
    frame_us = 255 * 11 / 19200 * 1e6
    with start(body) as board:
        printed(board)
        ends_us = []
        board.uart.watchers.append(lambda data, now_us: ends_us.append(now_us))
        sent_us = board.now_us
        board.uart.send(bytes(range(255)))
        assert printed(board) == (False, True, pytest.approx(frame_us, rel=0.01))
        assert board.uart.take() == bytes(range(255))
        assert ends_us[-1] - sent_us == pytest.approx(2 * frame_us, rel=0.01)


def test_a_flash_erase_stops_the_chip_and_overruns_the_uart(start):
    body = """
        uart = UART(0, 115200, tx=Pin(0), rx=Pin(1))
        with open("big", "wb") as file:
            file.write(bytes(2000))
        print(uart.any())
    """
    with start(body) as board:
        board.flash.erase_us = 400_000
        assert board.run_until(lambda: board.flash.erases, 1.0)
        erased_us = board.now_us
        board.uart.send(bytes(200))
        assert printed(board) == 32
        assert board.now_us - erased_us > 340_000


def test_resets_keep_the_flash_release_the_pins_and_tell_their_cause(start):
    body = """
        watchdog = 0x400D8000 if "RP2350" in sys.implementation._machine else 0x40058000
        reason = machine.mem32[watchdog + 8]
        with open("starts", "a") as file:
            file.write("%d%d " % (machine.reset_cause(), reason))
        Pin(9, Pin.OUT, value=1)
        if reason == 0:
            machine.reset()
        if reason == 2:
            WDT(timeout=300)
        print(None)
    """
    changes = []
    wiring = Wiring(output_watchers=[lambda *change: changes.append(change)])
    with start(body, wiring) as board:
        board.run(2.0)
        assert [reset.cause for reset in board.resets] == ["request", "watchdog"]
        assert [level for _, level, _ in changes] == [True, None, True, None, True]
        assert changes[3][2] - changes[2][2] == pytest.approx(300_000, abs=2000)
        board.power_cut()
        board.run(1.0)
        assert wiring.outputs[9] is None
        assert board.flash.read_files()["starts"] == b"10 32 31 "
        board.power_on()
        assert board.run_until(lambda: len(board.resets) == 3, 1.0)
        assert board.flash.read_files()["starts"] == b"10 32 31 10 "
        assert board.now_us > 3_000_000


@pytest.mark.slow
def test_the_watchdog_bites_a_loop_that_calls_nothing(start):
    with start("WDT(timeout=50)\nwhile True: pass") as board:
        assert board.run_until(lambda: board.resets, 1.0)
        assert board.resets[0].cause == "watchdog"


def test_a_torn_write_cuts_the_power_and_leaves_the_old_file(start):
    with start("with open('kept', 'w') as file: file.write('new' * 100)") as board:
        board.flash.write_files({"kept": b"old"})
        board.flash.tear_write = 1
        board.run(0.5)
        assert not board.powered
        assert board.flash.read_files()["kept"] == b"old"


@pytest.mark.parametrize(("unit", "per_ms"), [("us", 1000), ("ms", 1)])
def test_ticks_wrap(start, unit, per_ms):
    body = f"""
        before = time.ticks_{unit}()
        time.sleep_ms(1000)
        after = time.ticks_{unit}()
        print((after < before, time.ticks_diff(after, before)))
    """
    with start(body, start_ticks_us=2**30 * 1000 // per_ms - 500_000) as board:
        assert printed(board) == (True, pytest.approx(1000 * per_ms, rel=0.002))


@pytest.mark.parametrize(("reader", "blocks"), [("draining", True), ("plugged", False)])
def test_only_an_open_port_that_is_not_read_blocks_a_write(start, reader, blocks):
    body = """
        room = select.poll()
        room.register(sys.stdout, select.POLLOUT)
        began = time.ticks_ms()
        sys.stdout.buffer.write(bytes(600))
        result = (time.ticks_diff(time.ticks_ms(), began) >= 500, not room.poll(0))
        with open("result", "w") as file:
            file.write(repr(result))
    """
    with start(body) as board:
        setattr(board.usb, reader, False)
        board.run(4.0)
        assert board.flash.read_files()["result"].decode() == repr((blocks, blocks))


def test_mpremote_interrupts_the_program_and_copies_files(start, tmp_path):
    data = bytes(range(256)) * 8
    (tmp_path / "data").write_bytes(data)
    with start("while True: time.sleep_ms(10)") as board, board.live():
        command = [sys.executable, "-m", "mpremote", "connect", board.console_port]
        command += ["fs", "cp", "data", ":data", "+", "exec", "print(6 * 7); 1 / 0"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
        assert "42\n" in result.stdout
        assert "ZeroDivisionError" in result.stdout
        assert board.flash.read_files()["data"] == data


def test_the_uart_is_a_serial_port_and_live_time_never_outruns_the_wall_clock(start):
    body = """
        uart = UART(0, 19200, tx=Pin(0), rx=Pin(1))
        print(None)
        while True:
            time.sleep_ms(5)
            uart.write((uart.read() or b"").upper())
    """
    with start(body) as board:
        printed(board)
        began_s, began_us = time.monotonic(), board.now_us
        with board.live(), serial.Serial(board.uart_port, timeout=20) as port:
            port.write(b"hello" * 50)
            assert port.read(250) == b"HELLO" * 50
        assert (board.now_us - began_us) / 1e6 < time.monotonic() - began_s + 0.2


def test_the_usb_port_vanishes_with_the_cable_and_comes_back(start):
    with start("") as board:
        path = board.console_port
        with serial.Serial(path, timeout=1) as port:
            board.usb.plugged = False
            board.run(0.2)
            assert not os.path.exists(path)
            with pytest.raises(serial.SerialException):
                port.read(1)
        board.usb.plugged = True
        board.run(0.01)
        with board.live(), serial.Serial(path, timeout=20) as port:
            port.write(b"6 * 7\r")
            assert port.read_until(b"42\r\n").endswith(b"42\r\n")


def test_long_collections_just_after_the_port_is_opened_do_not_silence_it(start):
    body = """
        import gc
        ballast = bytearray(150_000)
        Pin(1, Pin.OUT)
        time.sleep_ms(3)
        gc.collect(); gc.collect(); print(1, ",", 2)
    """
    with start(body) as board:
        path = board.console_port
        assert board.run_until(lambda: 1 in board.wiring.outputs, 1.0)
        with serial.Serial(path):
            assert printed(board) == (1, 2)


@pytest.mark.slow
def test_sim_has_a_picos_heap_and_room_for_the_firmwares_code():
    main = (PRELUDE + "import gc\ngc.collect()\nprint(gc.mem_free())").encode()
    with VirtualBoard("pico", files={"main.py": main}) as board:
        wanted = printed(board) + 192 * 1024
    with VirtualBoard("sim", files={"main.py": main}) as board:
        if "32-bit" in board.description:
            assert printed(board) == pytest.approx(wanted, rel=0.02)
        else:
            assert printed(board) == pytest.approx(2 * wanted, rel=0.1)


def test_another_file_is_never_taken_for_a_flash(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(SonicflowError, match="is not a virtual board's flash"):
        VirtualBoard("sim", flash_file=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_the_i2c_timeout_is_for_a_whole_transfer_and_ends_one_on_a_stuck_bus(start):
    wiring = Wiring(i2c_chips={0x50: Recorder()})
    body = """
        i2c = I2C(0, scl=Pin(5), sda=Pin(4), freq=400_000, timeout=10_000)
        def attempt(count):
            began = time.ticks_us()
            try:
                i2c.writeto(0x50, bytes(count))
            except OSError as error:
                return error.errno, time.ticks_diff(time.ticks_us(), began) // 1000
        for count in (300, 1, 1, 500):
            print(attempt(count))
            time.sleep_ms(200)
    """
    timed_out = (110, 10)  # ETIMEDOUT, after 10 ms
    with start(body, wiring) as board:
        assert printed(board) is None
        wiring.i2c_stuck = True
        assert printed(board) == timed_out
        wiring.i2c_stuck = False
        assert printed(board) is None
        assert printed(board) == timed_out
