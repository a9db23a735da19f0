"""Whether a response is dying away or growing, from its last two quarters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Array

ROUNDING = 1e-9
"""Of a response's size. Less than this shows no trend."""
_MODES = 8
"""A signal that so many modes cannot predict is noise."""


@dataclass(frozen=True)
class Trend:
    """Sizes are the greatest over all signals, each of which is scaled to its own step."""

    moved: float
    moved_before: float
    error: float
    """Of the outputs that must come back to 0."""
    error_before: float
    crossings: int
    """How often the signal that moves most passes its mean, in the last quarter."""
    rate: float
    """Of the movement's exponential growth."""
    noisy: bool

    @classmethod
    def of(cls, time: Array, signals: Array, errors: Array) -> Self:
        start, middle = np.searchsorted(time, time[-1] * np.array([0.5, 0.75]))
        before, last = slice(start, middle + 1), slice(middle, None)
        spreads = np.ptp(signals[last], axis=0)
        moved, moved_before = spreads.max(), np.ptp(signals[before], axis=0).max()
        liveliest = signals[last, spreads.argmax()]
        return cls(
            float(moved),
            float(moved_before),
            float(np.abs(errors[last]).max(initial=0.0)),
            float(np.abs(errors[before]).max(initial=0.0)),
            int(crossings(liveliest)),
            float(4 * np.log((moved + ROUNDING) / (moved_before + ROUNDING)) / time[-1]),
            _is_noise(liveliest[-1000:]),
        )

    @property
    def shrinks(self) -> bool:
        still = self.moved <= max(self.moved_before, ROUNDING)
        return still and self.error <= max(self.error_before, ROUNDING)


def crossings(signals: Array) -> Array:
    return np.sum(np.diff(signals > signals.mean(axis=0), axis=0), axis=0)


def _is_noise(signal: Array) -> bool:
    """Whether a linear recurrence leaves over a third of its changes unexplained."""
    changes = np.diff(signal)
    if len(changes) < 10 * _MODES:
        return False
    rows = np.lib.stride_tricks.sliding_window_view(changes, _MODES + 1)
    weights = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    misses = np.abs(rows[:, :-1] @ weights - rows[:, -1])
    return bool(np.median(misses) > np.median(np.abs(changes)) / 3 > 0)
