"""One loop's signals over one run, and the figures by which runs are compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array

_UNLIMITED = 1e30  # Libraries write Modelica.Constants.inf, 1e60 or more, for no limit.
_ROUNDING = 1e-9  # of the actuator's span
_INSTANT = 1e-10  # of the run
_FEWEST_TICKS = 10


@dataclass(frozen=True, eq=False)
class Trace:
    """At every step of the solver. An event has two rows with the same time."""

    time: Array
    setpoint: Array
    measured: Array
    output: Array
    """The PID's own, before any limiter that follows it."""
    lower: Array
    upper: Array
    further: tuple[Array, ...] = ()
    """The PID's other inputs, such as feed-forward."""
    point: Array | None = None
    """The signal that its gains are to be scheduled over."""

    @cached_property
    def error(self) -> Array:
        return self.setpoint - self.measured

    @cached_property
    def actuator(self) -> Array:
        return np.clip(self.output, self.lower, self.upper)

    @cached_property
    def iae(self) -> float:
        return self._integral(np.abs(self.error))

    @property
    def peak(self) -> float:
        return float(np.abs(self.error).max())

    @cached_property
    def travel(self) -> float:
        return float(np.abs(np.diff(self.actuator)).sum())

    @cached_property
    def span(self) -> float:
        """The actuator's range, or what the run uses of it where that is far less or unknown."""
        used = max(np.ptp(self.actuator), np.abs(self.actuator).max())
        if max(np.abs(self.lower).max(), np.abs(self.upper).max()) >= _UNLIMITED:
            return float(used or 1.0)
        declared = np.median(self.upper - self.lower)
        # Limits far beyond all use are a formality, and say nothing of the actuator's size.
        return float(min(declared, 100 * used) or declared)

    @cached_property
    def headroom(self) -> Array:
        """The output's distance from the nearer limit."""
        return np.minimum(self.upper - self.output, self.output - self.lower)

    @cached_property
    def at_limit(self) -> NDArray[np.bool_]:
        return self.headroom <= _ROUNDING * self.span

    @property
    def time_at_limits(self) -> float:
        return self._integral(np.ones_like(self.time), self.at_limit)

    @property
    def iae_at_limits(self) -> float:
        """The error that gathers while the actuator can give no more."""
        return self._integral(np.abs(self.error), self.at_limit)

    @cached_property
    def at_event(self) -> NDArray[np.bool_]:
        """For each pair of rows: whether no time passes between them."""
        return np.diff(self.time) <= _INSTANT * (self.time[-1] - self.time[0])

    @cached_property
    def events(self) -> Array:
        """Their times."""
        return self.time[:-1][self.at_event & ~np.r_[False, self.at_event[:-1]]]

    @cached_property
    def period(self) -> float:
        """Of a sampled controller, whose output moves only in jumps; 0 for a continuous one."""
        moves = np.abs(np.diff(self.output))
        jumps = (moves > 0) & self.at_event
        spacing = np.diff(np.unique(self.time[1:][jumps]))
        if len(spacing) < _FEWEST_TICKS or moves[jumps].sum() < 0.99 * moves.sum():
            return 0.0
        return float(np.quantile(spacing, 0.25))

    def _integral(self, values: Array, where: NDArray[np.bool_] | None = None) -> float:
        areas = np.diff(self.time) * (values[1:] + values[:-1]) / 2
        return float(areas.sum() if where is None else areas[where[1:] & where[:-1]].sum())


@dataclass(frozen=True, eq=False)
class Run:
    traces: tuple[Trace, ...]
    """One for each PID that is watched."""

    @property
    def steps(self) -> int:
        return len(self.traces[0].time)

    def lasts_as_long_as(self, other: "Run") -> bool:
        """A model may end itself early, and would then seem to have less error."""
        own, others = (np.ptp(run.traces[0].time) for run in (self, other))
        return bool(own >= 0.99 * others)
