"""The manual's commands and the examples in `--help` work as written."""

import importlib
import operator
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from sonicflow_host.cli import sonicflow as cli
from tests.reference import ROOT

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("boards/*/README.md")),
    ROOT / "tables/README.md",
]
WALK = ROOT / "docs/guides/dispenser.md"
# These need a board or minutes. The walk-through and their own tests run them.
SLOW_OR_ON_A_BOARD = {
    "bench",
    "channel",
    "collect",
    "control",
    "demo",
    "deploy",
    "export",
    "flash",
    "fleet",
    "gas-key",
    "gas-update",
    "image",
    "monitor",
    "prove",
    "selftest",
    "simulate",
    "verify",
}


def command_lines(text):
    joined = re.sub(r"\\\n\s*", "", text)
    return re.findall(r"^\s*(sonicflow [^\n]*?)(?:\s+#.*)?$", joined, re.MULTILINE)


def every_command(group=cli, name="sonicflow"):
    yield name, group
    for each in group.list_commands(None) if isinstance(group, click.Group) else ():
        yield from every_command(group.get_command(None, each), f"{name} {each}")


HELP = {name: command.help.partition("Example")[2] for name, command in every_command()}
TEXTS = [*HELP.values(), *(page.read_text("utf-8") for page in PAGES if page != WALK)]
LINES = sorted({" ".join(line.split()) for text in TEXTS for line in command_lines(text)})


@pytest.mark.parametrize("name", HELP)
def test_every_command_shows_an_example(name):
    assert any(line.startswith(name) for line in command_lines(HELP[name]))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("line", LINES)
def test_a_command_runs_or_else_parses(line, clone, monkeypatch):
    words = shlex.split(line)[1:]
    inputs = [word for word in words if re.fullmatch(r"[\w/-]+\.(toml|csv|xlsx)", word)]
    assert all(Path(word).exists() for word in inputs if word.startswith("examples/"))
    if "site.toml" in inputs and words[0] != "init":
        assert CliRunner().invoke(cli, ["init"]).exit_code == 0
    readers_own_files = words[0] != "init" and not all(Path(word).exists() for word in inputs)
    if words[0] in SLOW_OR_ON_A_BOARD or readers_own_files:
        for _, command in every_command():
            monkeypatch.setattr(command, "callback", None)
    done = CliRunner().invoke(cli, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output


def test_the_python_example(clone, capsys):
    (code,) = re.findall(
        r"```python\n(.*?)```",
        (ROOT / "docs/reference/python-api.md").read_text("utf-8"),
        re.DOTALL,
    )
    exec(code, {})
    assert re.match(r"ok [\d.]+ [\d.]+\n0\.4974\d+ 0\.0\n", capsys.readouterr().out)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []
    readme = PAGES[0].read_text("utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md")]
    assert [page for page in pages if page not in readme] == []


@pytest.fixture
def environment():
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def processes_in(folder):
    """Those whose command line names a temporary folder."""
    listing = subprocess.check_output(["ps", "-eo", "args", "-ww"], text=True)
    return [line for line in listing.splitlines() if str(folder) in line]


@pytest.mark.slow
def test_a_first_meter_from_top_to_bottom(clone, environment):
    (scratch := clone / "scratch").mkdir()
    environment["TMPDIR"] = str(scratch)
    board, ports, printed = None, {}, {}

    def run(line):
        for name, port in ports.items():
            line = line.replace(name.upper(), port)
        return subprocess.run(
            shlex.split(line), env=environment, capture_output=True, text=True, timeout=300
        )

    def wait_for(line, words):
        deadline = time.monotonic() + 120
        while words not in (done := run(line)).stdout + done.stderr:
            assert time.monotonic() < deadline, done

    look = "sonicflow monitor --port CONSOLE_PORT --once --json"
    settled = {
        "break p1": (look, '"p1_sensor"'),
        "mend p1": (look, '"idle"'),
        "power on": (look, '"idle"'),
        "close 13": ('sonicflow channel force p1 "1 MPa" --port CONSOLE_PORT', "seal is on"),
    }
    try:
        for kind, block in re.findall(
            r"```(sh|text)\n(.*?)```", WALK.read_text("utf-8"), re.DOTALL
        ):
            for line in block.splitlines():
                if kind == "text":
                    print(line, file=board.stdin, flush=True)
                    next(said for said in board.stderr if said == f"done: {line}\n")
                    if line in settled:
                        wait_for(*settled[line])
                elif line.startswith("sonicflow simulate"):
                    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
                    board = subprocess.Popen(shlex.split(line), env=environment, text=True, **pipes)
                    ports = dict(pair.split("=") for pair in board.stdout.readline().split())
                else:
                    if "--once" in line:
                        wait_for(look, '"ok"')
                    if "--receipt" in line:
                        wait_for(look, '"last_ticket": 1')
                    done = run(line)
                    assert done.returncode == 0, done
                    printed[line.split()[1]] = done.stdout
        assert "1234.57" in printed["-1"]
        assert re.search(r"chain +whole", printed["export"])
        assert "14.50" in printed["export"]
        assert ",stopped," in (clone / "station/tickets.csv").read_text("utf-8-sig")
        assert processes_in(scratch)
    finally:
        if board:
            board.send_signal(signal.SIGINT)
            board.communicate(timeout=60)
    assert (board.returncode, processes_in(scratch), list(scratch.iterdir())) == (0, [], [])


@pytest.mark.slow
def test_ctrl_c_leaves_nothing_half_written_and_nothing_behind(clone, environment):
    """The command starts as a script's background job does, with the signal ignored."""
    (scratch := clone / "scratch").mkdir()
    rows = "".join(f"{i},5,20,1\n" for i in range(500_000))
    (clone / "log.csv").write_text("time [s],p1 [MPa],t1 [degC],p2 [MPa]\n" + rows)
    (clone / "rows.csv").write_text("as it was")
    line = "sonicflow replay examples/blowdown.toml log.csv --runtime sim --rows rows.csv"
    with subprocess.Popen(
        ["sh", "-c", f"trap '' INT; exec {line}"],
        env=environment | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        text=True,
    ) as replay:
        while replay.poll() is None and not any(
            path.stat().st_size for path in clone.glob(".rows.csv.*")
        ):
            time.sleep(0.05)
        replay.send_signal(signal.SIGINT)
        said = replay.communicate(timeout=60)[1]
    assert (replay.returncode, said.split()[-1]) == (130, "interrupted")
    assert (clone / "rows.csv").read_text() == "as it was"
    assert [*clone.glob(".rows.csv.*"), *scratch.iterdir()] == []


def test_each_function_on_the_way_to_a_ticket_exists():
    text = (ROOT / "docs/explanations/architecture.md").read_text("utf-8")
    steps = re.findall(r"`([\w/]+)\.py: ([\w.]+)`", text)
    assert len(steps) > 10
    for path, name in steps:
        module = importlib.import_module("sonicflow." + path.replace("/", "."))
        assert callable(operator.attrgetter(name)(module))
