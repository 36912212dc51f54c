"""A year of the example hydrogen dispenser: its own loop, meter, fills, alarms and records."""

import csv
import random
from collections import Counter
from decimal import Decimal

import pytest

from sonicflow.totals import COUNTER_NAMES
from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.simulation.virtual.machine import TICKS_PERIOD
from sonicflow_host.site.load import load_site
from tests.records_station import Station
from tests.reference import DATA


class Year(Station):
    def set_clock(self, step_s):
        self.request("set_clock", unix_s=self.computer.parts["records"].clock.unix_s + step_s)

    def fill(self, chance):
        self.cycle(1)
        self.request("acknowledge")
        self.cycle(1)
        self.request("start", preset_kg=chance.choice((0, 2, 3)))
        trouble = chance.choice(["power", "wire", "clock", *[None] * 27])
        for step in range(9):
            if self.dispenser.valves.energised or not step:
                self.cycle(chance.uniform(10, 20), 80.0, 78.0 * step / 8)
            if step == 3 and trouble == "power":
                self.machine.clock.now_us += chance.randrange(20_000) * 10**6
                self.restart()
            elif step == 3 and trouble == "wire":
                self.cycle(1, None)
            elif step == 3 and trouble == "clock":
                self.set_clock(chance.choice((-3600, -40, 40, 3600)))
        self.request("stop")
        for _ in range(3):
            self.cycle(1)


@pytest.mark.slow
def test_a_year_of_fills_reconciles_exactly(tmp_path):
    site = load_site(DATA / "formats/site-1-hydrogen-dispenser.toml")
    station, chance, out = Year(tmp_path / "board", site), random.Random(1), tmp_path / "out"
    for fill in range(1460):
        station.fill(chance)
        if fill % 200 == 0:
            station.cycle(2, 80.0, 20.0)  # a leak, with no fill open
            station.cycle(2)
        station.rest(21_500)
        if fill % 120 == 0:  # every 30 days
            assert export(station, ExportFolder(out))["breaks"] == []
    station.set_clock(60)  # which closes the last hour and day
    station.cycle(1)
    assert export(station, ExportFolder(out))["breaks"] == []

    status = station.request("status")
    assert status["parts"]["records"]["store_faults"] == []
    assert station.machine.clock.now_us > 365 * 86400e6 > 29 * TICKS_PERIOD * 1000
    assert station.request("list_records")["kinds"]["tickets"][0] > 1  # the oldest are gone
    totals = status["runs"][0]["totals"]
    assert all(totals.values())
    sheets = {
        name: list(csv.DictReader((out / f"{name}.csv").read_text().splitlines()))
        for name in ("tickets", "hourly", "daily")
    }
    for name, rows in sheets.items():
        for counter in COUNTER_NAMES[:2] if name == "tickets" else COUNTER_NAMES:
            unit, scale = ("_kg", 10**9) if counter.endswith("_ug") else ("_s", 10**6)
            assert sum(Decimal(row[counter[:-3] + unit]) for row in rows) * scale == totals[counter]
    ends = Counter(row["end"] for row in sheets["tickets"])
    assert ends.total() == 1460
    assert min(ends[end] for end in ("preset", "stopped", "fault", "power_loss")) > 20
    assert sum("clock_changed" in row["flags"] for row in sheets["tickets"]) > 20
    assert len(sheets["hourly"]) > 8700
