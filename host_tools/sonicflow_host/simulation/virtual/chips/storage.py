"""Wires up the FRAM and the clock that a site's [records] names."""

from sonicflow_host.simulation.virtual.chips.ds3231 import ADDRESS, Ds3231
from sonicflow_host.simulation.virtual.chips.fram import Mb85rc256v, Mb85rs64v
from sonicflow_host.simulation.virtual.wiring import Wiring
from sonicflow_host.site.records import RecordsSection
from sonicflow_host.site.site import Site


def attach_record_chips(wiring: Wiring, site: Site, unix_s: int | None) -> None:
    """`unix_s` is the clock's time at the start; None is a clock that has never been set."""
    records = site.get(RecordsSection)
    if records is None:
        return
    if records.fram == "spi":
        wiring.spi_chips[records.select_pin(site)] = Mb85rs64v()
    elif records.fram == "i2c":
        wiring.i2c_chips[records.i2c_address] = Mb85rc256v()
    if records.clock == "ds3231":
        wiring.i2c_chips[ADDRESS] = Ds3231(unix_s)
