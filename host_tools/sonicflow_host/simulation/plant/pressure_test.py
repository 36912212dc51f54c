"""Commissioning's pressure test: with the fill valve shut, the line is held at rising pressures."""

# Assumed, and only typical.
_SHARES = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1.1)  # of the highest pressure of a fill
_CHANGE_S = 1.5
_HOLD_S = 5.0


class PressureTest:
    def __init__(self, target_pa: float, highest_pa: float, after_pa: float) -> None:
        """No step is above `highest_pa`. At the end the line is brought to `after_pa`."""
        self.is_over = False
        scale_pa = min(target_pa, highest_pa / _SHARES[-1])
        self._steps_pa = [*(share * scale_pa for share in _SHARES), after_pa]
        self._time_s = 0.0

    @property
    def first_pa(self) -> float:
        return self._steps_pa[0]

    def next_pa(self, dt_s: float) -> float:
        """The line's pressure `dt_s` later."""
        self._time_s += dt_s
        step, within_s = divmod(self._time_s, _HOLD_S + _CHANGE_S)
        if step + 1 >= len(self._steps_pa):
            self.is_over = within_s > _HOLD_S
            return self._steps_pa[-1]
        held_pa, next_pa = self._steps_pa[int(step) : int(step) + 2]
        return held_pa + (next_pa - held_pa) * max(within_s - _HOLD_S, 0.0) / _CHANGE_S
