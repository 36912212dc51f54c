"""The end of a force, on meters that remember earlier readings."""

import pytest

from sonicflow.status import OK
from tests.dispenser_rig import Bench, example

SITES = {
    "averaging": lambda: example("orifice", '[meter]\naveraging = "5 s"'),
    "lag": lambda: example("pico-meter", '[meter.transients]\nt1_lag = "2 s"'),
    "ultrasonic": lambda: example("ultrasonic"),
}


@pytest.mark.slow
@pytest.mark.parametrize("released", [True, False])
@pytest.mark.parametrize(
    ("site", "channel", "value"),
    [("averaging", "dp", 1e3), ("lag", "t1", 320.0), ("ultrasonic", "t1", 320.0)],
)
def test_the_first_reading_that_counts_holds_nothing_of_a_forced_value(
    tmp_path, site, channel, value, released
):
    bench = Bench(tmp_path, SITES[site]())
    bench.run(1)
    steady_kg_s = bench.reading.mass_flow_kg_s
    bench.command("force", channel=channel, value=value, timeout_s=2)
    bench.run(1)
    assert bench.reading.mass_flow_kg_s != pytest.approx(steady_kg_s, rel=1e-3)
    if released:
        bench.command("release")
    assert bench.run_until(lambda: bench.reading.status == OK, 2)
    assert bench.reading.mass_flow_kg_s == pytest.approx(steady_kg_s, rel=1e-4)
    assert bench.totals["fault_us"] == 0
