"""ASME PTC 19.5-2004's worked examples, and a quick way to run a command on them."""

import json
import re

import pytest
from click.testing import CliRunner

from sonicflow_host.cli import sonicflow
from tests.reference import rows

ROWS = rows("ptc195_worked_examples.csv")


def figure(example, quantity):
    (row,) = (r for r in ROWS if (r["example_id"], r["quantity"]) == (example, quantity))
    return float(row["recomputed_value"] or row["printed_value"])


def figures(example, pattern):
    found = [r for r in ROWS if r["example_id"] == example and re.fullmatch(pattern, r["quantity"])]
    assert found
    return [float(row["recomputed_value"] or row["printed_value"]) for row in found]


@pytest.fixture(name="run")
def run_in_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        done = CliRunner().invoke(
            sonicflow, [*map(str, arguments), "--json"], catch_exceptions=False
        )
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    return invoke
