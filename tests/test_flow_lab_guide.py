"""The laboratory's guide, from top to bottom: each command prints what the page shows."""

import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from sonicflow_host.cli import sonicflow as cli
from tests.reference import ROOT

GUIDE = ROOT / "docs/guides/flow-lab.md"
STEP = re.compile(r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")


def parts(line):
    numbers = [float(each) for each in NUMBER.findall(line)]
    return NUMBER.sub("#", line).split(), numbers


def assert_shown(shown, printed):
    """A running board's flow depends on the moment, so numbers may be 3 % off."""
    lines = [parts(line) for line in printed.splitlines()]
    for line in set(shown.splitlines()) - {"..."}:
        words, numbers = parts(line)
        assert (words, pytest.approx(numbers, rel=0.03)) in lines, f"{line}\n{printed}"


@pytest.mark.slow
def test_the_guide(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    board, ports = None, {}
    try:
        for command, shown in STEP.findall(GUIDE.read_text("utf-8")):
            words = [ports.get(w.lower(), w) for w in shlex.split(command.replace("\\\n", ""))[1:]]
            if words[0] == "simulate":
                program = Path(sys.executable).with_name("sonicflow")
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
                board = subprocess.Popen([program, *words], text=True, **pipes)
                ports = dict(pair.split("=") for pair in board.stdout.readline().split())
                continue
            done = CliRunner().invoke(cli, words, catch_exceptions=False)
            assert done.exit_code == 0, done.output
            assert_shown(shown, done.stdout)
            if "none" in words:
                board.send_signal(signal.SIGINT)
    finally:
        if board:
            if board.poll() is None:
                board.terminate()
            board.communicate(timeout=60)
    assert board.returncode == 0
    assert "SN-102" in (tmp_path / "test.html").read_text("utf-8")
    assert (tmp_path / "flow-lab-report.html").exists()
