"""The master's step during an experiment."""

import math

_SAMPLES_IN_TIME_SCALE = {"short": 200, "limit-cycle": 2000, "atv": 600}
"""The limit cycle's formulas take differences of half periods, so they need the most."""
_WIDEST_RATIO = 2e4
"""Of the slowest loop's time scale to the step, so that one fast loop cannot stall the run."""


class StepSize:
    """A step that suits the time scales, and doubles where the plant turns out to be slower."""

    def __init__(self, experiment: str, time_scales: list[float], grid: float | None) -> None:
        self._samples, self._fixed = _SAMPLES_IN_TIME_SCALE[experiment], bool(grid)
        if len(time_scales) > 1:
            self._samples = 100
        finest = max(min(time_scales) / self._samples, max(time_scales) / _WIDEST_RATIO)
        self.finest = self.dt = grid or finest
        self._since_event, self._last_span = 0.0, 0.0

    def advance(self, event: bool, coarsest: float = math.inf) -> float:
        """The next step. ``event`` says that a block has changed its state at this sample."""
        self._since_event += self.dt
        if self._fixed:
            return self.dt
        if event:
            span, self._last_span = min(self._since_event, self._last_span), self._since_event
            self._since_event = 0.0
            while self.dt > self.finest and span < self._samples * self.dt / 2:
                self.dt /= 2
        elif self._since_event > 3 * self._samples * self.dt and 2 * self.dt <= coarsest:
            self.dt *= 2
        return self.dt
