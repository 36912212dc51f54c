"""Vehicles filled at the site's own [station], or at one of two typical cascades."""

from collections.abc import Sequence
from typing import Any, TypeVar

from sonicflow_host.simulation.plant.logged import LoggedStation
from sonicflow_host.simulation.plant.nozzle import site_nozzles
from sonicflow_host.simulation.plant.scenarios.common import highest_pa, usual_k
from sonicflow_host.simulation.plant.station import Station, Vehicle
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection, TrueNozzle, dispensing_run

_S = TypeVar("_S", bound=Station)
_TOP_SHARE = 0.98  # of the site's highest pressure, which no bank of a typical cascade may pass


def described_station(site: Site) -> Station:
    """The site's own [station], at which full fills and top-offs take turns."""
    station = site.get(StationSection)
    if station is None:
        raise site.error(
            "[station]",
            "the section is missing",
            "Start from examples/hydrogen-ramp.toml, or choose another --scenario.",
        )
    plant, tank = _plant(site, station, Station, ideal=False), station.tank
    plant.vehicles.append(Vehicle(tank.volume_m3, tank.top_off_pa, tank.target_pa))
    return plant


def logged_station(site: Site) -> LoggedStation:
    """A station that plays logged fills, with the nozzles and highest bank of [station]."""
    return _plant(site, site.require(StationSection), LoggedStation, ideal=False)


def hydrogen_fill(site: Site) -> Station:
    """60 L from 5 to 70 MPa. The vehicle comes within 5 % of each bank, so the nozzle unchokes."""
    return _cascade(site, (35e6, 60e6, 81e6), "250 L", (5e6, 70e6), switch_ratio=0.95)


def cng_fill(site: Site) -> Station:
    """60 L from 2 MPa to 22 at most, through a hose that raises p2 as more nozzles open."""
    hose = {"length": "7 m", "bore": "6 mm"}
    return _cascade(site, (12e6, 18e6, 25e6), "1 m3", (2e6, 22e6), switch_ratio=0.82, hose=hose)


def _cascade(
    site: Site, banks_pa: Sequence[float], volume: str, tank_pa: tuple[float, float], **keys: Any
) -> Station:
    """Every pressure is scaled down for a site whose range is lower."""
    if "dispenser" not in site.sections:
        raise _unfit(site)
    scale = min(1.0, _TOP_SHARE * highest_pa(site) / banks_pa[-1])
    start, target, *banks = (f"{scale * p_pa:.12g} Pa" for p_pa in (*tank_pa, *banks_pa))
    keys["banks"] = [{"pressure": pressure, "volume": volume} for pressure in banks]
    keys["tank"] = {"volume": "60 L", "start": start, "target": target}
    return _plant(site, StationSection.model_validate(keys), Station, ideal=True)


def _plant(site: Site, station: StationSection, kind: type[_S], *, ideal: bool) -> _S:
    """An `ideal` throat is just as the site describes it, and at the gas's temperature."""
    meter, dispenser = site.runs[dispensing_run(site)], site.get(DispenserSection)
    if not isinstance(meter, NozzleSection):
        raise _unfit(site)
    wiring: dict[str, Any] = {}
    hose_m3 = station.hose.vented_m3
    if dispenser:
        wiring["valve_pins"] = dispenser.valve_pins(site)
        wiring["stroke_us"] = round(1e6 * dispenser.valve_time_s)
        wiring["input_pin"] = dispenser.input_pin(site)
        hose_m3 = dispenser.vent_volume_m3 if hose_m3 is None else hose_m3
    return kind(
        site_nozzles(site.require_gas(), meter, None if ideal else station),
        station,
        ambient_k=station.ambient_k or usual_k(site),
        body_lag_s=0.0 if ideal else (station.nozzle or TrueNozzle.model_validate({})).body_lag_s,
        hose_m3=hose_m3 or 0.0,
        to_valve_m3=meter.volume_to_valve_m3 or 0.0,
        signal_pin=meter.valve_pin,
        **wiring,
    )


def _unfit(site: Site) -> Exception:
    return site.error(
        "[dispenser]",
        "a fill scenario needs this section, and a sonic nozzle",
        "Start from examples/hydrogen-dispenser.toml, or choose --scenario steady.",
    )
