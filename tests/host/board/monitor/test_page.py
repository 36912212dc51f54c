"""The commissioning page and a report, in Chromium, used as a technician would."""

import re
import shutil
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright

from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.board.monitor.modbus_link import ModbusLink
from sonicflow_host.board.monitor.watcher import Watcher
from sonicflow_host.board.monitor.web import serving
from sonicflow_host.board.records.export import export, write_receipt, write_ticket
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.cli import field_test
from sonicflow_host.reports import Report
from tests import records_rig
from tests.dispenser_rig import SEAL, flowing, released
from tests.modbus_rig import DISPENSER, Master

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)
PHONE = {"width": 360, "height": 740}
TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d"
SALE = '[sale]\nunit = "kg"\nprice = "14.50"\ncurrency = "EUR"\n'
# The colours of each badge: its text, its own tint, and what lies behind that.
BADGE_COLOURS = """() => [...document.querySelectorAll('.badge')].map((badge) => {
  const canvas = document.createElement('canvas').getContext('2d');
  const paint = (colour) => {
    canvas.fillStyle = colour;
    canvas.fillRect(0, 0, 1, 1);
    return [...canvas.getImageData(0, 0, 1, 1).data].slice(0, 3);
  };
  paint(getComputedStyle(badge.closest('.card, body')).backgroundColor);
  return [paint(getComputedStyle(badge).backgroundColor), paint(getComputedStyle(badge).color)];
})"""
# How many lines each date is drawn on
DATE_LINES = r"""() => {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), counts = [];
  while (texts.nextNode()) {
    for (const date of texts.currentNode.data.matchAll(/\d{4}-\d\d-\d\d(T\S+)?/g)) {
      const range = new Range();
      range.setStart(texts.currentNode, date.index);
      range.setEnd(texts.currentNode, date.index + date[0].length);
      counts.push(range.getClientRects().length);
    }
  }
  return counts;
}"""
OVERFLOWING = """() => [document.documentElement, ...document.querySelectorAll('.scroll')]
  .filter((node) => node.scrollWidth > node.clientWidth).map((node) => node.innerText)"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "install Chromium"
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--no-proxy-server", "--disable-quic", only_loopback]
        )


@pytest.fixture
def servers():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def look(browser, servers):
    def open_page(cable, **options):
        server = serving(lambda: cable.state, "127.0.0.1", 0, cable.watcher.want)
        url = servers.enter_context(server)
        page = browser.new_page(**options)
        page.goto(url)
        expect(page.locator("main")).to_contain_text("Loop check")
        return page

    yield open_page
    for context in browser.contexts:
        context.close()


@pytest.fixture
def station(bench):
    board, cable = bench(released("hydrogen-dispenser", SALE), 60e6, 60e6)
    return flowing(board), cable


def card(page, title):
    return page.locator("section.card", has=page.locator("h3", has_text=title))


def fill(board, seconds=1.0):
    board.command("start")
    board.run(seconds)
    board.command("stop")
    return board.finish()


def test_the_page_shows_a_fill_and_keeps_a_name_as_text(look, dispenser):
    computer = dispenser.board.computer
    computer.commands.execute("test", "start", {"preset_kg": 0.02})
    dispenser.poll(12)
    computer.parts["records"].flush()
    dispenser.poll()
    page = look(dispenser)
    text = " ".join(page.locator("body").inner_text().split())
    truth = dispenser.rig.timeline.plant.truth()
    shown_g_s = float(re.search(r"Mass flow ([\d.]+) ?g/s", text)[1])
    assert shown_g_s == pytest.approx(1e3 * truth.mass_flow_kg_s, rel=3e-4)
    assert f"p1 {4 + 16 * truth.p1_pa / 100e6:.3f} mA" in text
    assert re.search(r"p2/p0 0\.200, limit 0\.\d+, margin \+0\.\d+", text)
    # This plant heeds no valve.
    assert re.search(rf"Delivered 1 {TIME} preset, implausible flow.* 0\.\d+ kg", text)
    assert re.match(r"width: (20|19\.9)", page.locator(".ratio").get_attribute("style"))
    traces = [path.get_attribute("d") for path in page.locator("svg path").all()]
    assert [trace.count("L") for trace in traces] == [13] * 5
    assert "<img src=x>[red]" in text
    assert page.locator("img").count() == 0
    assert "STALE" not in text


def test_a_wire_is_broken_and_then_mended(look, station):
    board, cable = station
    page = look(cable)
    board.rig.instruments.break_wire("p1")
    cable.poll(3)
    expect(card(page, "Meter")).to_contain_text("The flow is unknown: p1 sensor")
    expect(card(page, "Alarms")).to_contain_text(
        "now\tfault (p1: signal low)\ttripped", use_inner_text=True
    )
    board.rig.instruments.mend("p1")
    cable.poll(6)
    alarms = card(page, "Alarms")
    expect(alarms).to_contain_text("cause gone")
    text = alarms.inner_text()
    assert "now" not in text.split()
    assert "sonicflow control acknowledge" in text
    broken, mended = (
        re.search(rf"({TIME})\sfault \(p1{state}", text)[1]
        for state in (r": signal low\)\stripped", r"\)\scause ended")
    )
    assert broken < mended
    # The alarm has latched.
    expect(card(page, "Fill")).to_contain_text(re.compile("Fills are refused: .*fault"))
    assert "ready" not in card(page, "Fill").inner_text()
    board.command("acknowledge")
    cable.poll()
    expect(card(page, "Fill")).to_contain_text("ready")
    expect(card(page, "Meter")).to_contain_text("No flow")


def test_the_last_sale_is_shown_after_a_restart(look, station):
    board, cable = station
    ticket = fill(board)
    board.board.restart()
    cable.poll()
    text = card(look(cable), "Fill 1").inner_text()
    assert ticket["delivered_ug"] > 1e7
    assert f"{ticket['delivered_ug'] / 1e9:.4f} kg" in text
    assert f"{ticket['amount']} EUR" in text


def test_a_choke_alarm_shows_its_own_rows_and_its_warning_band(look, bench):
    board, cable = bench(released("choke-alarm"), 8e5, 4e5)
    cable.poll(6)
    page = look(cable)
    expect(page.locator(".choke.good")).to_be_visible()
    assert not re.search("Mass flow|t1|Measured|Outside a fill|Meter", page.inner_text("main"))
    board.plant.p2 = 0.72 * 8e5  # the limit is 0.75, and the warning's margin 0.05
    cable.poll(2)
    expect(page.locator(".choke.warn .ratio")).to_have_css("background-color", "rgb(130, 82, 0)")


def test_a_turbine_shows_no_rows_of_a_nozzle(look, example_board):
    cable = example_board("proving")
    cable.poll(2)
    page = look(cable)
    assert "Unchoked" in card(page, "Totals: nozzle").inner_text()
    assert card(page, "Back-pressure ratio").count() == 1
    text = card(page, "Totals: turbine").inner_text() + page.locator(".run").last.inner_text()
    assert "Measured" in text
    assert not re.search("Unchoked|p2|Outside a fill", text)


def test_older_tickets_can_be_paged_back_to(look, station):
    board, cable = station
    for _ in range(8):
        fill(board, 0.3)
    cable.poll()
    page = look(cable)
    numbers = card(page, "Tickets").locator("td:first-child")
    expect(numbers).to_have_text(list("87654"))
    with page.expect_response(re.compile("tickets=")):
        page.get_by_role("button", name="Show older tickets").press("Enter")
    cable.poll()
    expect(numbers).to_have_text(list("87654321"))
    expect(card(page, "Tickets").get_by_role("button")).to_have_count(0)
    expect(card(page, "Tickets")).to_be_focused()
    fill(board, 0.3)
    cable.poll()
    expect(numbers).to_have_text(list("987654321"))


@pytest.mark.parametrize("title", ["Tickets", "Totals"])
def test_a_selected_value_stays_selected(look, station, title):
    board, cable = station
    fill(board)
    cable.poll()
    page = look(cable)
    cell = card(page, title).locator("td:last-child").first
    value = cell.inner_text()
    cell.select_text()
    fill(board, 2.0)
    cable.poll()
    expect(card(page, "Fill 2")).to_be_visible()
    assert page.evaluate("getSelection().toString()") == value


def test_a_selected_figure_does_not_outlive_a_fault(look, meter):
    page = look(meter)
    flow = page.locator(".figure").first
    flow.select_text()
    meter.rig.instruments.break_wire("p1")
    meter.poll(2)
    expect(page.locator(".run .badge")).to_have_text("fault")
    assert flow.inner_text() == "--"


def test_every_open_nozzle_is_shown(look, bench):
    board, cable = bench(released("cng-dispenser"), 20e6, 20e6)
    board.board.computer.runs[0].nozzles = 0b111
    cable.poll()
    expect(look(cable).locator(".figure").last).to_have_text("1, 2, 3")


def test_a_money_preset_and_a_new_price_are_shown(look, station):
    board, cable = station
    board.command("authorise", transaction=1, preset_amount="40.00")
    cable.poll()
    fill_card = card(look(cable), "Fill 1")
    expect(fill_card).to_contain_text("Preset\t40.00 EUR", use_inner_text=True)
    board.command("stop")
    board.finish()
    board.command("price", price="15.10")
    board.command("preset_amount", amount="5.00")
    cable.poll()
    expect(fill_card).to_contain_text("Next price\t15.10 EUR/kg", use_inner_text=True)
    assert {"Price\t14.50 EUR/kg", "Next preset\t5.00 EUR"} <= set(
        fill_card.inner_text().split("\n")
    )


def test_over_modbus_the_fill_card_is_of_one_moment(look, tmp_path):
    """The board fills on while it is polled. With no hose to vent, the quantity is the mass."""
    sale = {"unit": "kg", "price": "14.50", "currency": "EUR"}
    dispenser = DISPENSER["dispenser"] | {"vent_volume": "0 L", "input": "none"}
    master = Master(tmp_path, DISPENSER | {"sale": sale, "dispenser": dispenser})
    master.computer.commands.execute("test", "authorise", {"transaction": 1, "preset_amount": "90"})
    master.board.run(1)
    watcher = Watcher(lambda: ModbusLink(RegisterClient(Address("bus"), master)), 60.0)
    text = card(look(SimpleNamespace(state=watcher.state, watcher=watcher)), "Fill").inner_text()
    mass_kg, sold_kg = (float(re.search(rf"{n}\t([\d.]+)", text)[1]) for n in ("Mass", "Quantity"))
    assert 0.01 < mass_kg == pytest.approx(sold_kg, abs=0.0006)
    assert "Preset\t90.00 EUR" in text


def test_a_site_with_no_records_says_that_it_keeps_no_history(look, bench):
    _, cable = bench(released("choke-alarm"), 8e5, 4e5)
    cable.poll(6)
    expect(card(look(cable), "Alarms")).to_contain_text("keeps no history")


def test_on_a_phone_a_fault_s_cause_and_the_stale_banner_stay_in_view(look, station):
    board, cable = station
    page = look(cable, viewport=PHONE)
    board.rig.instruments.break_wire("p1")
    cable.poll(2)
    cause = page.get_by_role("status")
    expect(cause).to_have_text("p1: signal low")
    expect(cause).to_be_in_viewport(ratio=1)
    card(page, "Alarms").scroll_into_view_if_needed()
    expect(page.locator("h1")).not_to_be_in_viewport()
    expect(cause).to_be_in_viewport(ratio=1)
    cable.plugged = False
    cable.poll()
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
    expect(cause).to_be_hidden()


def test_a_pulled_cable_is_said_in_plain_words(look, meter, servers):
    page = look(meter)
    meter.plugged = False
    meter.poll()
    expect(page.get_by_role("alert")).to_contain_text("does not answer. Check its cable")
    assert "gone" not in page.get_by_role("alert").inner_text()  # the port's own error
    expect(page.locator("body.stale")).to_contain_text("Mass flow")
    meter.plugged = True
    meter.poll()
    expect(page.get_by_role("alert")).to_be_hidden()
    servers.close()
    expect(page.locator("body.stale #notice")).to_contain_text("monitor does not answer")


def luminance(colour):
    """WCAG 2.1's relative luminance."""
    linear = [c / 3294.6 if c <= 10 else ((c / 255 + 0.055) / 1.055) ** 2.4 for c in colour]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_page_fits_a_phone(look, bench, scheme):
    unflagged = SALE + '[dispenser]\nclass = "10 %"\n'
    board, cable = bench(released("hydrogen-dispenser", unflagged, ["records.clock"]), 60e6, 60e6)
    board.contact(SEAL, True)
    fill(flowing(board))
    cable.poll()
    page = look(cable, viewport=PHONE, color_scheme=scheme)
    colours = page.evaluate(BADGE_COLOURS)
    board.rig.instruments.break_wire("p1")
    cable.poll(2)
    expect(card(page, "Alarms")).to_contain_text("signal low")
    assert page.evaluate(OVERFLOWING) == []
    assert card(page, "Tickets").locator("tr").last.bounding_box()["height"] < 30  # one line
    for pair in colours + page.evaluate(BADGE_COLOURS):
        darker, lighter = sorted(map(luminance, pair))
        assert (lighter + 0.05) / (darker + 0.05) >= 4.5  # WCAG 2.1, 1.4.3


@pytest.mark.filterwarnings("error")
def test_a_report_fits_a_phone_in_any_script(browser, tmp_path):
    report = Report("東京 dispenser")
    report.table([["Measured mass", "4.121079 kg", "+0.012 %"]], ["What", "Value", "Error"])
    with report.plot("Flow", "time, s", "flow, g/s") as axes:
        axes.plot([0, 1], [0, 1], label="東京 दिल्ली")
    report.write(tmp_path / "report.html")
    page = browser.new_page(viewport=PHONE)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate(OVERFLOWING) == []
    assert page.locator("svg text", has_text="東京").count() == 1
    assert page.locator("svg text", has_text="time, s").bounding_box()["height"] >= 10
    page.close()


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """An export of one sale of 2 kg, on 1 January 2027."""
    folder = tmp_path_factory.mktemp("export")
    rig = records_rig.Rig(folder / "board")
    rig.run(1)
    rig.recorder.open_ticket(Ticket(records_rig.SALE | {"uncertainty_ppm": 4560}))
    rig.run(64, 1 / 32)
    rig.run(1)
    rig.recorder.close_ticket(0)
    rig.run(3)
    export(rig, ExportFolder(folder))
    return folder


@pytest.fixture
def phone(browser):
    """As a phone does, it shrinks a page that does not ask for the phone's own width."""
    page = browser.new_page(viewport=PHONE, is_mobile=True)
    yield page
    page.close()


@pytest.mark.parametrize("write", [write_ticket, write_receipt])
def test_a_ticket_and_a_receipt_can_be_read_on_a_phone(phone, exported, write):
    phone.goto(write(ExportFolder(exported), 1)[0].as_uri())
    assert phone.evaluate("[innerWidth, visualViewport.scale]") == [PHONE["width"], 1]
    assert phone.evaluate(OVERFLOWING) == []
    assert set(phone.evaluate(DATE_LINES)) == {1}


@pytest.mark.parametrize(("weighed_kg", "verdict"), [(2.01, "PASS"), (2.2, "FAIL")])
def test_a_field_test_s_report_starts_with_its_verdict_and_has_dates(
    phone, exported, tmp_path, weighed_kg, verdict
):
    weighings, report = tmp_path / "weighings.csv", tmp_path / "report.html"
    weighings.write_text(f"ticket,mass [kg]\n1,{weighed_kg}\n")
    CliRunner().invoke(field_test.command, [str(weighings), str(exported), "--report", str(report)])
    phone.goto(report.as_uri())
    banner = phone.locator("h1 + p")
    expect(banner).to_contain_text(verdict)
    expect(banner).to_have_css("font-weight", "700")
    expect(banner).to_be_in_viewport(ratio=1)
    assert "2027-01-01 12:01 to 2027-01-01 12:01 UTC" in phone.inner_text("body")
    assert phone.evaluate(DATE_LINES) == [1, 1, 1]
