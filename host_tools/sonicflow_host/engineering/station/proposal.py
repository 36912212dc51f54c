"""A dispenser that `size` tries out: a site file's tables, and the changes that it may advise."""

import tomllib
from contextlib import redirect_stderr
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from io import StringIO
from pathlib import Path
from typing import Any, Self

from sonicflow_host.engineering.nozzle.selection import EXIT_RATIO
from sonicflow_host.engineering.nozzle.simulated_calibration import calibrated, dispensing_meter
from sonicflow_host.engineering.station.throats import Throats
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.hardware import site_board, used_pins
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.meters.nozzle import STANDARD_BETA, Nozzle
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection, dispensing_run
from sonicflow_host.site.template import board_text

_NO_PART_IN_A_TICKET = ("display", "modbus", "outputs", "diagnostics", "sale", "seal", "gas_update")
# A faster board takes longer to simulate. It misreads the first rush of gas into the hose by less:
# by 0.8 g at 50 Hz in examples/hydrogen-station.toml, against 1.4 g at this rate.
_RATE_HZ = 25.0


@dataclass(frozen=True)
class Proposal:
    """Every change gives a new one, whose site is read and checked as a file would be."""

    document: dict[str, Any]
    path: Path
    fits_curves: bool = False  # a subsonic curve to every nozzle, whether or not it has one

    @classmethod
    def of(cls, document: dict[str, Any], site: Site) -> Self:
        """A usual board and dispenser stand in for any that the site lacks."""
        if "channels" not in document:
            highest_pa = site.require_gas().recipe.inlet_range[1]
            document = tomllib.loads(board_text("pico", highest_pa)) | document
        usual = {"records": {}, "alarm": {}, "dispenser": {"stop_delay": "70 s"}}
        return cls(usual | document, site.path)

    @cached_property
    def site(self) -> Site:
        return self._parsed(self.document)

    @property
    def has_curves(self) -> bool:
        nozzles = dispensing_meter(self.site).nozzles
        return self.fits_curves or all(n.subsonic or n.curve_is_simulated for n in nozzles)

    def to_simulate(self, seed: int = 0, *, at_own_rate: bool = False) -> Site:
        """Without what is slow to simulate and leaves a ticket's mass as it is.

        Curves are fitted afresh to the simulated nozzles, in a laboratory that `seed` draws.
        """
        document = {k: v for k, v in self.document.items() if k not in _NO_PART_IN_A_TICKET}
        rate_hz = site_board(self.site).rate_hz
        valve = self.site.require(StationSection).control_valve
        if not (at_own_rate or (valve and valve.pulse_period_s)):  # a pulse's edges need that rate
            rate_hz = min(rate_hz, _RATE_HZ)
        document["board"] = document.get("board", {}) | {"rate": f"{rate_hz} Hz"}
        document["records"] = {"fram": "none", "clock": "none"}
        site = self._parsed(document)
        return calibrated(site, seed)[0] if self.has_curves else site

    def changed(self, section: str, **keys: Any) -> Self:
        """A key that is given as None is taken out."""
        document = deepcopy(self.document)
        if section == "meter" and "runs" in document:
            table = document["runs"][dispensing_run(self.site)]
        else:
            table = document.setdefault(section, {})
        for key, value in keys.items():
            table.pop(key, None)
            table.update({} if value is None else {key: value})
        return replace(self, document=document)

    def with_valve_signal(self) -> Self:
        """The station's shut-off valve, wired to a spare pin."""
        return self.changed("meter", valve_signal=True, valve_pin=self._spare_pin())

    def with_grade(self, grade: str) -> Self:
        """Both pressure transmitters are of this grade, for the meter and in the plant."""
        names = [dispensing_meter(self.site).channels.get(name, name) for name in ("p1", "p2")]
        true = self.document["station"].get("sensors", {})
        others = {name: each for name, each in true.items() if name not in names}
        return self.changed("station", sensors=others).changed(
            "sensors", **dict.fromkeys(names, grade)
        )

    def with_throats(self, throats: Throats) -> Self:
        """The same as putting `throat_lines` in the site file."""
        keys = tomllib.loads("\n".join(self.throat_lines(throats)))
        meter = dict.fromkeys(["nozzles", "nozzle_valves", *Nozzle.known_keys()]) | keys["meter"]
        dispenser = {"nozzle_valves": None, "staging": None} | keys.get("dispenser", {})
        both = self.changed("meter", **meter).changed("dispenser", **dispenser)
        return replace(both, fits_curves=True)

    def throat_lines(self, throats: Throats) -> list[str]:
        """The keys that replace those of the site's nozzles and their valves."""
        nozzles = [
            [
                f'throat = "{1e3 * throat_m:g} mm"',
                f'exit = "{1e3 * EXIT_RATIO * throat_m:g} mm"',
                'subsonic = "simulated"',
            ]
            for throat_m in throats.diameters_m
        ]
        lines = ["[meter]"]
        pipe_m = dispensing_meter(self.site).pipe_m
        if pipe_m and throats.whole_m > STANDARD_BETA * pipe_m:
            lines.append(f'pipe = "{int(1e3 * throats.whole_m / STANDARD_BETA) + 1} mm"')
        if throats.drop_pa is None:
            return [*lines, *nozzles[0]]
        lines += ["nozzles = [", *(f"    {{ {', '.join(keys)} }}," for keys in nozzles), "]"]
        *own, fill = self.site.require(DispenserSection).valve_pins(self.site)
        pins = [pin for pin in (fill, *own) if pin is not None]
        while len(pins) < len(nozzles):
            pins.append(self._spare_pin(*pins))
        dispenser = [
            f"valve = {pins[0]}",
            f'staging = {{ drop = "{throats.drop_pa / 1e3:g} kPa" }}',
        ]
        # This key may stand in either section, but not in both, so it stays where the site has it.
        section = dispenser if "nozzle_valves" in self.document.get("dispenser", {}) else lines
        section.append(f'nozzle_valves = ["none", {", ".join(map(str, pins[1 : len(nozzles)]))}]')
        return [*lines, "[dispenser]", *dispenser]

    def _parsed(self, document: dict[str, Any]) -> Site:
        with redirect_stderr(StringIO()):  # the user has seen the site's notes once already
            return parse_site(document, self.path)

    def _spare_pin(self, *also_taken: int) -> int:
        taken = {p if isinstance(p, int) else p.number for p in used_pins(self.site).values()}
        usual = site_board(self.site).profile.default_pins
        for use, pin in usual.items():
            if use.startswith("valve_") and pin not in (*taken, *also_taken):
                return pin
        raise self.site.error(
            "[dispenser]",
            "the board's valve pins are all in use, and the advised dispenser needs another",
            "Move something else off one of them; the board's page in boards/ lists them.",
        )
