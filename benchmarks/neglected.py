"""The size of each effect that the meter neglects, for neglected.md. All are in per cent."""

import tomllib
from pathlib import Path

from sonicflow_host.gases.exact import exact_gas
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.site import Site

PIPELINE_GAS = """composition = { methane = 93.0, ethane = 3.8, propane = 1.0, iC4 = 0.15, \
nC4 = 0.2, iC5 = 0.05, nC5 = 0.05, N2 = 1.0, CO2 = 0.75 }
condensation = "frozen"
"""
LEANER = "{ methane = 96, ethane = 2, propane = 0.4, iC4 = 0.05, nC4 = 0.05, N2 = 1, CO2 = 0.5 }"
IMPURE = '{ hydrogen = "balance", nitrogen = "300 ppm" }'
# The gas, another that the supply may have, the throat, p1 and t1
CASES = {
    "hydrogen": ('name = "hydrogen"\n', IMPURE, "1 mm", 70e6, 235.15),
    "CNG": (PIPELINE_GAS, LEANER, "2.5 mm", 18e6, 288.15),
    "CNG in winter": (PIPELINE_GAS, LEANER, "2.5 mm", 12e6, 263.15),
}


def site_of(gas: str, throat: str, more: str = "") -> Site:
    text = f'[gas]\n{gas}\n[meter]\nkind = "toroidal"\nthroat = "{throat}"\n{more}'
    return parse_site(tomllib.loads(text), Path("site.toml"))


def effects(gas: str, other: str, throat: str, p1_pa: float, t1_k: float) -> dict[str, float]:
    site = site_of(gas, throat)
    values = calc(site, p1=p1_pa, t1=t1_k).values

    def change(other_site: Site = site, rise_pa: float = 0.0, rise_k: float = 0.0) -> float:
        found = calc(other_site, p1=p1_pa + rise_pa, t1=t1_k + rise_k).mass_flow_kg_s
        return found / values["mass_flow_kg_s"] - 1.0

    def density_kg_m3(t_k: float) -> float:
        return site.require_gas().fluid().single_phase(p1_pa, t_k).density_kg_m3

    varied = site_of(f"{gas}varies = [{other}]", throat).require_gas()
    exact = exact_gas(site.require_gas().recipe)
    exact.update(p1_pa, t1_k)
    return {
        "the other gas": varied.flow_shift(p1_pa, t1_k),
        "the same, with a densitometer": varied.flow_shift(p1_pa, t1_k, ("inlet densitometer",)),
        "the gas that is assumed": site.require_gas().flow_shift(p1_pa, t1_k),
        "thermal expansion": change(site_of(gas, throat, 'expansion = "0 ppm/K"')),
        **site.runs[0].neglected_limits(site.require_gas(), values),
        "condensation": exact.condensation_shift,
        "6 % of viscosity": 0.06 * 0.5 * 2.72 / values["reynolds"] ** 0.5,
        "1 K in t1": change(rise_k=1.0),
        "6 K in t1": change(rise_k=6.0),
        "1 % in p1": change(rise_pa=0.01 * p1_pa),
        "3 K in the vented hose": density_kg_m3(t1_k + 3.0) / density_kg_m3(t1_k) - 1.0,
    }


if __name__ == "__main__":
    for name, case in CASES.items():
        print(f"{name}, at {case[3] / 1e6:g} MPa and {case[4] - 273.15:g} degC")
        for effect, share in effects(*case).items():
            print(f"  {effect:32}{100 * share:8.3f}")
