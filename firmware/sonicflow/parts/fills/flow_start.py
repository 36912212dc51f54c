"""Starts fills by their flow, on a board that works no valve."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sonicflow.run import Run


class FlowStart:
    """Only a rise from `stop_kg_s` to `start_kg_s` counts, so a fill that was cut never resumes."""

    def __init__(
        self, run: "Run", on_rise: "Callable[[], None]", *, start_kg_s: float, stop_kg_s: float
    ) -> None:
        self._reading = run.reading
        self._on_rise = on_rise
        self._start_kg_s = start_kg_s
        self._stop_kg_s = stop_kg_s
        self._has_ceased = False
        run.before_counting = self._look  # so that the rise's own interval is on the ticket

    def _look(self) -> None:
        flow_kg_s = self._reading.mass_flow_kg_s
        if flow_kg_s <= self._stop_kg_s:
            self._has_ceased = True
        elif self._has_ceased and flow_kg_s >= self._start_kg_s:
            self._has_ceased = False
            self._on_rise()
