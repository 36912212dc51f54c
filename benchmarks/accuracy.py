"""The firmware against the equation of state, for accuracy.md. It takes a count of points."""

import sys
from pathlib import Path

import numpy as np

from sonicflow_host.demos import blowdown
from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
from sonicflow_host.folders import shipped
from sonicflow_host.gases.recipe import READY
from sonicflow_host.metering.calc import calc
from sonicflow_host.metering.replay import replay
from sonicflow_host.metering.verify import verify
from sonicflow_host.simulation.plant.nozzle import Bore, Nozzles
from sonicflow_host.site.load import load_site, parse_site
from sonicflow_host.site.site import Site

_HARDEST = {"pipe": "4 mm", "exit": "2 mm", "recovery_factor": 0.5, "choke_rule": "mfc7"}
_DENSE_STATES = (("nitrogen", 0.2e6, 295.0), ("hydrogen", 90e6, 235.0), ("methane", 30e6, 234.0))
_SPECIAL_SITES = (("methane", "2 mm"),)


def site(gas: str, **meter: object) -> Site:
    document = {
        "gas": {"name": gas},
        "meter": {"kind": "toroidal", "throat": "1 mm", **meter},
    }
    return parse_site(document, Path("site.toml"))


def worst_estimate(gas: str, p0_pa: float, t0_k: float) -> float:
    """As a share of the choked flow, against an isentropic nozzle with no diffuser."""
    plain = site(gas, cd=1)
    nozzles = Nozzles(plain.require_gas().fluid(), [Bore(1e-3)])
    upstream = nozzles.fluid.at_pressure(p0_pa, t0_k)
    assert upstream
    errors_kg_s = [
        (calc(plain, p1=p0_pa, t1=t0_k, p2=p2_pa, runtime="cpython").mass_flow_kg_s or 0.0)
        - nozzles.flow(upstream, p2_pa).mass_flow_kg_s
        for p2_pa in np.linspace(0.2 * p0_pa, 0.9999 * p0_pa, 60).tolist()
    ]
    return max(map(abs, errors_kg_s)) / nozzles.flow(upstream, 0.0).mass_flow_kg_s


def main() -> None:
    points = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    print("gas, then ppm on sim: against exact, against cpython, the estimate against cpython")
    for gas in READY:
        found, _ = verify(site(gas, **_HARDEST), "sim", points)
        print(
            f"{gas:14} {found.max_vs_exact_ppm:5.1f} {found.max_vs_cpython_ppm:5.2f} "
            f"{found.max_estimate_vs_cpython_ppm:5.2f}  {found.failures or 'passed'}",
            flush=True,
        )
    for gas, pipe in _SPECIAL_SITES:
        found, _ = verify(site(gas, pipe=pipe), "sim", points)
        print(f"{gas} in a {pipe} pipe: {found.max_vs_exact_ppm:.1f} {found.failures or 'passed'}")
    ramp, _ = verify(
        with_simulated_curves(load_site(shipped("examples/hydrogen-ramp.toml"))), "sim", points
    )
    print(f"subsonic hydrogen: {ramp.max_subsonic_vs_exact_ppm:.0f} {ramp.failures or 'passed'}")
    for state in _DENSE_STATES:
        print(
            f"subsonic estimate, {state}: {100 * worst_estimate(*state):.2f} % of the choked flow"
        )
    for label, text in blowdown.run("sim").lines:
        print(f"blow-down, {label}: {text}")
    measured = shipped("examples/measured-blowdown.toml")
    replayed = replay(load_site(measured), measured.with_suffix(".csv"), runtime="sim")
    print(f"the measured blow-down: {replayed.measured_kg:.6f} kg")


if __name__ == "__main__":
    main()
