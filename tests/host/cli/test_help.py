"""What `--help` and the Tab key show."""

import os
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

from manual.commands import contexts
from sonicflow_host.meter_inputs import INPUTS, flag

CONTEXTS = {context.command_path: context for context in contexts()}


def sections(path):
    """The names that a command's help lists under each heading."""
    found = re.findall(r"^(\w.*):\n((?:  .*\n)+)", CONTEXTS[path].get_help() + "\n", re.MULTILINE)
    return {heading: re.findall(r"^  ([\w-]+)", rows, re.MULTILINE) for heading, rows in found}


def test_the_commands_are_listed_by_job_and_each_once():
    jobs = sections("sonicflow")
    del jobs["Options"]
    commands = [path.split()[1] for path in CONTEXTS if len(path.split()) == 2]
    assert sorted(name for names in jobs.values() for name in names) == sorted(commands)
    assert max(map(len, jobs.values())) <= 7
    assert {"flash", "deploy"} <= set(jobs["Set up a board"])


def test_the_options_of_size_and_calc_are_grouped():
    size, calc = sections("sonicflow size"), sections("sonicflow calc")
    assert size["Filling a tank"] == ["--tank", "--tank-from", "--tank-to", "--bank", "--ramp"]
    assert next(iter(calc.values())) == ["--p1", "--t1", "--p2", "--dp"]
    assert max(map(len, [*size.values(), *calc.values()])) <= 8


@pytest.mark.parametrize("path", CONTEXTS)
def test_help_is_in_sentences_with_no_markup(path):
    context = CONTEXTS[path]
    assert not re.search(r"`|\w\.\.\.$", context.get_help().partition("\n")[2], re.MULTILINE)
    for option in context.command.params:
        if isinstance(option, click.Option) and not option.hidden:
            assert re.fullmatch(r"[A-Z].* .* .*\.", option.help or ""), option.name


def test_only_the_further_ultrasonic_paths_go_without_help():
    options = {param.opts[0]: param for param in CONTEXTS["sonicflow calc"].command.params}
    hidden = {name for name in INPUTS if options[flag(name)].hidden}
    assert hidden == {f"{time}_{path}" for time in ("transit", "delta") for path in (2, 3, 4)}


def test_a_mistyped_command_gets_the_nearest_one(sonicflow):
    assert "Did you mean 'monitor'?" in sonicflow("moniter", status=2).stderr


def test_neither_the_list_of_commands_nor_its_completion_imports_a_command():
    script = """
import sys, click
from sonicflow_host.cli import sonicflow
context = click.Context(sonicflow)
context.get_help(), sonicflow.shell_complete(context, "")
modules = {f"sonicflow_host.cli.{name}" for name in sonicflow.list_commands(context)}
print(*modules & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_bash_completes_commands_options_and_choices(sonicflow):
    script = sonicflow("completion", "bash").stdout
    script += r"""
        function_name=$(complete -p sonicflow | sed 's/.*-F \([^ ]*\).*/\1/')
        press_tab() {
            COMP_WORDS=(sonicflow "$@") COMP_CWORD=$# COMPREPLY=()
            $function_name sonicflow
            echo "${COMPREPLY[@]}"
        }
        press_tab cal
        press_tab control ack
        press_tab size --tank-
        press_tab calc site.toml --runtime pi
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    said = subprocess.check_output(["bash", "-c", script], env=os.environ | {"PATH": path})
    assert said.decode().splitlines() == [
        "calc calibrate",
        "acknowledge",
        "--tank-from --tank-to",
        "pico pico2",
    ]


@pytest.mark.parametrize("shell", ["zsh", "fish"])
def test_the_other_shells_get_their_own_scripts(shell, sonicflow):
    assert f"_SONICFLOW_COMPLETE={shell}_complete" in sonicflow("completion", shell).stdout
