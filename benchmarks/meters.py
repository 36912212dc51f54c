"""The other meters against the equation of state, for meters.md. Their tests print it."""

import sys

import pytest

from tests.reference import ROOT

if __name__ == "__main__":
    tests = ROOT / "tests/firmware/meters/test_runtimes.py"
    sys.exit(pytest.main([str(tests), "-k", "within_50_ppm", "--capture=no", "--verbose"]))
