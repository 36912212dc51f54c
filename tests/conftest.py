"""Settings and fixtures that all tests share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# As the command line does: it saves three seconds in each process.
os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=100
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def sonicflow(tmp_path):
    """Runs the command as a user would, in the test's own folder."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "sonicflow_host", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
