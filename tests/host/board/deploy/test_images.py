import json
import os
import struct
from itertools import pairwise
from types import SimpleNamespace

import pytest
from serial.tools.list_ports_common import ListPortInfo

from sonicflow_host.board.deploy import images, ports
from sonicflow_host.board.deploy.checks import BoardFacts
from sonicflow_host.board_profiles import board_profile
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.simulation.virtual.wiring import Wiring
from sonicflow_host.toolchain import uf2
from sonicflow_host.toolchain.compile import firmware_fingerprint
from sonicflow_host.toolchain.pico import pico_image

ESP32_S3_IMAGE = b"\xe9" + bytes(11) + b"\x09\x00" + bytes(100)


def make_drive(folder, board_id="RPI-RP2"):
    folder.mkdir()
    info = f"UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: {board_id}\n"
    (folder / "INFO_UF2.TXT").write_text(info)
    return folder


def uf2_block(family, number=0, count=1):
    header = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + 256 * number, 256, number, count, family)
    return struct.pack("<8I", *header) + bytes(476) + struct.pack("<I", 0x0AB16F30)


@pytest.fixture
def plugged_in(monkeypatch):
    """What is on USB: no test may find a real board."""
    found = SimpleNamespace(drives=[], ports=[])
    monkeypatch.setattr(images, "boot_drives", lambda: list(found.drives))
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found.ports)
    return found


def usb_port(device, vid, pid):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid, port.pid = vid, pid
    return port


@pytest.mark.slow
@pytest.mark.parametrize(("name", "board_id"), [("pico", "RPI-RP2"), ("pico2", "RP2350")])
def test_what_flash_puts_on_the_drive_runs_the_firmware(sonicflow, tmp_path, name, board_id):
    drive = make_drive(tmp_path / "drive", board_id)
    done = sonicflow("flash", "--board", name, "--drive", drive, "--json")
    assert json.loads(done.stdout)["board"] == name
    (image,) = drive.glob("*.uf2")
    with VirtualBoard(name, image=image) as board:
        capacity = stepping_console(board).request("capacity")
    assert capacity["frozen"] == firmware_fingerprint()
    assert capacity["machine"].endswith(board_profile(name).chip)
    usual = BoardFacts.usual(name, capacity["frozen"])
    assert (capacity["mpy"], capacity["flash_bytes"]) == (usual.mpy, usual.flash_bytes)
    # If this fails, `python -m benchmarks.fit --write` measures the heap anew.
    assert capacity["heap_bytes"] == pytest.approx(usual.heap_bytes, abs=6000)


def test_packing_follows_the_uf2_specification():
    packed = uf2.pack(bytes(300), 0xE48BFF56)
    assert packed == b"".join(uf2_block(0xE48BFF56, n, 2) for n in (0, 1))


def test_a_pico_2_takes_an_image_that_starts_with_the_erratum_block(tmp_path):
    drive = make_drive(tmp_path / "RP2350", "RP2350")
    data = uf2_block(0xE48BFF57, count=2) + uf2_block(0xE48BFF59)
    (tmp_path / "image.uf2").write_bytes(data)
    images.flash_uf2("pico2", tmp_path / "image.uf2", drive, None)
    assert (drive / "micropython.uf2").read_bytes() == data


@pytest.mark.parametrize(
    ("data", "board_id", "problem"),
    [
        (uf2_block(0xE48BFF59), "RPI-RP2", "is an image for the RP2350"),
        (uf2_block(0xE48BFF56), "RP2350", "the board has an RP2350"),
        (uf2_block(0xE48BFF56), "SAMD21", "is not a Pico's boot drive"),
        (uf2_block(0xE48BFF56, count=2), "RPI-RP2", "has 1 of its 2 blocks"),
        (uf2_block(0xE48BFF56)[:300], "RPI-RP2", "cut short"),
        (bytes(512), "RPI-RP2", "is not a UF2 image"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_image_or_drive_is_refused_with_nothing_written(tmp_path, data, board_id, problem):
    drive = make_drive(tmp_path / "drive", board_id)
    (tmp_path / "image.uf2").write_bytes(data)
    with pytest.raises(SonicflowError, match=problem):
        images.flash_uf2("pico", tmp_path / "image.uf2", drive, None)
    assert os.listdir(drive) == ["INFO_UF2.TXT"]


def test_the_drive_is_found_only_if_there_is_just_one(plugged_in, tmp_path):
    with pytest.raises(SonicflowError, match=r"(?s)no board.*BOOTSEL"):
        images.flash_uf2("pico", pico_image(), None, None)
    plugged_in.drives += [make_drive(tmp_path / "one"), make_drive(tmp_path / "two")]
    with pytest.raises(SonicflowError, match=r"(?s)2 boards.*--drive"):
        images.flash_uf2("pico", pico_image(), None, None)
    plugged_in.drives.pop()
    assert images.flash_uf2("pico", pico_image(), None, None) == tmp_path / "one"


def test_the_port_is_found_only_if_there_is_just_one_board(plugged_in):
    plugged_in.ports.append(usb_port("modem", 0x1234, 0x5678))
    with pytest.raises(SonicflowError, match=r"(?s)no board.*sonicflow flash"):
        ports.find_port(None)
    plugged_in.ports += [usb_port("rs485", 0x10C4, 0xEA60), usb_port("pico0", 0x2E8A, 5)]
    assert ports.find_port(None) == "pico0"
    plugged_in.ports.append(usb_port("pico1", 0x2E8A, 5))
    with pytest.raises(SonicflowError, match=r"(?s)2 boards.*--port pico0"):
        ports.find_port(None)


def test_a_running_board_is_sent_to_its_boot_loader(plugged_in, tmp_path):
    boot = b"import machine\nmachine.bootloader = lambda: (machine.Pin(0, 1), machine.reset())"
    drive = make_drive(tmp_path / "drive")
    wiring = Wiring(output_watchers=[lambda *_: setattr(plugged_in, "drives", [drive])])
    with VirtualBoard("sim", wiring, files={"boot.py": boot}) as board, board.live():
        assert images.flash_uf2("pico", pico_image(), None, board.console_port) == drive
    assert (drive / "micropython.uf2").read_bytes() == pico_image().read_bytes()


def test_esptool_takes_our_command_line_and_its_failure_is_reported(sonicflow, tmp_path):
    (tmp_path / "s3.bin").write_bytes(ESP32_S3_IMAGE)
    (tmp_path / "c3.bin").write_bytes(ESP32_S3_IMAGE.replace(b"\x09", b"\x05"))
    options = ["flash", "--board", "esp32-s3", "--port", tmp_path / "absent"]
    assert "ESP32_GENERIC_S3" in sonicflow(*options, status=1).stderr
    assert "is not an image for the" in sonicflow(*options, "--image", "c3.bin", status=1).stderr
    assert "Could not open" in sonicflow(*options, "--image", "s3.bin", status=1).stderr


def partition(label, offset, size):
    return b"\xaa\x50\x01\x81" + struct.pack("<II16sI", offset, size, label, 0)


@pytest.fixture
def esptool(tmp_path, monkeypatch):
    """Stands in for esptool, on a chip whose partition table is `.table`.

    The chip was put in its loader by its BOOT button, so only a watchdog's reset gets it out.
    """
    chip = SimpleNamespace(table=b"", commands=[], image=tmp_path / "s3.bin", in_loader=True)
    chip.image.write_bytes(ESP32_S3_IMAGE)

    def run_tool(_description, command, **_options):
        assert chip.in_loader
        chip.commands.append(command)
        chip.in_loader = ("--after", "watchdog-reset") not in pairwise(command)
        if "read-flash" in command:
            command[-1].write_bytes(b"\xff" * 0x8000 + chip.table.ljust(0x1000, b"\xff"))

    monkeypatch.setattr(images, "run_tool", run_tool)
    return chip


@pytest.mark.parametrize(
    ("table", "erased"),
    [
        (b"", True),
        (partition(b"factory", 0x10000, 0x100000), True),  # ESP-IDF's single application
        (partition(b"factory", 0x10000, 0x1F0000) + partition(b"vfs", 0x200000, 0x600000), False),
    ],
)
def test_an_esp32_is_erased_unless_it_has_had_micropython(esptool, tmp_path, table, erased):
    esptool.table = table
    images.flash_esp("esp32-s3", esptool.image, str(tmp_path / "absent"))
    assert "write-flash" in esptool.commands[-1]
    assert not esptool.in_loader
    assert ("--erase-all" in esptool.commands[-1]) == erased


def test_a_sealed_meter_is_not_flashed(esptool, plugged_in, make_board, make_site):
    board = make_board(make_site("sealed", "[seal]\n"))
    board.wiring.digital_inputs[13] = lambda now_us: False
    board.run(1.0)
    with board.live():
        with pytest.raises(SonicflowError, match="seal is on"):
            images.flash_esp("esp32-s3", esptool.image, board.console_port)
        with pytest.raises(SonicflowError, match="seal is on"):
            images.flash_uf2("pico", pico_image(), None, board.console_port)
    assert (esptool.commands, board.resets) == ([], [])


@pytest.mark.slow
def test_the_pico_runtime_refuses_another_chips_image(tmp_path, monkeypatch):
    (tmp_path / "image.uf2").write_bytes(uf2_block(0xE48BFF59))
    monkeypatch.setenv("SONICFLOW_PICO_IMAGE", str(tmp_path / "image.uf2"))
    with pytest.raises(SonicflowError, match="is not an image for the RP2040"):
        VirtualBoard("pico")
