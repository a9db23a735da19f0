"""The response to a load, as the difference of a run with it and a run without.

Whatever else the scenario does, such as weather and ramps, is the same in both and cancels.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from ...core.arrays import Array
from .bench import Load
from .trace import Trace

SETTLED = 2e-3
"""Of its peak, what a response may still do after its end. Ms is then off by about as much."""
_MOST_DECAY = 5.0
"""exp(−5) is under 1%: at this weight, all that follows the end may be left out."""
_LEAST_DECAY = 0.02
"""For a response that has settled: just enough to keep s off the origin."""
_SAME_TIME = 1e-5  # of the response, to which a root finder gives one event in two runs
_RIPPLE = 10  # switches within a rise time
_POINTS = 400
_MOST_POINTS = 4000
_DECADES = 6


@dataclass(frozen=True, eq=False)
class LoadResponse:
    """For a unit load at time 0, and linear between its points."""

    load: Load
    time: Array
    error: Array
    output: Array
    """The PID's, without the load."""
    further: tuple[Array, ...]
    """The setpoint and the PID's other inputs."""
    period: float
    decay: float = _MOST_DECAY
    """The exponent by which time must be weighted for the end to count for nothing."""

    @property
    def actuator(self) -> Array:
        return self.output + 1

    @property
    def has_settled(self) -> bool:
        return self.decay <= _LEAST_DECAY

    @property
    def rise_time(self) -> float:
        """Until the error has 63% of its peak."""
        size = np.abs(self.error)
        return float(max(self.time[np.argmax(size > 0.63 * size.max())], self.time[-1] / 1000))

    def until(self, count: int, decay: float) -> "LoadResponse":
        return replace(
            self,
            time=self.time[:count],
            error=self.error[:count],
            output=self.output[:count],
            further=tuple(each[:count] for each in self.further),
            decay=decay,
        )


def load_response(base: Trace, loaded: Trace, load: Load, integrates: bool) -> LoadResponse | None:
    """Up to where it has died out, or the actuator reaches a limit. None if that is at once."""
    after = loaded.time > load.time
    limited = loaded.time[after & loaded.at_limit]
    end = min(loaded.time[after].max(initial=load.time), limited.min(initial=np.inf)) - load.time
    if end <= max(1e-3 * (load.stop_time - load.time), 3 * base.period):
        return None
    end *= 0.98  # What ends the stretch comes a little sooner in one of the runs.
    end = _before_switching(base, loaded, sampled_difference(base, loaded, load, end))
    # The first look finds how long the response lasts, and the second resolves that time.
    for _ in range(2):
        response = _to_its_end(sampled_difference(base, loaded, load, end), integrates)
        if response.time[-1] > end / 2:
            break
        end = min(end, 1.2 * response.time[-1])
    return response


def _before_switching(base: Trace, loaded: Trace, response: LoadResponse) -> float:
    """The time until the load makes something switch sooner or later, such as a thermostat.

    From then on the difference is no longer that of a time-invariant plant. Switching that is far
    faster than the response, as in a rectifier, averages out.
    """
    start, end = response.load.time, float(response.time[-1])
    own, others = base.events - start, np.r_[-np.inf, loaded.events - start, np.inf]
    own = own[(own > 0) & (own < end)]
    after = np.searchsorted(others, own)
    nearest = np.where(
        own - others[after - 1] < others[after] - own, others[after - 1], others[after]
    )
    moved = np.abs(nearest - own) > _SAME_TIME * end
    if not moved.any() or len(own) > _RIPPLE * end / response.rise_time:
        return end
    first = np.argmax(moved)
    return float(0.99 * np.clip(nearest[first], own[first] / 2, own[first]))


def sampled_difference(base: Trace, loaded: Trace, load: Load, end: float) -> LoadResponse:
    """From the load until ``end`` after it."""
    period = base.period
    time: Array
    if period:
        ticks = np.arange(min(int(end / period), _MOST_POINTS), dtype=np.float64) * period
        time, read_at = ticks.repeat(2), ticks + period / 500
    else:
        steps = loaded.time[(loaded.time > load.time) & (loaded.time < load.time + end)] - load.time
        # An event comes a little sooner in one run. Between the two, its jump would be a response.
        events, margin = loaded.events - load.time, _SAME_TIME * end
        events = events[events > margin]
        near = np.searchsorted(events, steps + margin) > np.searchsorted(events, steps - margin)
        steps = steps[~near]
        read_at = np.unique(
            [
                *np.geomspace(end * 10.0**-_DECADES, end, _POINTS),
                *np.linspace(0, end, _POINTS)[1:],
                *steps[:: len(steps) // _MOST_POINTS + 1],
            ]
        )
        time = np.r_[0.0, read_at]
    change = _interpolated(loaded, load.time, read_at) - _interpolated(base, load.time, read_at)
    # A held signal has two points at each tick: the old value, and the new one.
    change = change.repeat(2, axis=0)[:-1] if period else change
    error, output, *further = np.vstack([0 * change[:1], change]).T / load.size
    return LoadResponse(load, time, error, output, tuple(further), period)


def _interpolated(trace: Trace, origin: float, read_at: Array) -> Array:
    """Cubic between events. Straight lines between the solver's steps would be 2% off."""
    time = trace.time - origin
    table = np.column_stack([trace.error, trace.output, trace.setpoint, *trace.further])
    events = np.flatnonzero(trace.at_event) + 1
    values = np.empty((len(read_at), table.shape[1]))
    rows = np.unique([0, *events, len(time)])
    firsts = [0, *np.searchsorted(read_at, time[rows[1:-1]]), len(read_at)]
    for (start, stop), (first, last) in zip(pairwise(rows), pairwise(firsts), strict=True):
        if first < last and stop - start > 1:
            spline = CubicSpline(time[start:stop], table[start:stop])
            values[first:last] = spline(read_at[first:last].clip(time[start], time[stop - 1]))
        else:
            values[first:last] = table[start]
    return values


def _to_its_end(response: LoadResponse, integrates: bool) -> LoadResponse:
    """Cut where the least weighting suffices, and before the scenario stirs the loop up again."""
    time, peak = response.time, np.abs(response.error).max()
    if not peak:
        return response
    signals = np.array([response.error / peak, response.output])
    begun = time[np.argmax(np.abs(signals[0]) > 0.1)]
    best, calmest = (np.inf, len(time), _MOST_DECAY), np.inf
    for end in np.geomspace(min(max(3 * begun, time[time > 0][0]), time[-1]), time[-1], 60):
        first, count = np.searchsorted(time, [0.6 * end, end * (1 + 1e-9)])
        recent = signals[:, max(first - 1, 0) : count]
        movement = float(np.ptp(recent, axis=1).max())
        # A steady error is the end only if no integrator is still at work on it.
        movement = max(movement, integrates * float(np.abs(recent[0]).max()))
        if calmest < 0.1 and movement > 5 * calmest + 0.02:
            break
        if np.abs(signals[:, :count]).max(axis=1).min() < 0.5 * np.abs(signals).max(axis=1).min():
            continue
        calmest = min(calmest, movement)
        decay = float(np.clip(np.log(max(movement, SETTLED) / SETTLED), _LEAST_DECAY, _MOST_DECAY))
        best = min(best, (decay / end, int(count), decay))
        if decay == _LEAST_DECAY:
            break
    return response.until(*best[1:])
