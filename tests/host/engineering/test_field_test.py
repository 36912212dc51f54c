"""`sonicflow field-test`. The expected figures are worked by hand, beside each test."""

import json

import pytest
from click.testing import CliRunner

from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.cli.field_test import command
from sonicflow_host.engineering.weighings import read_fills
from sonicflow_host.errors import SonicflowError
from tests.records_rig import Rig


def ticket(number, delivered_kg, vented_kg=0.0, **others):
    run = {"measured_ug": round(1e9 * (delivered_kg + vented_kg)), "estimated_ug": 0, "fault_us": 0}
    usual = {"number": number, "end": "stopped", "flags": [], "runs": [run]}
    return usual | {"delivered_ug": round(1e9 * delivered_kg)} | others


@pytest.fixture
def judge(tmp_path):
    def run(weighings, tickets, *options):
        (tmp_path / "w.csv").write_text(weighings, "utf-8")
        if isinstance(tickets, list):
            (tmp_path / "t.json").write_text(json.dumps(tickets))
            tickets = tmp_path / "t.json"
        done = CliRunner().invoke(
            command, [str(tmp_path / "w.csv"), str(tickets), "--json", *options]
        )
        if not done.stdout:
            raise done.exception
        result = json.loads(done.stdout)
        assert done.exit_code == (0 if result["passed"] else 1)
        return result

    return run


@pytest.mark.parametrize(
    ("weighed_kg", "delivered_kg", "options", "limit", "passed"),
    [
        (4, 4.08, "", 2, True),
        (4, 4.081, "", 2, False),
        (4, 3.919, "", 2, False),
        (1, 1.04, "", 4, True),  # twice the limit at the minimum quantity
        (1, 1.041, "", 4, False),
        (1.6, 1.64, "", 2.5, True),  # the same 40 g
        (1, 1.03, "--minimum=200g", 2, False),
        (4, 4.1, "--in-service", 3, True),
        (4, 4.07, "--class=1.5", 1.5, False),
        (1, 1.06, "--class=hb44-hydrogen", 5, False),
        (4, 4.1, "--mpe=2.5%", 2.5, True),
        (1, 1.05, "--least-error=50g", 5, True),
        (0.85, 1.0, "", 4 / 0.85, False),  # a large error does not take a fill out of the test
    ],
)
def test_a_fill_against_its_limit(judge, weighed_kg, delivered_kg, options, limit, passed):
    result = judge(
        f"ticket,mass [kg]\n7,{weighed_kg}\n", [ticket(7, delivered_kg)], *options.split()
    )
    (fill,) = result["fills"]
    assert fill["error_percent"] == pytest.approx(100 * (delivered_kg - weighed_kg) / weighed_kg)
    assert (fill["limit_percent"], result["passed"]) == (pytest.approx(limit), passed)
    assert not result["repeatability_tested"]


@pytest.mark.parametrize("names", [("a", "A", "b"), ("", "", "")])
def test_fills_within_their_limit_can_fail_to_repeat(judge, names):
    weighings = "ticket,mass [kg],test\n1,4,{}\n2,4,{}\n3,2,{}\n".format(*names)
    tickets = [ticket(1, 4.04), ticket(2, 3.98), ticket(3, 2)]  # +1 % and -0.5 %, against 1.33 %
    result = judge(weighings, tickets)
    assert all(fill["passed"] for fill in result["fills"])
    assert {(t["repeatability_percent"], t["passed"]) for t in result["tests"]} == {
        (1.5, False),
        (None, None),
    }
    assert not result["passed"]
    assert judge(weighings, tickets, "--repeatability=0.8")["passed"]


def test_the_factor_scales_what_was_metered_and_not_what_was_vented(judge):
    # At 1.02 the meter read 2.04 and 4.08 kg, so 6 kg at 1. With the vented gas, 5.94 kg passed.
    tickets = [
        ticket(1, 1.94, 0.1, meter_factor=1.02),
        ticket(2, 3.98, 0.1, meter_factor=1.02),
        ticket(3, 2.98, end="power_loss"),
        ticket(4, 0.3),
    ]
    result = judge("ticket,mass [kg]\n1,1.9\n2,3.84\n3,3\n4,0.2\n", tickets)
    assert (result["passed"], result["passes_with_meter_factor"]) == (False, True)
    assert (result["meter_factor"], result["site_lines"]) == (0.99, ["meter_factor = 0.99000"])
    assert [fill["passed"] for fill in result["fills"]] == [True, False, True, None]


def test_no_factor_hides_a_wrong_unit(judge):
    assert judge("ticket,mass [kg]\n1,8.818\n", [ticket(1, 4)])["meter_factor"] is None


def test_each_form_of_an_export_and_of_the_weighings_reads_alike(judge, tmp_path):
    rig = Rig(tmp_path / "board", runs=2)  # the second is a check meter, and must not count
    for _ in range(2):
        rig.fill(64)  # at 1/32 kg/s
    export(rig, ExportFolder(folder := tmp_path / "export"))
    for weighings, tickets in (
        ("ticket,mass [kg]\n1,1.98\n2,1.99\n", folder),
        (
            "Ticket no.;Tare (kg);Gross (kg)\n1;150,00;151,98\n2;150,5;152,49\n",
            folder / "tickets.csv",
        ),
        ("ticket,net [g],correction [g]\n1,1975,5\n2,1990,\n", folder / "tickets.json"),
    ):
        result = judge(weighings, tickets)
        errors = [fill["error_percent"] for fill in result["fills"]]
        assert errors == pytest.approx([2 / 1.98, 1 / 1.99], abs=1e-4)
        assert result["meter_factor"] == 0.9925
        assert result["fills"][0]["closed"] == "2027-01-01T12:01:06Z"


def test_a_huge_file_of_tickets_is_refused_unread(tmp_path):
    with (tmp_path / "tickets.json").open("wb") as file:
        file.truncate(3 << 30)
    with pytest.raises(SonicflowError, match="larger than the limit of 100 MB"):
        read_fills(tmp_path / "weighings.csv", tmp_path / "tickets.json", ())


@pytest.mark.slow
def test_the_report_keeps_text_as_text(judge, tmp_path):
    report = tmp_path / "report.html"
    judge("ticket,mass [kg],test\n1,4,<b>x\n", [ticket(1, 4.2)], "--report", str(report))
    page = report.read_text("utf-8")
    assert all(text in page for text in ("&lt;b&gt;x", "FAIL", "+5.00", "not an approval"))


@pytest.mark.parametrize(
    ("weighings", "words"),
    [
        ("ticket,mass\n1,4\n", "no unit"),
        ("ticket,before [kg]\n1,4\n", "no column for mass"),
        ("ticket,mass [kg]\n9,4\n", "line 2.*no such ticket"),
        ("ticket,mass [kg]\n1,4\n1,4\n", "line 3.*weighed twice"),
        ("ticket,before [kg],after [kg]\n1,154,150\n", "gained -4 kg"),
        ("ticket,before [kg],after [kg],net [kg]\n1,150,154,4.4\n", "after less before is 4.0"),
        ("ticket,mass [kg]\n2,0.1\n", "below the minimum"),
    ],
)
def test_bad_weighings_are_explained(judge, weighings, words):
    with pytest.raises(SonicflowError, match=words):
        judge(weighings, [ticket(1, 4), ticket(2, 0.1)])


def test_an_old_export_of_two_runs_is_not_guessed_at(judge):
    old = ticket(1, 4)
    with pytest.raises(SonicflowError, match="which of its runs dispensed"):
        judge("ticket,mass [kg]\n1,4\n", [old | {"runs": old["runs"] * 2}])


def test_other_json_is_not_taken_for_tickets(judge):
    with pytest.raises(SonicflowError, match="not a file of exported tickets"):
        judge("ticket,mass [kg]\n1,4\n", [{"number": 1}])
