"""Sales on the whole firmware: prices, presets, the vented hose, authorisation and power cuts."""

from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

import pytest
from CoolProp.CoolProp import PropsSI

from sonicflow.bundle import Bundle
from sonicflow.commands import Refused, Sealed
from sonicflow.computer import Computer
from sonicflow.parts.records import layout
from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.records.receipt import WIDTH, receipt_lines, receipt_page, receipt_text
from sonicflow_host.bundle import board_bundle
from sonicflow_host.errors import SonicflowError
from tests.dispenser_rig import SEAL, VALVE, Bench, Knobs, flowing, released
from tests.records_rig import FRAM_PIN

SALE = '[sale]\nunit = "kg"\nprice = "14.50"\ncurrency = "EUR"\n'
VENT = '[dispenser]\nvent_volume = "0.25 L"\n'
CYCLE_KG = 0.02 * 0.0185


def site_of(changes="", without=()):
    return released("hydrogen-dispenser", SALE + changes, ["modbus", *without])


@pytest.fixture
def shop(tmp_path):
    def make(changes="", without=(), folder="board"):
        return flowing(Bench(tmp_path / folder, site_of(changes, without), Knobs(40e6, 40e6)))

    return make


def cost(ticket):
    return str(
        (Decimal(ticket["quantity"]) * Decimal(ticket["price"])).quantize(
            Decimal("0.01"), ROUND_HALF_UP
        )
    )


def sell(bench, for_s=1.0):
    bench.command("start")
    bench.run(for_s)
    bench.command("stop")
    return bench.finish()


def test_a_price_is_logged_frozen_in_a_sale_and_kept_until_the_site_changes_it(shop):
    bench = shop()
    bench.command("price", price="15.9")
    event = bench.records(layout.EVENT)[-1]
    assert (event["name"], event["old"], event["new"]) == ("price", "14.50", "15.90")
    bench.command("start")
    with pytest.raises(Refused, match="frozen"):
        bench.command("price", price=1)
    bench.command("price", price=1590)  # as a PLC writes it at every scan
    bench.run(1)
    bench.board.restart()
    bench.run(0.1)
    assert bench.records(layout.TICKET)[-1]["price"] == sell(bench)["price"] == "15.90"
    for price in (-1, 1.5, "1.999", "", ".", "1e3", "1,5", True, 10**9, None):
        with pytest.raises(Refused, match="a price is from 0 to 9999999"):
            bench.command("price", price=price)
    bench.rig.site = released("hydrogen-dispenser", SALE.replace("14.50", "9.999"), ["modbus"])
    bench.deploy()
    assert bench.report("dispenser")["sale"]["price"] == "15.90"
    assert sell(bench)["price"] == "9.999"


def test_a_money_preset_is_met_net_of_the_vented_hose(shop):
    bench = shop(VENT)
    sell(bench)
    bench.command("preset", preset_kg=0.001)
    bench.command("preset_amount", amount="0.87")  # 60 g, in place of that 1 g
    for _ in range(2):  # the first learns the overshoot
        bench.command("start")
        ticket = bench.finish()
    assert (ticket["end"], ticket["preset_amount"], ticket["amount"]) == ("preset", "0.87", "0.87")
    assert ticket["delivered_ug"] / 1e9 == pytest.approx(0.060, abs=CYCLE_KG)


@pytest.mark.parametrize(
    ("example", "gas", "p1_pa", "p2_pa", "t_k"),
    [
        ("hydrogen", "Hydrogen", 85e6, 78e6, 235.0),
        ("hydrogen", "Hydrogen", 40e6, 2e6, 300.0),
        ("cng", "Methane", 24e6, 20e6, 280.0),
    ],
)
def test_the_vented_mass_is_the_real_gas_in_the_hose(tmp_path, example, gas, p1_pa, p2_pa, t_k):
    site = released(f"{example}-dispenser", VENT, ["outputs"])
    bench = flowing(Bench(tmp_path, site, Knobs(p1_pa, p1_pa, t_k)), p2_pa)
    ticket = sell(bench, 3)
    run = ticket["runs"][0]
    density_kg_m3 = PropsSI("D", "P", p2_pa, "T", t_k, gas)
    assert ticket["vented_ug"] / 1e9 == pytest.approx(0.25e-3 * density_kg_m3, rel=1e-3)
    assert ticket["delivered_ug"] + ticket["vented_ug"] == run["measured_ug"] + run["estimated_ug"]
    assert "amount" not in ticket


def test_a_transaction_is_sold_once(shop):
    bench = shop()
    for _ in range(200):
        assert bench.command("authorise", transaction=7, preset_kg=0.02)["ticket"] == 1
        bench.run(0.02)
    assert (len(bench.rises(VALVE)), bench.finish()["transaction"]) == (1, 7)
    bench.command("authorise", transaction=8, preset_amount="0.29")
    with pytest.raises(Refused, match="under way"):
        bench.command("authorise", transaction=9)
    assert bench.finish()["preset_amount"] == "0.29"
    bench.board.restart()
    bench.run(0.1)
    with pytest.raises(Refused, match="transaction 7 has been sold"):
        bench.command("authorise", transaction=7)
    assert bench.command("authorise", transaction=9)["ticket"] == 3  # a refusal does not use it up


def test_a_transaction_is_refused_for_as_long_as_its_ticket_is_on_the_board(shop):
    """The numbers go down as well as up, and many are 251 apart, which gives them one mark."""
    bench = shop('[board]\nrate = "20 Hz"\n[records.keep]\ntickets = 30')

    def sell_as(transaction):
        bench.command("authorise", transaction=transaction)
        bench.command("stop")
        bench.run(0.8)

    transactions = [50_000 + (-251, 251, 7)[i % 3] * i for i in range(70)]
    for transaction in transactions:
        sell_as(transaction)
    for _ in ("as sold", "after a restart"):
        oldest = bench.board.computer.parts["records"].store.oldest(layout.TICKET)
        assert 1 < oldest <= 41
        for number in range(oldest, 70):
            with pytest.raises(Refused, match=f"has been sold; see ticket {number}$"):
                bench.command("authorise", transaction=transactions[number - 1])
        bench.board.restart()
        with pytest.raises(Refused, match="still reading its tickets"):
            bench.command("authorise", transaction=transactions[50])
        bench.run(0.2)
    for transaction in (transactions[0], 50_000 - 251):  # one has rolled off, and one is new
        sell_as(transaction)
    assert bench.report("records")["last_ticket"] == 72


def test_a_prepaid_sale_gives_away_what_a_slow_valve_lets_through(shop):
    bench = shop()
    bench.plant.p2 = lambda now_us: 10e6 if is_open(now_us - 400_000) else 40e6

    def is_open(at_us):
        return sum(t <= at_us for t in bench.rises(VALVE)) > sum(
            t <= at_us for t in bench.falls(VALVE)
        )

    bench.command("authorise", transaction=1, preset_amount="0.29")  # 20 g
    ticket = bench.finish()
    assert (ticket["quantity"], ticket["amount"]) == ("0.020", "0.29")
    assert ticket["given_away_ug"] == ticket["delivered_ug"] - 20_000_000 > 4e6


def test_a_sale_is_flagged_if_the_seal_was_off_at_any_time_or_the_price_is_zero(shop):
    bench = shop('[dispenser]\nclass = "10 %"')
    assert sell(bench)["flags"] == ["unsealed"]
    bench.contact(SEAL, True)
    assert sell(bench)["flags"] == []
    bench.command("start")
    for closed in (False, True):
        bench.contact(SEAL, closed)
        bench.run(0.5)
    bench.command("stop")
    assert bench.finish()["flags"] == ["unsealed"]
    bench.command("price", price=0)
    assert sell(bench)["flags"] == ["zero_price"]


def test_a_sealed_clock_takes_small_corrections_only_however_they_are_split(shop):
    bench = shop()
    bench.contact(SEAL, True)

    def step(seconds):
        return bench.command("set_clock", unix_s=bench.report("records")["time_s"] + seconds)

    for seconds in (-(10**8), -601, 601):
        with pytest.raises(Sealed, match="10 min at most"):
            step(seconds)
    step(-400)
    with pytest.raises(Sealed):
        step(-400)
    assert bench.records(layout.EVENT)[-1]["new"] == "refused: sealed"
    bench.contact(SEAL, False)
    bench.run(0.2)
    change = step(-(10**8))
    assert change["old"] - change["new"] == 10**8


def test_a_sealed_clock_that_has_lost_the_time_may_be_set_forwards_only(shop):
    bench = shop(without=["records.clock"])
    bench.command("set_clock", unix_s=1_800_000_000)
    bench.run(1.5)
    bench.board.restart()
    bench.contact(SEAL, True)
    with pytest.raises(Sealed):
        bench.command("set_clock", unix_s=1_700_000_000)
    assert bench.command("set_clock", unix_s=1_800_100_000)["new"] == 1_800_100_000


def test_a_deploy_that_rolls_back_leaves_the_price_in_force(shop):
    bench = shop()
    bench.command("price", price="19.95")
    bench.run(0.1)
    board, old_site = bench.board, bench.rig.site
    bench.rig.site = released("hydrogen-dispenser", SALE.replace("14.50", "21.00"), ["modbus"])
    for name, data in board_bundle(bench.rig.site).items():
        (board.bundle_folder / name).write_bytes(data)
    bundle = Bundle(str(board.bundle_folder))
    trial = Computer(board.machine, board.clock, bundle, str(board.data_folder), "update", True)
    with pytest.raises(Refused, match="on trial"):
        trial.commands.execute("console", "price", {"price": "22.00"})
    trial.parts["records"].flush()
    bench.rig.site = old_site
    bench.deploy()
    assert sell(bench)["price"] == "19.95"


def test_nothing_is_sold_while_the_fram_has_failed(shop):
    bench = shop()
    del bench.wiring.spi_chips[FRAM_PIN]
    bench.run(2)
    for command, arguments in (("start", {}), ("price", {"price": "1"})):
        with pytest.raises(Refused, match="the FRAM has failed"):
            bench.command(command, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("fram", ["spi", "none"])
def test_a_power_cut_at_every_step_of_a_sale_leaves_one_ticket_and_one_amount(shop, fram):
    """After each cut the point of sale, which may have had no answer, asks again."""
    bench = shop(VENT + f'[records]\nfram = "{fram}"\n[board]\nrate = "20 Hz"')
    for cycles in range(26):
        number, opened = cycles + 1, len(bench.rises(VALVE))
        bench.command("authorise", transaction=number, preset_kg=0.008)
        for _ in range(cycles):
            bench.board.loop.run_cycle()
        seen = bench.board.computer.parts["dispenser"].registers()
        bench.board.restart()
        bench.run(0.1)
        bench.command("authorise", transaction=number, preset_kg=0.008)
        ticket = bench.finish()
        assert (ticket["number"], ticket["transaction"]) == (number, number)
        assert ticket["amount"] == cost(ticket) == bench.report("dispenser")["sale"]["amount"]
        assert len(bench.rises(VALVE)) - opened <= 1
        if seen["sale_state"] == 2:
            assert seen["amount"] == Decimal(ticket["amount"]) * 100
    assert seen["sale_state"] == 2
    tickets, totals = bench.records(layout.TICKET), bench.totals
    assert {ticket["end"] for ticket in tickets} == {"power_loss", "preset"}
    sold_ug = sum(ticket["delivered_ug"] + ticket["vented_ug"] for ticket in tickets)
    assert sold_ug == totals["measured_ug"] + totals["estimated_ug"]


def test_a_cut_sale_still_has_its_hose_taken_off(shop):
    bench = shop(VENT)
    bench.command("start")
    bench.run(2)
    bench.board.restart()
    [ticket] = bench.records(layout.TICKET)
    assert (ticket["end"], ticket["amount"]) == ("power_loss", cost(ticket))
    assert ticket["vented_ug"] == pytest.approx(0.25e6 * 7.80, rel=0.01)  # 10 MPa and 20 degC


def test_a_receipt_fits_the_roll_and_keeps_a_sites_name_as_text(shop):
    changes = (
        'estimated = "given_away"\n[site]\nname = "<b>North\\u001b@ forecourt, by the old mill"'
    )
    ticket = sell(bench := shop(changes))
    lines = receipt_lines(stored := bench.last_ticket())
    text = receipt_text(1, lines)
    assert max(map(len, text.splitlines())) == WIDTH
    words = " ".join(text.split())
    assert f"Product hydrogen Quantity {ticket['quantity']} kg Price 14.50 EUR/kg" in words
    assert f"Amount {cost(ticket)} EUR" in words
    assert "Estimated mass is not charged" in words
    assert "\x1b" not in text
    assert "&lt;b&gt;North" in receipt_page(1, lines)
    with pytest.raises(SonicflowError, match="is no sale"):
        receipt_lines(replace(stored, ticket=Ticket()))
