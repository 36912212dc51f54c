from math import hypot

from pytest import approx  # noqa: PT013

from sonicflow.parts.records import layout
from sonicflow_host.gases.coolprop import coolprop
from sonicflow_host.metering.calc import calc
from tests.dispenser_rig import VALVE, Bench, Knobs, released

OPTIONS = """
[meter]
volume_to_valve = "20 mL"
cd = 0.99
[meter.uncertainty]
cd = { standard = "0.2 %" }
p1 = { standard = "40 kPa" }
t1 = { standard = "0 K" }
"""


def test_a_ticket_has_the_sites_uncertainty_and_the_gas_left_before_the_valve(tmp_path):
    site = released("hydrogen-dispenser", "")
    without = ["meter.uncertainty"] if site.runs[0].uncertainty else []
    plant = Knobs(40e6, 40e6)
    bench = Bench(tmp_path, released("hydrogen-dispenser", OPTIONS, without), plant)
    # The supply sags as the valve opens, so the line is refilled to a lower pressure.
    plant.p1 = lambda _: 20e6 if bench.rises(VALVE) else 40e6
    plant.p2 = lambda now_us: 5e6 if bench.high(VALVE) else plant.p1(now_us)
    bench.command("start", preset_kg=0.02)
    bench.run(6)
    (ticket,) = bench.records(layout.TICKET)

    # The ticket takes the pressure from two like sensors, which halves the variance of its 0.2 %.
    # What passed while the valve moved is an estimate.
    live = 1e-6 * calc(bench.rig.site, p1=20e6, t1=293.15, p2=5e6).values["uncertainty_ppm"]
    assert live == approx(1.96 * hypot(0.002, 0.98 * 0.002), rel=0.03)
    measured = (live**2 - (1.96 * 0.002) ** 2 / 2) ** 0.5
    run = ticket["runs"][0]
    error_ug = measured * run["measured_ug"] + 0.25 * run["estimated_ug"]
    assert ticket["uncertainty_ppm"] == approx(1e6 * error_ug / ticket["delivered_ug"], rel=0.003)
    before, after = (coolprop.PropsSI("D", "P", p, "T", 293.15, "Hydrogen") for p in (40e6, 20e6))
    assert ticket["line_correction_ug"] == approx(1e9 * 20e-6 * (before - after), rel=0.002)
