"""The 21 components of GERG-2008, and the names that libraries and analyses give them."""

from typing import NamedTuple


class Component(NamedTuple):
    coolprop: str
    pyaga8: str
    aliases: str  # folded, and set apart by spaces


COMPONENTS = {
    "methane": Component("Methane", "methane", "ch4 c1"),
    "nitrogen": Component("Nitrogen", "nitrogen", "n2"),
    "carbon_dioxide": Component("CarbonDioxide", "carbon_dioxide", "co2"),
    "ethane": Component("Ethane", "ethane", "c2h6 c2"),
    "propane": Component("n-Propane", "propane", "c3h8 c3 npropane"),
    "isobutane": Component("IsoButane", "isobutane", "ibutane ic4 ic4h10 isoc4 2methylpropane"),
    "n_butane": Component("n-Butane", "n_butane", "butane butanes nc4 c4 nc4h10 c4h10"),
    "isopentane": Component("Isopentane", "isopentane", "ipentane ic5 ic5h12 isoc5 2methylbutane"),
    "n_pentane": Component("n-Pentane", "n_pentane", "pentane pentanes nc5 c5 nc5h12 c5h12"),
    "n_hexane": Component("n-Hexane", "hexane", "hexane hexanes nc6 c6 nc6h14 c6h14"),
    "n_heptane": Component("n-Heptane", "heptane", "heptane heptanes nc7 c7 nc7h16 c7h16"),
    "n_octane": Component("n-Octane", "octane", "octane octanes nc8 c8 nc8h18 c8h18"),
    "n_nonane": Component("n-Nonane", "nonane", "nonane nonanes nc9 c9 nc9h20 c9h20"),
    "n_decane": Component("n-Decane", "decane", "decane decanes nc10 c10 nc10h22 c10h22"),
    "hydrogen": Component("Hydrogen", "hydrogen", "h2"),
    "oxygen": Component("Oxygen", "oxygen", "o2"),
    "carbon_monoxide": Component("CarbonMonoxide", "carbon_monoxide", "co"),
    "water": Component("Water", "water", "h2o watervapour watervapor steam"),
    "hydrogen_sulfide": Component("HydrogenSulfide", "hydrogen_sulfide", "h2s hydrogensulphide"),
    "argon": Component("Argon", "argon", "ar"),
    "helium": Component("Helium", "helium", "he"),
}
