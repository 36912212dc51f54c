"""Each threshold from both sides. The figures are the manual's, and are not read from the code."""

from types import SimpleNamespace

import pytest

from sonicflow.reading import Reading
from sonicflow.status import IDLE, OK, UNCHOKED
from sonicflow.tickets import codes
from sonicflow.tickets.account import SAMPLE_US, Account
from sonicflow.tickets.evidence import Evidence, SignalEvidence
from sonicflow.tickets.judge import implausible_ug, judge, judge_cut
from sonicflow.tickets.ticket import Ticket
from sonicflow.totals import Totals

KG = 10**9


def verdict(ticket=(), **seen):
    """The flags' names and the uncertainty of a fill that delivered 1 kg."""
    evidence = Evidence()
    evidence.signals = [SignalEvidence(name) for name in ("p1", "p2", "t1")]
    for name, value in seen.items():
        getattr(evidence, name)
        setattr(evidence, name, value)
    flags, ppm = judge(Ticket({"delivered_ug": KG, **dict(ticket)}), evidence)
    return codes.flag_names(flags), ppm


SALE = {"unit": 1, "price": 1}
REVIEWED = SALE | {"estimated_rule": codes.REVIEWED}
# A rest at which the sensors differ by 300 kPa, after 1 kg at 30 MPa: that could cost 1 %.
REST = {"is_complete": True, "flowing_ug": 1e9, "ug_per_p1_pa": 1e9 / 30e6, "tolerance_pa": 200e3}
MATCHED = REST | {"ug_per_drop_pa": 1e9 / 1e6}


@pytest.mark.parametrize(
    ("flag", "ticket", "seen", "name", "within", "beyond"),
    [
        ("small_drop", {}, {}, "unmetered_ug", 9_900_000, 10_100_000),
        ("small_drop", {}, {}, "small_drop_max_ug", KG - 1000, KG + 1000),
        ("review", REVIEWED, {}, "estimated_ug", 9_900_000, 10_100_000),
        ("review", {}, {}, "hose_warming_k", 2.0, 2.1),
        ("reverse_pressure", {}, {}, "reversed_samples", 1, 2),
        ("uncertain", {"class_ppm": 15_000}, {}, "metered_error_ug", 14.9e6, 15.1e6),
        ("below_minimum", SALE | {"minimum": 500}, {}, "quantity", 500, 499),
        ("zero_price", SALE, {}, "price", 1, 0),
        ("unsealed", SALE, {}, "seal_was_off", False, True),
        ("unsettled", {}, {"is_complete": True}, "unsettled_error_ug", 1.9e6, 2.1e6),
        ("sensor_suspect", {}, {}, "meter_failed", False, True),
        ("sensor_suspect", {}, {}, "match_refused", False, True),
        ("sensor_suspect", {}, REST, "raw_mismatch_pa", 205e3, 215e3),  # 0.7 % of 30 MPa
        ("sensor_suspect", {}, REST | {"raw_mismatch_pa": 300e3}, "tolerance_pa", 301e3, 299e3),
        ("sensor_suspect", {}, REST, "drop_step_pa", 49e3, 51e3),
        ("sensor_suspect", {}, REST, "t1_step_k", 0.95, 1.05),
        # 15 % of the tolerance, and four standard uncertainties
        ("sensor_suspect", {}, MATCHED | {"match_sigma_pa": 1}, "matched_mismatch_pa", 29e3, 31e3),
        (
            "sensor_suspect",
            {},
            MATCHED | {"match_sigma_pa": 1e4},
            "matched_mismatch_pa",
            69e3,
            71e3,
        ),
        (
            "implausible_flow",
            {},
            {"flow_outlasted_wait": True, "first_half_ug": 1000},
            "second_half_ug",
            240,
            260,
        ),
    ],
)
def test_a_flag_is_set_only_beyond_its_threshold(flag, ticket, seen, name, within, beyond):
    def flags(value):
        if hasattr(Ticket, name):
            return verdict(ticket | {name: value}, **seen)[0]
        return verdict(ticket, **seen | {name: value})[0]

    assert (flags(within), flags(beyond)) == ([], [flag])


def test_only_a_sale_needs_a_seal():
    assert verdict(seal_was_off=True) == ([], 0)


def test_all_that_flowed_behind_the_shut_valves_is_implausible_if_it_did_not_die_away():
    evidence = Evidence()
    evidence.first_half_ug = evidence.second_half_ug = 1000
    assert implausible_ug(evidence) == 0
    evidence.flow_outlasted_wait = True
    assert implausible_ug(evidence) == 2000


def test_the_hose_is_combined_with_the_meters_error_and_unmetered_gas_is_added():
    # 5 % of 80 g is 4 g, which with 3 g makes 5 g.
    _, ppm = verdict({"vented_ug": 80_000_000}, metered_error_ug=3e6, unmetered_ug=2_000_000)
    assert ppm == pytest.approx(7000, abs=1)


def test_a_cut_ticket_counts_the_mass_since_its_last_save_as_an_estimate():
    ticket = Ticket({"delivered_ug": KG, "uncertainty_ppm": 5000, "class_ppm": 20_000})
    ticket.ticket_flags = codes.SENSOR_SUSPECT
    assert judge_cut(ticket, KG) == (codes.SENSOR_SUSPECT, 5000)
    flags, ppm = judge_cut(ticket, 900_000_000)
    assert (flags, ppm) == (codes.SENSOR_SUSPECT | codes.UNCERTAIN, pytest.approx(29_500, abs=1))


def test_a_misspelt_field_is_an_error():
    with pytest.raises(AttributeError, match="vented_kg"):
        Ticket({"vented_kg": 1})


def test_the_uncertainty_covers_a_correction_of_p1_that_is_larger_than_its_own_error():
    seen = {"metered_error_ug": 5e6, "p1_error_ug": 3e6}
    assert verdict(**seen, p1_settlement_ug=-2.9e6)[1] == 5000
    assert verdict(**seen, p1_settlement_ug=-7.5e6)[1] == 8500  # 4, 7.5 and 8.5


def test_a_slow_cycle_may_misread_the_rush_into_the_hose():
    assert verdict({"vented_ug": 10**7}, cycle_us=24_000)[1] == pytest.approx(1300, abs=1)


class Fill:
    """An account on a run with no meter. Its readings are set by hand, at 40 MPa and 10 g/s."""

    def __init__(self, drop_at_rest_pa=0.0):
        self.run = SimpleNamespace(reading=Reading(), totals=Totals(), meter=None)
        self.channels = {name: SimpleNamespace(counts=0, value=0.0) for name in ("p1", "p2", "t1")}
        self.account = Account(
            self.run,
            self.channels,
            inputs=list(self.channels),
            class_ppm=0,
            meter_error=0.003,
            p1_errors=[160e3, 0.0],
            p1_share=0.5,
            idle_below_pa=500e3,
            tolerance_pa=200e3,
            hose=None,
        )
        self._read(IDLE, 40e6 - drop_at_rest_pa)
        self.account.open(Ticket())

    def _read(self, status, p2_pa):
        reading = self.run.reading
        reading.status, reading.p1_pa, reading.p2_pa = status, 40e6, p2_pa
        reading.mass_flow_kg_s, reading.hidden_kg_s = (0.0, 0.005) if status == IDLE else (0.01, 0)
        self.run.totals.add(reading, SAMPLE_US)

    def samples(self, count, moving=("p1", "p2", "t1"), step=0.01, status=OK, p2_pa=10e6):
        for _ in range(count):
            for name in moving:
                self.channels[name].counts += 1
                self.channels[name].value += step
            self._read(status, p2_pa)
            self.account.sample(SAMPLE_US, True)
        return self

    def flags(self):
        return codes.flag_names(self.account.close(0).ticket_flags)


def test_with_no_budget_the_uncertainty_still_covers_measured_and_estimated_mass():
    measured = Fill().samples(1000).account.close(0)
    assert measured.uncertainty_ppm == pytest.approx(5000 + 125, abs=5)  # one interval is estimated
    estimated = Fill().samples(10, status=UNCHOKED).account.close(0)
    assert estimated.uncertainty_ppm == pytest.approx(250_000, abs=1)


@pytest.mark.parametrize(("still", "flags"), [(49, []), (50, ["sensor_suspect"])])
def test_a_lively_signal_has_frozen_after_ten_seconds(still, flags):
    assert Fill().samples(20).samples(still, moving=("p1", "t1")).samples(5).flags() == flags


@pytest.mark.parametrize(("changes", "flags"), [(2, []), (3, ["sensor_suspect"])])
def test_a_signal_that_seldom_changed_has_not_frozen(changes, flags):
    """Two changes are 19 % of the running share, and three are 27 %."""
    assert Fill().samples(changes).samples(60, moving=("p1", "t1")).flags() == flags


@pytest.mark.parametrize(
    ("step_k", "still", "flags"), [(0.14, 10, []), (0.16, 9, []), (0.16, 10, ["sensor_suspect"])]
)
def test_a_thermometer_cannot_stop_dead_after_a_jump(step_k, still, flags):
    assert Fill().samples(1, step=step_k).samples(still, moving=("p1", "p2")).flags() == flags


@pytest.mark.parametrize(
    ("lively", "steady", "flags"),
    [(24, 0, []), (25, 0, ["sensor_suspect"]), (20, 20, []), (21, 19, ["sensor_suspect"])],
)
def test_a_thermometer_must_move_in_a_fill_whose_pressure_does(lively, steady, flags):
    assert Fill().samples(lively, moving=("p1", "p2")).samples(steady, moving=()).flags() == flags


@pytest.mark.parametrize(
    ("at_rest_pa", "drop_pa", "has_passed"),
    [(0, 95e3, False), (0, 105e3, True), (240e3, 240e3, False), (260e3, 260e3, True)],
)
def test_a_small_drop_is_flow_once_it_stands_clear_of_the_sensors_offset(
    at_rest_pa, drop_pa, has_passed
):
    fill = Fill(at_rest_pa).samples(10, status=IDLE, p2_pa=40e6 - drop_pa)
    assert fill.account.evidence.unmetered_ug == (pytest.approx(10e6, abs=10) if has_passed else 0)
