"""A site's whole installation: plant, sensors, chips and wiring, ready for a board."""

import time
from collections.abc import Mapping
from typing import Any

from sonicflow_host.board.deploy.fit import plan_for_image
from sonicflow_host.board.deploy.layout import installed_files, with_loader
from sonicflow_host.simulation.plant.timeline import Plant, Timeline, Truth
from sonicflow_host.simulation.rig.sensor_limits import graded_limits, sensor_limits
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.simulation.virtual.chips.ssd1306 import attach_display
from sonicflow_host.simulation.virtual.chips.storage import attach_record_chips
from sonicflow_host.simulation.virtual.sensor_errors import Errors
from sonicflow_host.simulation.virtual.sensors import Instruments
from sonicflow_host.simulation.virtual.wiring import Signal, Wiring
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.site import Site
from sonicflow_host.toolchain.pico import TARGETS, board_image


class Rig:
    """The plant, sensors and wiring share one clock, so a rig serves only one board."""

    def __init__(
        self,
        site: Site,
        plant: Plant,
        *,
        realistic: bool = False,
        seed: int = 0,
        unix_s: int | None = None,
        ideal: bool = False,
        grade: str | None = None,
        errors: Mapping[str, Errors] | None = None,
    ) -> None:
        """`unix_s` is what the clock chip reads at first; by default the time now.

        The sensors of a site with a [station] have the errors that the site describes. With
        `realistic`, so do those of any site, and a sensor that is not described is a `good` one.
        `grade` makes every sensor that grade, and `ideal` ignores both it and the descriptions.

        `seed` draws the errors and the noise; `errors` sets those of some channels outright.
        """
        self.site = site
        self.wiring = Wiring()
        self.timeline = Timeline(plant)
        plant.connect(self.wiring)
        signals = {
            meter.channels.get(name, name): self._signal(index, name)
            for index, meter in reversed(list(enumerate(site.runs)))
            for name in meter.all_inputs
        }
        limits = (
            graded_limits(site, grade)
            if grade
            else sensor_limits(site, "good" if realistic else None)
        )
        self.instruments = Instruments(
            self.wiring,
            input_plan(site),
            signals,
            realistic=realistic,
            seed=seed,
            limits={} if ideal else limits,
            gas_k=lambda now_us: self._truth(now_us).t1_k,
        )
        for name, each in (errors or {}).items():
            self.instruments.sensors[name].errors = each
        self.display = attach_display(self.wiring, site)
        attach_record_chips(self.wiring, site, int(time.time()) if unix_s is None else unix_s)

    def board(
        self, runtime: str, *, deployed: bool = True, native: bool = True, **options: Any
    ) -> VirtualBoard:
        """A board on this wiring, with the site already on it unless `deployed` is false."""
        if runtime in TARGETS and not options.get("image"):
            options["image"] = board_image(runtime, native=native)
        board = VirtualBoard(
            runtime, self.wiring, chip=input_plan(self.site).board.profile.chip, **options
        )
        try:
            if deployed:
                image = options.get("image")
                if image and native:  # as `deploy` would, refuse a site that cannot fit
                    files = with_loader(plan_for_image(self.site, runtime, image).files)
                else:
                    files = installed_files(self.site, board.target, native=native, image=image)
                board.flash.write_files(files)
        except BaseException:
            board.__exit__()
            raise
        return board

    def _signal(self, run_index: int, name: str) -> Signal:
        return lambda now_us: self.timeline.plant.sensed(run_index, name, self._truth(now_us))

    def _truth(self, now_us: int) -> Truth:
        """The plant's state, with any p1, t1 or p2 that a user has set, so `dp` follows too."""
        truth, points = self.timeline.at(now_us), self.instruments.points
        if not points.changes:
            return truth
        channels = self.site.runs[0].channels
        held = [points.at(channels.get(name, name), now_us) for name in ("p1", "t1", "p2")]
        p1_pa, t1_k, p2_pa = (truth[i] if x is None else x for i, x in enumerate(held))
        return truth._replace(p1_pa=p1_pa, t1_k=t1_k, p2_pa=p2_pa)
