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

import pytest
from click.testing import CliRunner

from manual import commands
from manual import pages as generated
from sonicflow_host.cli import sonicflow as cli
from tests.reference import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("boards/*/README.md")),
    ROOT / "tables/README.md",
]
# These need a board or minutes. The guides' tests and their own run them.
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


COMMANDS = {context.command_path: context.command for context in commands.contexts()}
HELP = {name: command.help.partition("Example")[2] for name, command in COMMANDS.items()}
TEXTS = [*HELP.values(), *(page.read_text("utf-8") for page in PAGES)]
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
    words = shlex.split(line.partition(" > ")[0])[1:]
    inputs = [word for word in words if re.fullmatch(r"[\w/-]+\.(toml|csv|xlsx)", word)]
    assert all(Path(word).exists() for word in inputs if word.startswith("examples/"))
    if "site.toml" in inputs and words[0] != "init":
        assert CliRunner().invoke(cli, ["init"]).exit_code == 0
    readers_own_files = words[0] != "init" and not all(Path(word).exists() for word in inputs)
    if words[0] in SLOW_OR_ON_A_BOARD or readers_own_files:
        for command in COMMANDS.values():
            monkeypatch.setattr(command, "callback", None)
    done = CliRunner().invoke(cli, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output


def test_the_python_example(clone, capsys):
    (code,) = re.findall(
        r"```python\n(.*?)```",
        (ROOT / "docs/python-api.md").read_text("utf-8"),
        re.DOTALL,
    )
    exec(code, {})
    assert re.match(r"ok [\d.]+ [\d.]+\n0\.4974\d+ 0\.0\n", capsys.readouterr().out)


@pytest.mark.parametrize("name", generated.PAGES)
def test_a_generated_page_is_current(name):
    is_current = (generated.FOLDER / name).read_text("utf-8") == generated.page_text(name)
    assert is_current, "run: python -m manual"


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
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    steps = re.findall(r"`([\w/]+)\.py: ([\w.]+)`", text)
    assert len(steps) > 10
    for path, name in steps:
        module = importlib.import_module("sonicflow." + path.replace("/", "."))
        assert callable(operator.attrgetter(name)(module))
