"""A record made ready for fitting: free of units and spikes, and of a bounded size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.record import Record
from .held import Held
from .noise import noise_level, resolution
from .outliers import valid_samples

_QUIET_POINTS, _FEWEST_POINTS, _MOST_POINTS = 500, 1000, 4000
"""How many points of the output are fitted. A fit's time grows with these, and with the moves."""
_QUIET = 1e-3
"""With less noise than this, more points teach nothing."""
_MOST_MOVES = 10_000
"""Each change of an input is a step of every simulation. Beyond these, a fit takes minutes."""
_GAP, _MOST_GAPS = 5, 12
"""A gap is so many times the steps beside it. Each one that is kept adds a state to the fit."""
_FEWEST_AT_REST = 8
"""Fewer samples cannot tell a slope from noise."""
_JUMP, _POINTS_PER_JUMP, _QUIET_POINTS_PER_JUMP = 0.1, 40, 10
"""A change by this share of an input's range starts a transient, which gets so many points."""
_ALWAYS_MOVING = 0.2
"""An input that changes in this share of the rows comes from a controller."""
_WORTH_THINNING = 1.5
"""Times the points wanted. Below that, little time is saved."""
_BLUR, _BIAS = 0.1, 0.4
"""The squared bend that a mean may hide, over the squared slope, and its error over its noise."""


@dataclass(frozen=True, eq=False)
class Scales:
    """Scaled time is ``(time − start)/span``; inputs and output are of size 1."""

    start: float
    span: float
    input_origins: Array
    input_sizes: Array
    output_origin: float
    output_size: float


@dataclass(frozen=True, eq=False)
class Samples:
    """The inputs, and the points of one output that the fit uses."""

    time: Array
    output: Array
    step: float
    """The usual time between samples, before any were left out."""
    noise: float
    """The standard deviation of the white noise in ``output``."""
    resolution: float
    """The least difference between two readings: a quantised sensor's step."""
    inputs: tuple[Held, ...]
    gaps: tuple[float, ...]
    """The times at which the longest gaps end."""
    scales: Scales
    valid: NDArray[np.bool_]
    """For each of the record's rows, whether the output is a true measurement."""
    is_excerpt: bool
    """Whether the record was too long, so that only its most excited stretch is here."""
    starts_at_rest: bool
    """Whether the user vouches for that."""
    hum: float | None = None
    """The angular frequency of a steady sine, which a model of the noise is to leave aside."""

    @cached_property
    def looks_at_rest(self) -> bool:
        """Whether the output is seen to lie flat until an input first moves."""
        first = min(signal.first_move for signal in self.inputs)
        before = self.time <= first
        time, output = self.time[before], self.output[before]
        if len(time) < _FEWEST_AT_REST:
            return False
        time = time - time.mean()
        slope = abs(time @ output) / (time @ time) + 2 * output.std() / np.sqrt(time @ time)
        # At that slope, the whole record would not move the output by twice its deviation.
        return bool(slope < 2.0)


def input_origins(record: Record) -> Array:
    """The inputs before the first row."""
    return record.u[0] if record.u_before is None else np.array(record.u_before, float)


def moves(record: Record) -> NDArray[np.bool_]:
    """For each row and input, whether the input changes there."""
    return np.vstack([record.u[:1] != input_origins(record), record.u[1:] != record.u[:-1]])


def held_inputs(time: Array, u: Array, scales: Scales) -> tuple[Held, ...]:
    time = (time - scales.start) / scales.span
    signals = []
    for values in ((u - scales.input_origins) / scales.input_sizes).T:
        changes = np.append(True, values[1:] != values[:-1])
        signals.append(Held(time[changes], values[changes], max(float(time[-1]), 1.0)))
    return tuple(signals)


def _means(values: Array, width: int) -> Array:
    return values[: len(values) // width * width].reshape(-1, width).mean(axis=1)


def _widest_bin(values: Array, wanted: int, *, exact: bool) -> int:
    """How many samples, up to ``wanted``, can be averaged without blurring the signal.

    If ``exact``, a mean must also differ from the signal at its middle by less than the noise.
    """
    noise = noise_level(values)
    width = wanted
    while width > 1:
        means, variance = _means(values, width), noise**2 / width
        slope = np.mean(np.diff(means) ** 2) - 2 * variance
        bends = np.diff(means, 2) ** 2
        resolved = bends.mean() - 6 * variance < max(_BLUR * slope, variance)
        # A mean is off by 1/24 of the second difference.
        if resolved and (not exact or bends.max() / 24**2 < _BIAS * variance):
            break
        width = width * 2 // 3
    return max(width, 1)


def _most_excited(u: Array, length: int) -> slice:
    """The stretch of rows in which the least active input varies most."""
    u = (u - u.mean(axis=0)) / (u.std(axis=0) + 1e-300)
    sums, squares = (np.cumsum(np.pad(power, ((1, 0), (0, 0))), axis=0) for power in (u, u**2))
    variance = (squares[length:] - squares[:-length]) / length
    variance -= ((sums[length:] - sums[:-length]) / length) ** 2
    activity = variance.min(axis=1)
    start = int(np.argmax(activity >= 0.95 * activity.max()))
    return slice(start, start + length)


def _spread(time: Array, inputs: tuple[Held, ...], count: int) -> NDArray[np.intp]:
    """About ``count`` points: most evenly spread, the rest where an input has just moved."""
    density = np.full(len(time), 2 / len(time))
    for signal in inputs:
        closeness = 1 / (signal.locate(time)[1] + 10 / len(time))
        density += closeness / closeness.sum() / len(inputs)
    # A regular stride could fall in step with a relay.
    marks = np.arange(count) + np.arange(count) * 0.618034 % 1
    total = np.cumsum(density)
    return np.unique(total.searchsorted(marks / count * total[-1] * (1 - 1e-9)))


def _gaps(time: Array) -> tuple[float, ...]:
    steps = np.diff(time)
    around = np.maximum(np.append(steps[1:], 0.0), np.append(0.0, steps[:-1]))
    wide = np.flatnonzero(steps > _GAP * np.maximum(around, np.median(steps)))
    longest = wide[np.argsort(-steps[wide], kind="stable")[:_MOST_GAPS]]
    return tuple(time[longest + 1] - 1e-3 * np.median(steps))


def prepare(record: Record, output: int, *, even: bool = False) -> Samples:
    """The samples of one output. Each input must move, and the output must vary.

    ``even`` keeps them evenly spaced, if the rows are, as a model of the noise needs them.
    """
    values = record.y[:, output]
    valid = valid_samples(values)
    moving = moves(record)

    # A long wait adds little, and what the plant did early in it may be far from linear.
    first_move = record.time[moving.any(axis=1).argmax()]
    first = int(record.time.searchsorted(2 * first_move - record.time[-1]))
    rows, width = slice(first, len(values)), 1
    if moving.sum(axis=0).max() > _MOST_MOVES:
        wanted = -(-(len(values) - first) // _MOST_MOVES)
        width = _widest_bin(values[rows][valid[rows]], wanted, exact=False)
        if width < wanted:
            rows = _most_excited(record.u, width * _MOST_MOVES)
    time, u = record.time[rows], record.u[rows]
    seen_at, seen = time[valid[rows]], values[rows][valid[rows]]
    origins = input_origins(record) if rows.start == 0 else u[0]
    sizes = np.maximum(u.max(axis=0), origins) - np.minimum(u.min(axis=0), origins)
    scales = Scales(
        float(time[0]),
        float(time[-1] - time[0]),
        origins,
        np.where(sizes > 0, sizes, 1.0),
        float(seen.mean()),
        float(seen.std()) or 1.0,
    )
    gaps = _gaps((time - scales.start) / scales.span)
    if width > 1:
        starts, holds = np.arange(0, len(time) - 1, width), np.diff(time)[:, None]
        u = np.add.reduceat(u[:-1] * holds, starts) / np.add.reduceat(holds, starts)
        time = time[starts]
        if even:  # A mean of the input must not hold a controller's answer to a later point.
            at_starts = np.isin(seen_at, time)
            seen_at, seen = seen_at[at_starts], seen[at_starts]
    inputs = held_inputs(time, u, scales)

    seen_at = (seen_at - scales.start) / scales.span
    seen = (seen - scales.output_origin) / scales.output_size
    quantum = resolution(seen)
    jumps = sum(np.count_nonzero(np.abs(np.diff(signal.values)) > _JUMP) for signal in inputs)
    count = int(np.clip(_POINTS_PER_JUMP * jumps, _FEWEST_POINTS, _MOST_POINTS))
    noise, step = noise_level(seen), float(np.median(np.diff(seen_at)))
    if noise < _QUIET:
        count = int(np.clip(_QUIET_POINTS_PER_JUMP * jumps, _QUIET_POINTS, _FEWEST_POINTS))
    # Means would hide which of output and input came first, and so whether a controller is seen.
    always_moving = width == 1 and max(
        len(signal.times) for signal in inputs
    ) > _ALWAYS_MOVING * len(seen)
    if always_moving:
        count = max(count, _MOST_POINTS // 2)
    if len(seen) > _WORTH_THINNING * count and not always_moving:
        width = _widest_bin(seen, -(-len(seen) // count), exact=True)
        seen_at, seen = _means(seen_at, width), _means(seen, width)
        noise, step = noise / width**0.5, step * width
    if even:
        stride = -(-len(seen) // _MOST_MOVES)
        seen_at, seen, step = seen_at[::stride], seen[::stride], step * stride
    elif len(seen) > _WORTH_THINNING * count:
        chosen = _spread(seen_at, inputs, count)
        seen_at, seen = seen_at[chosen], seen[chosen]
    is_excerpt = (rows.start, rows.stop) != (first, len(values))
    at_rest = record.u_before is not None and not is_excerpt
    return Samples(
        seen_at, seen, step, noise, quantum, inputs, gaps, scales, valid, is_excerpt, at_rest
    )
