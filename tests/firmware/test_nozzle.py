"""`sonicflow.Nozzle`, the meter for other people's firmware, and the package that holds it."""

import ast
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from sonicflow import Nozzle, __version__
from sonicflow.meters.nozzle.flow import NozzleFlow
from sonicflow_host import calc
from sonicflow_host.board.deploy.modules import imported_sources, needed_sources
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.meters.base import Feed
from tests.core_rig import FIRMWARE, core_files, printed_on_stock_pico, table_files
from tests.reference import ROOT, Isentrope

NITROGEN = ROOT / "tables/nitrogen.sft"
CURVE = {"a": 0.9985, "b": 3.412, "reynolds": [3e4, 1e6], "basis": "theoretical"}
# Each is a gas, the arguments of `Nozzle`, and the same as keys of a site file's [meter].
PLAIN = ("nitrogen", {"exit_m": 2e-3}, {"exit": "2 mm"})
CASES = [
    PLAIN,
    ("hydrogen", {"pipe_m": 3e-3, "cd": 0.98}, {"pipe": "3 mm", "cd": 0.98}),
    ("carbondioxide", {}, {}),
    ("carbondioxide", {"cd": CURVE}, {"cd": CURVE}),
    ("cng", {"kind": "cylindrical", "choke_rule": "mfc7"}, None),
    ("methane", {"kind": "toroidal-machined", "meter_factor": 1.01}, None),
    ("air", {"expansion_per_k": 11e-6}, {"expansion": "11 ppm/K"}),
    ("air", {"expansion_per_k": 0}, {"expansion": "0 ppm/K"}),
    ("air", {"idle_below_pa": 5e3}, {"idle_below": "5 kPa"}),
]
# Choked, cold, unchoked, at rest, reversed, off the table, and at a low Reynolds number
POINTS = [
    (7e5, 293.15, 1e5),
    (18e6, 250.0, 1e6),
    (7e5, 293.15, 6.8e5),
    (7e5, 293.15, 7e5),
    (1e5, 293.15, 7e5),
    (7e5, 500.0, 1e5),
    (5e4, 300.0, 1e4),
]


def site_of(gas, arguments, keys):
    keys = {"kind": "toroidal", "throat": "1 mm"} | (arguments if keys is None else keys)
    return parse_site({"gas": {"name": gas}, "meter": keys}, Path("site.toml"))


def calculated(site, point):
    return calc(site, runtime="cpython", **dict(zip(("p1", "t1", "p2"), point, strict=True)))


def near(value, rel):
    return pytest.approx(value, rel=rel) if isinstance(value, float) else value


def flattened(value, path=""):
    if isinstance(value, list | tuple):
        value = dict(enumerate(value)) or None
    if not isinstance(value, dict):
        return {path: value}
    return {k: v for key in value for k, v in flattened(value[key], f"{path}/{key}").items()}


@pytest.mark.parametrize(("gas", "arguments", "keys"), CASES)
def test_the_settings_are_the_site_files(gas, arguments, keys, monkeypatch):
    """If this fails, give meters/nozzle/settings.py what the site file has gained."""
    given = {"volume_to_valve_m3": None, "pair_sigma": []}  # so a site's meter adds nothing
    monkeypatch.setattr(NozzleFlow, "__init__", lambda _, gas, **kw: given.update(kw))
    Nozzle(ROOT / f"tables/{gas}.sft", throat_m=1e-3, **arguments)
    site = site_of(gas, arguments, keys)
    recipe = site.runs[0].plugin(site.gas, Feed(frozenset(("p1", "t1", "p2")), {}, True))
    assert recipe["factory"] == "NozzleMeter"
    assert flattened(given) == {k: near(v, 1e-12) for k, v in flattened(recipe["settings"]).items()}


@pytest.mark.parametrize(("gas", "arguments", "keys"), CASES[:5])
def test_the_readings_are_those_of_calc(gas, arguments, keys):
    nozzle = Nozzle(ROOT / f"tables/{gas}.sft", throat_m=1e-3, **arguments)
    site = site_of(gas, arguments, keys)
    for point in POINTS:
        found, expected = vars(nozzle.measure(*point)), calculated(site, point)
        assert (found.pop("status"), found.pop("flags")) == (expected.status, expected.flags)
        assert found == {name: near(expected.values[name], 1e-6) for name in found}


def test_the_flow_is_that_of_the_equation_of_state():
    reading = Nozzle(NITROGEN, throat_m=1e-3, cd=1.0).measure(p1_pa=7e5, t1_k=293.15, p2_pa=1e5)
    ideal_kg_s = Isentrope("Nitrogen", 7e5, 293.15).choked_kg_s(1e-3)
    assert reading.mass_flow_kg_s == pytest.approx(ideal_kg_s, rel=30e-6)


def test_the_totals_keep_measured_mass_estimated_mass_and_faults_apart():
    nozzle = Nozzle(NITROGEN, throat_m=1e-3, exit_m=2e-3)
    choked = nozzle.measure(7e5, 293.15, 1e5)
    for _ in range(100):
        nozzle.measure(7e5, 293.15, 1e5, dt_us=10_000)
    unchoked = nozzle.measure(7e5, 293.15, 6.8e5, dt_us=1_000_000)
    dead = nozzle.measure(None, 293.15, 1e5, dt_us=250_000)
    assert (dead.status, dead.flags, dead.mass_flow_kg_s) == ("fault", ("p1_sensor",), None)
    assert nozzle.totals() == {
        "measured_ug": pytest.approx(1e9 * choked.mass_flow_kg_s, abs=1),
        "estimated_ug": pytest.approx(
            5e8 * (choked.mass_flow_kg_s + unchoked.mass_flow_kg_s), abs=1
        ),
        "unchoked_us": 1_000_000,
        "fault_us": 250_000,
    }


def test_the_first_sample_only_starts_the_totals():
    nozzle = Nozzle(NITROGEN, throat_m=1e-3)
    nozzle.measure(7e5, 293.15, 1e5, dt_us=5_000_000)
    assert not any(nozzle.totals().values())


@pytest.mark.parametrize(
    "wrong",
    [
        {"throat_m": "1 mm"},
        {"throat_m": 0},
        {"throat_m": float("nan")},
        {"exit_m": 0.5e-3},
        {"pipe_m": 1.5e-3},
        {"kind": "orifice"},
        {"choke_rule": "iso"},
        {"meter_factor": 101.0},
        {"expansion_per_k": 16},
        {"idle_below_pa": -1},
        {"cd": 99.5},
        {"cd": {"b": 2.72}},
        {"cd": {"polynomial": [1.0]}},
        {"cd": {"a": 0.99, "reynolds": (2e5, 3e4)}},
        {"cd": {"a": 0.99, "reynolds": 2e5}},
        {"cd": {"a": 0.99, "b": 272.0, "reynolds": (3e4, 2e5)}},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        Nozzle(NITROGEN, **{"throat_m": 1e-3} | wrong)


@pytest.mark.parametrize(
    "wrong", [{"p1_pa": "7 bar"}, {"t1_k": [1]}, {"dt_us": 0.1}, {"dt_us": -1}]
)
def test_a_bad_sample_is_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        Nozzle(NITROGEN, throat_m=1e-3).measure(**{"p1_pa": 7e5, "t1_k": 293, "p2_pa": 0} | wrong)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:5000] + b"x" + data[5001:], "altered"),
        (lambda data: b"[gas]", "not a Sonicflow table"),
    ],
)
def test_a_damaged_table_is_named(tmp_path, damage, words):
    with pytest.raises(FileNotFoundError, match=r"gas\.sft"):
        Nozzle(tmp_path / "gas.sft", throat_m=1e-3)
    (tmp_path / "gas.sft").write_bytes(damage(NITROGEN.read_bytes()))
    with pytest.raises(ValueError, match=rf"gas\.sft: .*{words}"):
        Nozzle(tmp_path / "gas.sft", throat_m=1e-3)


def test_the_package_holds_what_the_nozzle_imports_and_no_more():
    listing = json.loads((FIRMWARE / "core.json").read_text())
    roots = ("sonicflow.nozzle", "sonicflow.meters.nozzle.discharge")  # a recipe names the second
    assert listing["urls"] == [[name, name] for name in sorted(imported_sources(roots))]
    assert len(listing["urls"]) <= 25
    assert listing["version"] == __version__


def test_a_site_does_not_load_the_nozzle():
    assert "sonicflow/nozzle.py" not in needed_sources(b'"sonicflow.meters.nozzle.meter"')


def test_the_manifest_freezes_the_same_files(monkeypatch):
    frozen = []

    def package(name, files, base_path):
        frozen.extend(Path(base_path, name, file).read_bytes() for file in files)

    monkeypatch.chdir(FIRMWARE / "core")
    runpy.run_path("manifest.py", {"metadata": dict, "package": package})
    assert frozen == list(core_files().values())


@pytest.mark.slow
def test_installed_by_mip_on_a_stock_pico_it_agrees_with_calc(tmp_path):
    """This follows docs/guides/own-firmware.md, whose commands and programs it reads."""
    guide = (ROOT / "docs/guides/own-firmware.md").read_text("utf-8")
    commands = re.search(r"```sh\n(.*?)```", guide, re.DOTALL)[1]
    programs, shown = (
        "".join(re.findall(rf"```{kind}\n(.*?)```", guide, re.DOTALL))
        for kind in ("python", "text")
    )
    more = f"""
for point in {POINTS}:
    reading = nozzle.measure(*point)
    print(repr([reading.status, reading.mass_flow_kg_s and int(1e12 * reading.mass_flow_kg_s)]))
"""
    (tmp_path / "guide.py").write_text(programs + more)
    for folder in ("firmware", "tables"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    with VirtualBoard("pico") as board:
        board.flash.erase_us = board.flash.page_us = 100
        port = board.console_port
        board.run(1.0)
        with board.live(100):
            for line in [*commands.splitlines(), "mpremote run guide.py"]:
                command = [sys.executable, "-m", "mpremote", "connect", port, *line.split()[1:]]
                done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
                assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith(shown), done.stdout
    lines = done.stdout.removeprefix(shown).splitlines()
    site = site_of(*PLAIN)
    for point, (status, flow_ng_s) in zip(POINTS, map(ast.literal_eval, lines), strict=True):
        expected = calculated(site, point)
        assert status == expected.status
        assert (flow_ng_s and flow_ng_s / 1e12) == near(expected.mass_flow_kg_s, 2e-6)


@pytest.mark.slow
def test_on_a_stock_pico_it_takes_under_30_kb_besides_the_table():
    program = (ROOT / "benchmarks/device/core_time.py").read_text("utf-8")
    figures = json.loads(printed_on_stock_pico(program, ["nitrogen"]))
    assert figures["heap_bytes_besides_the_table"] <= 30 * 1024


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_the_example_holds_its_relay_on_only_while_the_nozzle_is_choked(runtime):
    program = {"main.py": (ROOT / "examples/own-firmware/main.py").read_bytes()}
    with VirtualBoard(runtime, files=core_files() | table_files(["nitrogen"]) | program) as board:

        def relay(p1_bar, p2_bar, after_s=0.06):
            for pin, bar in ((26, p1_bar), (27, p2_bar)):
                volts = 0.0 if bar is None else 150 * (0.004 + 0.0016 * bar)
                board.wiring.analog_inputs_v[pin] = lambda _, volts=volts: volts
            board.run(after_s)
            return board.wiring.outputs[10]

        # Below Re = 2e5 the stricter rule allows a p2/p0 of 0.25, which is 2 bar here.
        assert relay(8, 1, after_s=3)
        assert [relay(8, p2_bar) for p2_bar in (1.7, 1.9, 1.7, 1.5)] == [True, False, False, True]
        assert [relay(None, 1), relay(8, 1), relay(8, None), relay(8, 8)] == [0, 1, 0, 0]
        assert board.resets == []
