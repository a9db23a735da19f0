"""The level of a measurement's white noise, and the step of its sensor."""

from statistics import NormalDist

import numpy as np

from ...core.arrays import Array

_KEPT = 0.9
"""The share of differences that count. The rest may be a relay's corners, steps or spikes."""
_NORMAL = NormalDist()
_KEPT_MEAN = 2 * (_NORMAL.pdf(0) - _NORMAL.pdf(_NORMAL.inv_cdf((1 + _KEPT) / 2))) / _KEPT
"""The mean of that share of ``|z|``, for a standard Gaussian z."""


def noise_level(values: Array) -> float:
    """The standard deviation σ of the white noise on a piecewise smooth signal.

    Third differences remove the signal and have the deviation σ·√20 (Hall, Kay and Titterington,
    1990). Their trimmed mean ignores corners, and unlike their median it sees a coarse sensor's
    flicker. Fewer than four values give 0.
    """
    sizes = np.sort(np.abs(np.diff(values, 3)))
    kept = sizes[: round(_KEPT * len(sizes))]
    return float(kept.mean() / (_KEPT_MEAN * np.sqrt(20))) if len(kept) else 0.0


def resolution(values: Array) -> float:
    """The least difference between two readings: a quantised sensor's step."""
    levels = np.unique(values)
    return float(np.diff(levels).min()) if len(levels) > 2 else 0.0
