"""Settings and fixtures that all tests share."""

import contextlib
import gc
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from sonicflow_host import cli

# As the command line does: it saves three seconds in each process.
os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")
# The workers already take every core, so NumPy's own threads would only wait for one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=100
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
EMULATED = re.compile(r"(?<![^\[-])pico2?(?![^\]-])")


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="leave out emulators, browsers, servers and long tests"
    )


def pytest_sessionstart(session):
    """Fetch and build what the tests need, once, before any of them or any worker starts."""
    config = session.config
    if hasattr(config, "workerinput") or config.option.collectonly:
        return
    if config.args_source == config.ArgsSource.ARGS or config.option.quick:
        return  # chosen tests build the runtime that they use, as a command would
    for step in (("sonicflow_host.toolchain", "mbpoll", "chromium"), ("tests.servers",)):
        if subprocess.call([sys.executable, "-m", *step], cwd=ROOT, stdout=subprocess.DEVNULL):
            pytest.exit("the set-up failed, as said above; put that right and run it again", 1)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since a test with a live board spends much time waiting."""
    return os.cpu_count() + 1


def pytest_collection_modifyitems(config, items):
    if config.option.quick:
        slow = [i for i in items if i.get_closest_marker("slow") or EMULATED.search(i.name)]
        config.hook.pytest_deselected(items=slow)
        left_out = set(slow)
        items[:] = [item for item in items if item not in left_out]


def pytest_collection_finish():
    """Firmware that runs in this process collects garbage: spare it the tests and libraries."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def sonicflow(tmp_path):
    """Runs the command in the test's own folder, and in this process, which is far quicker.

    test_manual.py and test_package.py start it as a user does.
    """

    def run(*arguments, status=0):
        with contextlib.chdir(tmp_path), CliRunner().isolation() as (stdout, stderr, _):
            with pytest.raises(SystemExit) as ended:
                cli.main([str(argument) for argument in arguments])
            sys.stdout.flush()
            sys.stderr.flush()
            texts = stdout.getvalue().decode(), stderr.getvalue().decode()
        done = subprocess.CompletedProcess(arguments, ended.value.code or 0, *texts)
        assert done.returncode == status, done.stderr
        return done

    return run
