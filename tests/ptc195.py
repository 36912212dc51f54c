"""The figures of ASME PTC 19.5-2004's worked examples."""

import re

from tests.reference import rows

ROWS = rows("ptc195_worked_examples.csv")


def figure(example, quantity):
    (value,) = figures(example, re.escape(quantity))
    return value


def figures(example, pattern):
    found = [r for r in ROWS if r["example_id"] == example and re.fullmatch(pattern, r["quantity"])]
    assert found
    return [float(row["recomputed_value"] or row["printed_value"]) for row in found]
