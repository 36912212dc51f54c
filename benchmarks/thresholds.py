"""Shows that a test fails if any of the judge's thresholds is ten times too large or too small.

python -m benchmarks.thresholds
"""

import contextlib
import io
import sys
from pathlib import Path

import pytest

from sonicflow.tickets import thresholds

_TESTS = Path(__file__).parents[1] / "tests/firmware/tickets/test_judge.py"


def tests_pass() -> bool:
    with contextlib.redirect_stdout(io.StringIO()):
        return pytest.main(["-x", "-q", "--noconftest", str(_TESTS)]) == pytest.ExitCode.OK


def main() -> None:
    if not tests_pass():
        sys.exit("the tests fail as the thresholds stand")
    values = {name: value for name, value in vars(thresholds).items() if name.isupper()}
    unnoticed = 0
    for name, value in values.items():
        for factor in (0.1, 10):
            setattr(thresholds, name, factor * value)
            if tests_pass():
                unnoticed += 1
                print(f"no test fails with {name} = {factor * value:g}")
        setattr(thresholds, name, value)
    print(f"{len(values)} thresholds; a test failed for {2 * len(values) - unnoticed} changes")
    sys.exit(bool(unnoticed))


if __name__ == "__main__":
    main()
