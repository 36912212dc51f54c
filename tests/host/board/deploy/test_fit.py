"""What the host accepts runs on the emulated Pico, and what cannot run is refused with advice."""

from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks._option_sites import OPTIONS, option_site
from benchmarks.fit import measure
from sonicflow_host.board.deploy import needs
from sonicflow_host.board.deploy.checks import BoardFacts
from sonicflow_host.board.deploy.fit import WORKING_HEAP_BYTES, plan_bundle, plan_for_image
from sonicflow_host.board.deploy.outputs import output_pins
from sonicflow_host.board.deploy.pack import packed_modules
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.in_process import InProcessBoard
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.load import load_site
from sonicflow_host.site.records import records_flash_bytes
from sonicflow_host.toolchain.compile import PICO, Target, firmware_fingerprint, is_machine_code
from sonicflow_host.toolchain.pico import frozen_image

HEAVY = Path(__file__).parents[3] / "data/fit"
KB = 1024
STOCK = BoardFacts.usual("pico", None)
FROZEN = BoardFacts.usual("pico", firmware_fingerprint())


def heavy(name):
    return load_site(HEAVY / f"{name}.toml")


def run_as_planned(site, runtime):
    image = frozen_image(runtime)
    found = measure(site, plan_for_image(site, runtime, image).files, runtime, image)
    # If these fail, `python -m benchmarks.fit --write` measures the coefficients anew.
    used_bytes = found.facts.heap_bytes - found.heap_free_bytes
    assert -6 * KB < needs.heap_bytes(found.files, PICO) - used_bytes < 20 * KB
    assert found.stack_bytes < needs.stack_bytes(found.files)
    return found


@pytest.mark.parametrize(
    ("name", "runtime"),
    [("cng-modbus", "pico"), ("largest", "pico"), ("three-options", "pico"), ("largest", "pico2")],
)
def test_a_heavy_site_runs_with_48_kb_free(name, runtime):
    assert run_as_planned(heavy(name), runtime).heap_free_bytes > 48 * KB


@pytest.mark.slow
def test_a_site_with_nearly_every_option_runs():
    choices = {option: len(texts) - 1 for option, texts in OPTIONS.items()}
    run_as_planned(option_site(choices | {"gas": 0, "body": 1}), "pico")


def test_a_site_too_large_for_stock_micropython_is_told_to_flash():
    with pytest.raises(SonicflowError, match=r"(?s)kB of heap.*sonicflow flash.*or \[records\]"):
        plan_bundle(heavy("largest"), STOCK)


def test_a_site_too_large_for_any_pico_is_sent_to_the_pico_2():
    with pytest.raises(SonicflowError, match='name = "pico2"'):
        plan_bundle(heavy("largest"), replace(FROZEN, heap_bytes=100 * KB))


def test_too_little_stack_is_refused():
    with pytest.raises(SonicflowError, match=r"(?s)bytes of stack.*drop one of the meter's"):
        plan_bundle(heavy("three-options"), replace(FROZEN, stack_bytes=2 * KB))


def test_flash_is_set_aside_for_the_records_and_the_next_bundle():
    site = heavy("largest")
    plan = plan_bundle(site, FROZEN)
    assert (plan.site, plan.remarks) == (site, [])
    cramped = plan_bundle(site, replace(FROZEN, free_bytes=700 * KB))  # the user's files fill it
    bundle_bytes = sum(map(len, cramped.files.values()))
    assert 400 * KB < records_flash_bytes(cramped.site) < 700 * KB - 2 * bundle_bytes
    assert "fewer records than usual" in cramped.remarks[0]


def test_the_loader_knows_every_pin_that_the_firmware_leaves_off(tmp_path):
    site = heavy("largest")
    rig = Rig(site, make_plant(None, site))
    InProcessBoard(rig, tmp_path).computer.make_safe("update")
    low = {pin for pin, level in rig.wiring.outputs.items() if level == 0}
    assert low <= set(output_pins(site))
    assert output_pins(site) == [2, 3, 6, 7, 8, 9, 10, 11, 15]  # boards/pico/board.toml


def test_an_esp32s_machine_code_counts_against_its_heap():
    site = load_site(Path(__file__).parents[4] / "examples/pico-meter.toml")
    xtensa = Target("6.3", "xtensawin").mpy
    roomy = replace(STOCK, machine="Generic ESP32S3 module with ESP32S3", mpy=xtensa)
    files = plan_bundle(site, roomy).files
    code_bytes = sum(len(m) for m in packed_modules(files).values() if is_machine_code(m))
    without = needs.heap_bytes(files, Target("6.3", "x86"))  # which keeps it out of the heap
    assert code_bytes > 10 * KB
    tight = replace(roomy, heap_bytes=without + code_bytes + WORKING_HEAP_BYTES - KB)
    assert not any(map(is_machine_code, packed_modules(plan_bundle(site, tight).files).values()))
    with pytest.raises(SonicflowError, match="SPIRAM_OCT"):
        plan_bundle(site, replace(roomy, heap_bytes=60 * KB))
