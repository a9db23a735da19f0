"""Outliers: spikes, dropouts, and readings at the end of the sensor's range."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...core.arrays import Array

Mask = NDArray[np.bool_]
_BULK = (0.15, 0.85)
"""The quantiles between which a signal's range is taken, so that faults may fill a seventh."""
_NOISE_RANGE = 8
"""In usual steps. The bulk of white noise spans two of them, and that of filtered noise more."""
_FAR, _NEAR = 5.0, 1.5
"""In widths of the bulk. A response cannot get from the second to the first in one sample."""
_SPIKE_STEPS, _SPIKE_SHARE, _FLICKER = 4.0, 0.05, 2.5
"""A spike exceeds so many large steps (7σ of white noise), this share of the signal's range, and
so many of the least step, which spares a quantised sensor's flicker."""
_FEWEST_CLIPPED = 20
"""Equal readings at an extreme. Noise does not repeat itself so often."""
_LEAST_NOISE, _MOST_REPEATS = 1e-4, 0.2
"""Of the range, and of the samples. A smoother or a coarser signal may truly lie flat."""


def valid_samples(values: Array) -> Mask:
    """Which samples are numbers, and neither dropouts, spikes nor clipped."""
    valid = np.isfinite(values)
    for faulty in (_dropouts, _spikes, _clipped):
        faults = faulty(values[valid])
        if 2 * np.count_nonzero(faults) < len(faults):
            valid[valid] = ~faults
    return valid


def _dropouts(values: Array) -> Mask:
    """Runs far outside a signal's range, such as a logger's −999, that begin and end in a jump."""
    low, high = np.quantile(values, _BULK)
    width = high - low
    faults = np.zeros(len(values), bool)
    if width <= _NOISE_RANGE * np.median(np.abs(np.diff(values))):
        return faults  # The range is that of noise alone, so what leaves it may be the response.
    distance = np.maximum(values - high, low - values) / width
    edges = np.flatnonzero(np.diff(distance > _FAR, prepend=False, append=False))
    beside = np.pad(distance, 1)
    for start, stop in edges.reshape(-1, 2).tolist():
        faults[start:stop] = max(beside[start], beside[stop + 1]) < _NEAR
    return faults


def _spikes(values: Array) -> Mask:
    """Up to three samples in a row that stand far off a running median, which keeps true steps."""
    padded = np.pad(values, 3, mode="reflect")
    median = np.partition(sliding_window_view(padded, 7), 3, axis=1)[:, 3]
    steps = np.abs(np.diff(values))
    least = steps[steps > 0].min() if np.ptp(median) else np.inf
    usual = max(
        _SPIKE_STEPS * np.quantile(steps, 0.8), _SPIKE_SHARE * np.ptp(median), _FLICKER * least
    )
    return np.abs(values - median) > usual


def _clipped(values: Array) -> Mask:
    """Samples at the end of the sensor's range, where the noise seen elsewhere stops."""
    faults = np.zeros(len(values), bool)
    for extreme in (values.min(), values.max()):
        flat = values == extreme
        # A start at the limit is most often a true one, such as a flow of zero.
        flat[: flat.argmin()] = False
        rest = values[values != extreme]
        if min(int(flat.sum()), len(rest)) < _FEWEST_CLIPPED:
            continue
        bend, jitter = (float(np.median(np.abs(np.diff(rest, order)))) for order in (2, 3))
        is_noisy = jitter > bend and jitter > _LEAST_NOISE * np.ptp(values)
        if is_noisy and np.mean(np.diff(rest) == 0) < _MOST_REPEATS:
            faults |= flat
    return faults
