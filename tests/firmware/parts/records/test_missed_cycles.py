"""A write of the records stops the processor, and that is no sign of an overloaded board."""

import pytest

from sonicflow_host.demos.watched import watched_board
from sonicflow_host.simulation.rig.rig import Rig
from tests.dispenser_rig import Knobs, example


@pytest.mark.slow
def test_the_cycles_that_the_first_records_take_are_counted_apart():
    site = example("hydrogen-dispenser")
    with watched_board(Rig(site, Knobs(40e6, 40e6)), "sim") as board:
        board.run_until(lambda: False, 1.0)
        status = board.request("status")
    assert status["overruns"] == status["flash_overruns"] > 0
