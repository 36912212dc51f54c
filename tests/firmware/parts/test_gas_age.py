"""A gas that may have changed reaches every ticket, with or without a budget."""

import datetime

import pytest

from sonicflow.tickets import codes
from sonicflow_host.board.gas_update import prepare_update, send_update
from sonicflow_host.metering.calc import calc
from sonicflow_host.metering.replay import replay
from tests.dispenser_rig import Bench, Knobs, flowing, released
from tests.engineering_rig import write, write_csv
from tests.firmware.parts import test_gas_update
from tests.firmware.parts.test_gas_update import KEY, SITE
from tests.sites import nozzle_site

MARCH_1_S = 1_740_787_200  # of 2025
DAY_S = 86_400
DATED = 'varies = []\ndate = 2025-03-01\nlife = "30 days"'
LEANER = "{ methane = 96, nitrogen = 4 }"
GAS = SITE.split("[gas]\n")[1].split("[modbus]")[0]
SMALL_TERMS = """[meter.uncertainty]
throat = { limit = "1 um" }
"""
GOOD = '[sensors]\np1 = "good"\np2 = "good"\nt1 = "good"\n'
CLASS = '[dispenser]\nclass = "4 %"\n'  # so short a fill has much gas in the valve's travel


def site(lines, more=""):
    text = SITE.replace("[modbus]", f"{lines}\n[modbus]") + GOOD + CLASS + more
    return released("cng-dispenser", text, without=("gas",))


def sale(bench):
    """The uncertainty of one fill at 10 MPa, in per cent, and whether it is flagged for that."""
    flowing(bench, 1e6).run(1.5)
    bench.command("start")
    bench.run(4)
    bench.command("stop")
    bench.finish()
    ticket = bench.last_ticket().ticket
    return ticket.uncertainty_ppm / 1e4, bool(ticket.ticket_flags & codes.UNCERTAIN)


def shift_percent(other):
    """How far the site's gas at 10 MPa reads from another, by the equation of state."""
    gases = (GAS, f"composition = {other}\n" + GAS.split("\n", 1)[1])
    own, true = (calc(nozzle_site(gas), p1=10e6, t1=293.15).mass_flow_kg_s for gas in gases)
    return 100 * abs(own / true - 1)


@pytest.mark.parametrize("budget", ["", SMALL_TERMS], ids=["no budget", "budget"])
def test_a_boards_tickets_cover_the_variation_once(tmp_path, budget):
    def sold(name, lines):
        return sale(Bench(tmp_path / name, site(lines, budget), Knobs(10e6, 10e6)))

    steady, flagged = sold("steady", "varies = []")
    assert not flagged
    far = "{ methane = 55, nitrogen = 45 }"  # so that it outweighs the other terms
    varied, _ = sold("varied", f"varies = [{far}]")
    expanded = 1.96 / 3**0.5 * shift_percent(far)
    assert expanded < varied < expanded + steady < 1.4 * expanded
    unstated, flagged = sold("unstated", "")
    assert (unstated > 4.5, flagged) == (True, True)


@pytest.mark.parametrize("budget", ["", SMALL_TERMS], ids=["no budget", "budget"])
def test_sales_turn_uncertain_when_the_analysis_passes_its_life(tmp_path, budget):
    ends_s = MARCH_1_S + 30 * DAY_S
    bench = Bench(tmp_path, site(DATED, budget), Knobs(10e6, 10e6), unix_s=ends_s - 15)
    assert sale(bench)[1] is False
    assert bench.run_until(lambda: bench.report("gas_age")["stale"], 15)
    assert sale(bench)[1] is True


def test_a_clock_that_shows_a_time_before_the_analysis_proves_nothing(tmp_path):
    bench = Bench(tmp_path, site(DATED), Knobs(10e6, 10e6), unix_s=MARCH_1_S - 9 * DAY_S)
    assert bench.report("gas_age")["stale"]


@pytest.fixture
def keyed(tmp_path, monkeypatch):
    """A keyed and sealed station, as the tests of updates have it, with another site."""

    def make(sealed):
        monkeypatch.setattr(test_gas_update, "site", lambda: sealed)
        return test_gas_update.Station(tmp_path)

    return make


def test_an_update_to_the_same_gas_renews_its_life(tmp_path, keyed):
    station = keyed(site(DATED))
    analysis = write(tmp_path / "gas.csv", "component,mol%\nmethane,95\nnitrogen,5\n")

    def send(date):
        update = prepare_update(site(DATED), analysis, date)
        state = send_update(station.link(), update, KEY).state
        return state, station.report("gas_age")["stale"]

    assert send(datetime.date(2025, 4, 1)) == ("updated", True)
    assert send(None) == ("updated", False)
    assert send(None) == ("already", False)
    assert station.reading.variation.sigma(10e6, 293.15) == 0.0


def test_after_an_update_the_gas_may_go_back_to_the_sealed_one(tmp_path, keyed):
    varied = site(f"varies = [{LEANER}]")
    station = keyed(varied)
    analysis = write(tmp_path / "gas.csv", "component,mol%\nmethane,96\nnitrogen,4\n")
    before = station.reading.variation
    send_update(station.link(), prepare_update(varied, analysis), KEY)
    assert station.reading.variation is not before
    limit_percent = 100 * 3**0.5 * station.reading.variation.sigma(10e6, 293.15)
    assert limit_percent == pytest.approx(shift_percent(LEANER), rel=0.03)


@pytest.mark.parametrize("runtime", ["cpython", "sim"])
def test_replay_goes_by_the_logs_dates(tmp_path, runtime):
    """Two fills, on each side of the midnight at which the analysis passes its life."""
    start = datetime.datetime(2025, 3, 30, 23, 59)
    rows = [
        (start + datetime.timedelta(seconds=s), 10, 20, 1 if s % 60 in range(20, 40) else 10)
        for s in range(120)
    ]
    header = "time,p1 [MPa],t1 [degC],p2 [MPa]"

    def percents(lines, log):
        fills = replay(nozzle_site(GAS + lines), log, runtime=runtime).fills
        return [100 * fill.uncertainty_kg / fill.delivered_kg for fill in fills]

    dated = write_csv(tmp_path / "dated.csv", header, rows)
    steady = percents("varies = []", dated)
    fresh, stale = percents(DATED, dated)
    assert (fresh, stale > 4.5) == (steady[0], True)
    counted = [(s, *row[1:]) for s, row in enumerate(rows)]
    undated = write_csv(tmp_path / "plain.csv", header.replace("time", "time [s]"), counted)
    assert min(percents(DATED, undated)) > 4.5
