"""The guides with `console` blocks, followed from top to bottom as a reader would.

In such a block, `$` starts a command, `>` starts a line for the running `simulate`, and the other
lines are output. `...` stands for lines that are left out, or for the rest of a line.
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.reference import ROOT

# A running board's numbers move, so they are not compared. These do not move. Each guide has a file
# that it makes, and texts that must be in that file or in what was printed.
FIXED = {
    "choke-alarm": ("alarm.toml", ["margin +0.417", "margin -0.083"]),
    "station-log": ("day-report.html", ["<svg"]),
    "dispenser": ("station/tickets.csv", ["1234.57", "14.50 EUR/kg", ",stopped,"]),
}
NUMBER = r"[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?"
# A reader repeats these until the board has caught up with what was done to it.
REPEATED = re.compile(r"monitor|export|mbpoll|acknowledge|channel zero")


def steps(page):
    """Each command with its prompt, and the lines that are shown after it."""
    for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL):
        for step in re.split(r"^(?=[$>] )", re.sub(r"\\\n\s*", "", block), flags=re.MULTILINE)[1:]:
            command, *shown = step.splitlines()
            yield command, [line for line in shown if line != "..."]


def line_matches(shown, printed, any_numbers):
    """Numbers may be a little off, so that a small gain in accuracy needs no new guide."""
    words = " ".join(shown.removesuffix(" ...").split())
    pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, words)))
    found = re.match(pattern + ("" if shown.endswith(" ...") else "$"), " ".join(printed.split()))
    if not found or any_numbers:
        return bool(found)
    return all(
        float(real.replace(",", ""))
        == pytest.approx(float(given.replace(",", "")), rel=0.05, abs=0.2 if "%" in shown else 0.01)
        for real, given in zip(found.groups(), re.findall(NUMBER, words), strict=True)
    )


def shows(shown, output, any_numbers=False):
    printed = iter(output.splitlines())
    return all(any(line_matches(line, each, any_numbers) for each in printed) for line in shown)


def test_output_that_differs_from_a_guide_is_noticed():
    shown = ["result pass", "mass 2.31 kg; ..."]
    assert shows(shown, "result   pass\nmore\nmass 2.32 kg; measured")
    assert not shows(shown, "result   fail\nmass 2.31 kg; measured")
    assert not shows(shown, "result   pass\nmass 3.31 kg; measured")
    assert not shows(shown, "mass 2.31 kg; measured\nresult   pass")


class Reader:
    def __init__(self, folder):
        (folder / "examples").symlink_to(ROOT / "examples")
        self.scratch = folder / "scratch"
        self.scratch.mkdir()
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "TMPDIR": str(self.scratch), "COLUMNS": "80"}
        self.options = {"cwd": folder, "env": environment, "text": True, "stdout": subprocess.PIPE}
        self.board, self.ports, self.printed = None, {}, ""

    def follow(self, command, shown):
        prompt, line = command.split(" ", 1)
        if prompt == ">":
            print(line, file=self.board.stdin, flush=True)
            next(said for said in self.board.stderr if said == f"done: {line}\n")
        elif line.startswith("sonicflow simulate"):
            pipes = dict.fromkeys(("stdin", "stderr"), subprocess.PIPE)
            self.board = subprocess.Popen(shlex.split(line), **pipes, **self.options)
            first = self.board.stdout.readline()
            self.ports = {name.upper(): port for name, port in re.findall(r"(\w+)=(\S+)", first)}
            assert shows(shown, self._with_names(first))
        else:
            self._run(line, shown)

    def _run(self, line, shown):
        words = [self.ports.get(word, word) for word in shlex.split(line)]
        is_live, deadline = "_PORT" in line, time.monotonic() + 180
        fails = any(each.startswith("error:") for each in shown)
        while True:
            done = subprocess.run(words, stderr=subprocess.STDOUT, timeout=300, **self.options)
            if bool(done.returncode) == fails and shows(
                shown, self._with_names(done.stdout), any_numbers=is_live
            ):
                self.printed += done.stdout
                return
            assert REPEATED.search(line), f"{line}\n{done.stdout}"
            assert time.monotonic() < deadline, f"{line}\n{done.stdout}"
            time.sleep(2)

    def _with_names(self, output):
        for name, port in self.ports.items():
            output = output.replace(port, name)
        return output

    def _has_a_process(self):
        return str(self.scratch) in subprocess.check_output(["ps", "-eo", "args", "-ww"], text=True)

    def finish(self):
        """Ctrl-C stops `simulate`, which leaves no process and no file behind."""
        if self.board:
            was_running = self._has_a_process()
            self.board.send_signal(signal.SIGINT)
            self.board.communicate(timeout=60)
            assert (was_running, self.board.returncode, self._has_a_process()) == (True, 0, False)
        assert list(self.scratch.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", FIXED)
def test_a_guide_from_top_to_bottom(name, tmp_path):
    reader = Reader(tmp_path)
    try:
        for command, shown in steps((ROOT / f"docs/guides/{name}.md").read_text("utf-8")):
            reader.follow(command, shown)
    finally:
        reader.finish()
    made, texts = FIXED[name]
    seen = reader.printed + (tmp_path / made).read_text("utf-8-sig")
    assert [text for text in texts if text not in seen] == []
