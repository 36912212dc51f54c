"""Quantities and amounts, on MicroPython, against Python's `decimal`."""

import json
import os
import subprocess
from decimal import ROUND_HALF_UP, Decimal, localcontext
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sonicflow
from sonicflow_host.site.sale import SaleSection
from sonicflow_host.toolchain.sim import sim_interpreter

POUND_KG = Decimal("0.45359237")
UNIT_KG = {"kg": Decimal(1), "GGE": Decimal("5.660") * POUND_KG, "DGE": Decimal("6.384") * POUND_KG}
SERVER = """
import json, sys
from sonicflow.tickets.evidence import Evidence
from sonicflow.tickets.judge import judge
from sonicflow.tickets.pricing import decimal_text, prepaid_ug, price
from sonicflow.tickets.ticket import Ticket
while True:
    sold = Ticket(json.loads(sys.stdin.readline()))
    sold.add_up()
    price(sold)
    ticket = dict(sold.__dict__)
    ticket["ticket_flags"] = judge(sold, Evidence())[0]
    for name in ("quantity", "amount"):
        ticket[name] = decimal_text(ticket[name], ticket[name + "_decimals"])
    if sold.preset_amount:
        ticket["prepaid_ug"] = prepaid_ug(sold)
    print(json.dumps(ticket))
"""


@pytest.fixture(scope="module")
def priced():
    environment = {**os.environ, "MICROPYPATH": str(Path(sonicflow.__file__).parents[1])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sim_interpreter(), "-c", SERVER], env=environment, **pipes) as board:

        def price(sale, **fields):
            board.stdin.write(json.dumps(sale.terms("gas") | fields).encode() + b"\n")
            board.stdin.flush()
            return json.loads(board.stdout.readline())

        yield price
        board.kill()


def sale_of(unit="kg", price="10.00", **keys):
    return SaleSection.model_validate({"unit": unit, "price": price, "currency": "X", **keys})


sales = st.builds(
    sale_of,
    unit=st.sampled_from(list(UNIT_KG)),
    price=st.builds(
        lambda digits, decimals: f"{Decimal(digits).scaleb(-decimals):f}",
        st.integers(1, 99_999),
        st.integers(0, 6),
    ),
    decimals=st.integers(0, 4),
    interval=st.sampled_from(["0.001", "0.002", "0.005", "0.01", "0.05", "0.00001", "1", "20"]),
)


def expected(sale, mass_ug):
    with localcontext(prec=60, rounding=ROUND_HALF_UP):
        intervals = (Decimal(mass_ug).scaleb(-9) / UNIT_KG[sale.unit] / sale.interval).quantize(1)
        quantity = intervals * sale.interval
        return quantity, (quantity * sale.price).quantize(Decimal(1).scaleb(-sale.decimals))


@settings(max_examples=500)
@given(sales, st.integers(0, 10**14) | st.integers(0, 20_000).map(lambda n: 500_000 * n))
@example(sale_of(price="1.005"), 10**9)  # a half cent, which a float would round down
@example(sale_of(), 499_999)
def test_the_amount_is_the_shown_quantity_times_the_price(priced, sale, mass_ug):
    ticket = priced(sale, measured_ug=mass_ug)
    assert (ticket["quantity"], ticket["amount"]) == tuple(
        f"{x:f}" for x in expected(sale, mass_ug)
    )


@given(sales, st.integers(1, 10**7))
def test_a_money_preset_buys_the_most_that_it_can_pay_for(priced, sale, preset):
    quantity, amount = expected(sale, priced(sale, preset_amount=preset)["prepaid_ug"])
    digit = Decimal(1).scaleb(-sale.decimals)
    with localcontext(prec=60, rounding=ROUND_HALF_UP):
        assert amount <= preset * digit < ((quantity + sale.interval) * sale.price).quantize(digit)


@given(sales, st.integers(1, 10**7), st.integers(0, 10**14))
def test_a_prepaid_sale_never_costs_more_and_gives_the_rest_away(priced, sale, preset, mass_ug):
    ticket = priced(sale, preset_amount=preset, measured_ug=mass_ug)
    assert Decimal(ticket["amount"]).scaleb(sale.decimals) <= preset
    quantity, _ = expected(sale, mass_ug - ticket["given_away_ug"])
    assert Decimal(ticket["quantity"]) == quantity
    assert ticket["given_away_ug"] == max(0, mass_ug - ticket["prepaid_ug"])


@given(st.lists(st.integers(0, 10**10), min_size=4, max_size=4), st.integers(-(10**9), 10**9))
def test_the_masses_add_up_whatever_is_taken_off(priced, masses_ug, correction_ug):
    names = ("measured_ug", "estimated_ug", "vented_ug", "implausible_ug")
    fields = dict(zip(names, masses_ug, strict=True))
    ticket = priced(sale_of(), **fields, line_correction_ug=correction_ug)
    parts_ug = [ticket[key] for key in ("delivered_ug", "vented_ug", "implausible_ug")]
    assert sum(parts_ug) == masses_ug[0] + masses_ug[1] + correction_ug
    assert min(parts_ug[1:]) >= 0
    assert parts_ug[0] >= min(0, correction_ug)


@pytest.mark.parametrize(
    ("rule", "estimated_ug", "amount", "flags"),
    [
        ("sold", 10**8, "11.00", 0),
        ("given_away", 10**8, "10.00", 0),
        ("review", 10**8, "11.00", 16),
        ("review", 10**6, "10.01", 0),
    ],
)
def test_the_rule_for_estimated_mass(priced, rule, estimated_ug, amount, flags):
    ticket = priced(sale_of(estimated=rule), measured_ug=10**9, estimated_ug=estimated_ug)
    assert (ticket["amount"], ticket["ticket_flags"]) == (amount, flags)
    assert ticket["delivered_ug"] == 10**9 + estimated_ug


@pytest.mark.parametrize("minimum", ["0.5", "0.5 kg", "500 g", 0.5])
def test_a_sale_under_the_minimum_is_flagged(priced, minimum):
    sale = sale_of(minimum=minimum, interval="1 g")
    assert [priced(sale, measured_ug=g * 10**6)["ticket_flags"] for g in (499, 500)] == [32, 0]
