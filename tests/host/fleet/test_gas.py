"""`sonicflow fleet gas`, to a sealed board behind a gateway and to boards that cannot take it."""

import pytest

from sonicflow_host.board.gas_update import set_key
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.gateway import listening
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.site.load import load_site
from tests.dispenser_rig import SEAL, Knobs, Pins
from tests.fleet_rig import write_fleet
from tests.reference import ROOT

KEY = bytes(range(32))
GAS = """
[gas]
composition = { methane = 95, nitrogen = 5 }
pressure_range = ["5 MPa", "12 MPa"]
temperature_range = ["285 K", "300 K"]
[modbus]
baud = 115200
[gas_update]
within = { methane = "4 %", N2 = "4 %" }
"""


def write_site(path):
    """The released CNG dispenser, with a small table that may be updated."""
    text = (ROOT / "tests/data/formats/site-1-cng-dispenser.toml").read_text("utf-8")
    head, _, rest = text.partition("[gas]")
    path.write_text(head + rest[rest.index("\n[meter]") :] + GAS, "utf-8")
    return load_site(path)


@pytest.mark.slow
def test_a_dry_run_a_roll_out_and_a_repeat_give_a_result_for_each_board(fleet, tmp_path):
    (analysis := tmp_path / "gas.csv").write_text("component,mol%\nmethane,98\nnitrogen,2\n")
    (key := tmp_path / "gas.key").write_text(KEY.hex())
    (tmp_path / "other.key").write_text(KEY[::-1].hex())
    rig = Rig(write_site(tmp_path / "site.toml"), Knobs(10e6, 10e6))

    def roll_out(*options, status):
        result = fleet.run("fleet gas", analysis, "--key", key, "--json", *options, status=status)
        return {board["name"]: board for board in result["boards"]}

    def tables_hash():
        fleet.run("collect", "--once", status=1)
        # Four names lead to the one board, and it is collected under only one of them.
        ((digest,),) = fleet.query("SELECT tables_hash FROM boards WHERE error IS NULL")
        return digest

    with rig.board("sim") as board:
        board.run(1.0)
        set_key(stepping_console(board), KEY)
        Pins(rig).contact(SEAL, True)
        with listening(board.uart, "0") as url, board.live(5):
            usual = {"modbus": url, "site": "site.toml", "timeout": "20 s"}
            boards = {
                "n-dead": usual | {"modbus": fleet.gateways.add(lambda *_: b"")},
                "n-other key": usual | {"gas_key": "other.key"},
                "n-no site": url,
                "n-good": usual,
                "south": usual,
            }
            write_fleet(fleet.path, boards)
            sealed = tables_hash()
            tried = roll_out("--board", "n-*", "--dry-run", status=1)
            assert [each["result"] for each in tried.values()] == ["failed"] * 3 + ["would_update"]
            for name, words in zip(boards, ("no answer", "another key", "no site"), strict=False):
                assert words in tried[name]["error"]
            assert tables_hash() == sealed
            sent = roll_out("--board", "n-dead", "--board", "n-good", status=1)["n-good"]
            assert sent["result"] == "updated"
            assert tables_hash() == sent["tables_hash"] != sealed
            assert roll_out("--board", "n-good", status=0)["n-good"]["result"] == "already"


def test_a_misspelt_board_stops_the_roll_out_before_anything_is_sent(fleet):
    write_fleet(fleet.path, {"north": "no-such-port"})
    with pytest.raises(SonicflowError, match='Did you mean "north"'):
        fleet.run("fleet gas", "gas.csv", "--board", "north", "--board", "nroth")
