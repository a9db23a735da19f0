"""From rows as they were logged to samples at rising times, each with all its inputs."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .numbers import Place
from .table import Warn

_MOST_STEPS_OUT_OF_ORDER = 3
"""A network may swap neighbouring rows. Anything further is another run."""
_INSTANT = 1e-5
"""In usual steps. A solver finds an event a hair after the grid point at which it is due."""
_LONG_GAP = 20
"""In usual steps."""
_POINTS_PER_CHANGE, _MOST_HELD_ROWS = 8, 100_000
"""A held reading is sampled so often that its changes are timed to an eighth of their spacing."""
_CHANGING_ROWS = 0.9
"""The share of rows with a new value in a log on change. The others are its heartbeats."""


class Samples(NamedTuple):
    time: Array
    u: Array
    y: Array
    rows: np.ndarray
    """Where in the table each sample came from."""

    def take(self, which: np.ndarray | np.bool_) -> "Samples":
        return Samples(self.time[which], self.u[which], self.y[which], self.rows[which])


def in_order(samples: Samples, place: Place) -> Samples:
    """Oldest first. A clock that was set back is refused: sorting would interleave two runs."""
    if np.sign(np.diff(samples.time)).sum() < 0:
        samples = samples.take(np.arange(len(samples.time))[::-1])
    steps = np.diff(samples.time)
    if len(steps) > 1 and not steps.any():
        raise InputError(
            f"{place(samples.rows[1])}: the time is the same in every row. "
            "Name another column with --time, or remove this one and give --sample-time."
        )
    if (steps >= 0).all():
        return samples
    behind = np.maximum.accumulate(samples.time) - samples.time
    late = np.flatnonzero(behind > _MOST_STEPS_OUT_OF_ORDER * np.median(steps[steps > 0]))
    if len(late):
        index = late[0]
        raise InputError(
            f"{place(samples.rows[index])}: the time goes back by {behind[index]:g}, as after a "
            "restart or the end of summer time. Cut the log there, or mend or sort its times."
        )
    return samples.take(np.argsort(samples.time, kind="stable"))


def without_repeats(samples: Samples, simulated: bool, warn: Warn) -> Samples:
    """One sample for each time: the output before that instant's events, and the input after."""
    if len(samples.time) < 2:
        return samples
    instant = _INSTANT * np.quantile(np.diff(samples.time), 0.9) if simulated else 0.0
    first = np.flatnonzero(np.diff(samples.time, prepend=-np.inf) > instant)
    if len(first) == len(samples.time):
        return samples
    last = np.append(first[1:], len(samples.time)) - 1
    moving = np.fmax.reduceat(samples.y, first) > np.fmin.reduceat(samples.y, first)
    between = np.abs(samples.y[first[1:]] - samples.y[last[:-1]]) > 0
    # Between the rows of an event no time passes, so the output moves far less than elsewhere.
    is_coarse = np.mean(last > first) > 0.5 and moving.sum() > between.sum() / 2
    if not simulated and is_coarse and len(first) > 3:
        warn("The log's clock is coarser than its sampling: rows are spread over each tick.")
        return samples._replace(time=_spread(samples.time, first))
    y = _filled(samples.y[::-1])[::-1][first]
    y[np.isnan(np.fmax.reduceat(samples.y, first))] = np.nan
    return Samples(samples.time[first], _filled(samples.u)[last], y, samples.rows[first])


def _spread(time: Array, first: np.ndarray) -> Array:
    """The first and the last tick are seldom whole, so they get the others' step."""
    ticks = first[1:]
    step = (time[ticks[-1]] - time[ticks[0]]) / (ticks[-1] - ticks[0])
    rows = np.arange(len(time))
    return np.interp(rows, ticks, time[ticks]) + step * (rows - np.clip(rows, ticks[0], ticks[-1]))


def _filled(values: Array) -> Array:
    """Each missing value replaced by the one before it."""
    known = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(known), axis=0)


def with_inputs_held(samples: Samples) -> Samples:
    """An input keeps its value until the next one, as in a historian that logs changes only."""
    samples = samples._replace(u=_filled(samples.u))
    return samples.take(~np.isnan(samples.u).any(axis=1))


def with_readings_held(samples: Samples) -> Samples:
    """Where a coarse sensor is logged only when it changes, its held value at even times.

    Each change is logged as the signal crosses to the next level, so those points alone would run
    half a level ahead of it.
    """
    series = [(samples.time[np.isfinite(y)], y[np.isfinite(y)]) for y in samples.y.T]
    coarse = [index for index, (_, values) in enumerate(series) if _is_logged_on_change(values)]
    if not coarse:
        return samples
    step = min(np.median(np.diff(series[index][0])) for index in coarse) / _POINTS_PER_CHANGE
    step = max(step, np.ptp(samples.time) / _MOST_HELD_ROWS)
    even = np.arange(samples.time[0], samples.time[-1], step)
    time = np.union1d(samples.time, even)
    held = samples.take(samples.time.searchsorted(time, "right") - 1)
    y = np.where((held.time == time)[:, None], held.y, np.nan)
    y[:, coarse] = np.where(np.isin(time, even)[:, None], _filled(held.y), np.nan)[:, coarse]
    return held._replace(time=time, y=y)


def _is_logged_on_change(values: Array) -> bool:
    """Whether nearly every reading differs from the last, most of them by the sensor's step."""
    steps = np.abs(np.diff(values))
    if len(steps) < 3 or np.mean(steps > 0) < _CHANGING_ROWS:
        return False
    return bool(np.mean(steps < 1.01 * steps[steps > 0].min()) > 0.5)


def without_gaps(samples: Samples) -> Samples:
    """Drop the rows that have no measurement, unless an input moves in them."""
    moves = np.count_nonzero(np.diff(samples.u, axis=0, prepend=samples.u[:1]), axis=1) > 0
    moves[:-1] |= moves[1:] & (np.cumsum(moves)[:-1] == 0)  # The level before the first move.
    return samples.take(moves | ~np.isnan(samples.y).all(axis=1))


def warn_of_pauses(samples: Samples, place: Place, warn: Warn) -> None:
    steps = np.diff(samples.time)
    if len(steps) and steps.max() > _LONG_GAP * np.quantile(steps, 0.9):
        index = steps.argmax()
        warn(
            f"{place(samples.rows[index])}: nothing is logged from {samples.time[index]:g} to "
            f"{samples.time[index + 1]:g}. If the input moved then, use one side only, "
            "with --from or --to."
        )
