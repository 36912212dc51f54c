"""A flood on the Modbus port loses bytes, and nothing else."""

import pytest
from pymodbus.framer import FramerRTU

from sonicflow_host.simulation.rig.rig import Rig
from tests.dispenser_rig import Knobs, example


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_after_a_burst_of_100_kb_the_board_answers_again(runtime):
    site = example("choke-alarm", "[modbus]\nunit = 1")
    read = bytes((1, 3, 0, 0, 0, 2))
    with Rig(site, Knobs(8e5, 2e5)).board(runtime) as board:
        board.run(1.5)
        board.uart.send(bytes(range(256)) * 400)
        board.run(1.6)  # what the line still holds takes 1.2 s at 19,200 baud
        board.uart.send(read + FramerRTU.compute_CRC(read).to_bytes(2))
        board.run(0.1)
        assert board.uart.take()[-9:-6] == bytes((1, 3, 4))
        assert board.resets == []
