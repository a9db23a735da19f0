"""Time responses from their Laplace transforms, so that delays are exact and nothing is stepped.

The Bromwich integral is summed by an FFT along a line to the right of the imaginary axis, where
the damping hides the periodic copies. One such window is accurate over its first half. Windows
that grow fourfold give a resolution in proportion to the time elapsed, so a response with time
scales far apart costs only a few more of them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..core.arrays import Array, ComplexArray
from .frequency import on_axis

_DAMPING = 13.0
"""The periodic copies are down by e to this power, and roundoff is up by e to half of it."""
_GROWTH = 4
_SUPPRESSION = 18.0
"""The smoothing takes the highest frequency down by e to this power."""


@dataclass(frozen=True)
class Window:
    """The times up to ``end``, from 0 for the ``first`` window and else from ``end/4``."""

    end: float
    points: int
    first: bool = True
    sharpness: int = 2
    """2 smooths by a Gaussian, which never rings; 4 bends slow signals less, and rings a little."""

    def following(self) -> Self:
        return type(self)(self.end * _GROWTH, self.points, False, self.sharpness)

    @property
    def step(self) -> float:
        return 2 * self.end / self.points

    @cached_property
    def s(self) -> ComplexArray:
        """Where the transform must be evaluated."""
        return on_axis(np.pi * np.arange(self.points // 2) / self.end) + _DAMPING / (2 * self.end)

    @property
    def _span(self) -> slice:
        return slice(0 if self.first else self.points // (2 * _GROWTH), self.points // 2)

    @cached_property
    def time(self) -> Array:
        return np.arange(self.points, dtype=float)[self._span] * self.step

    @cached_property
    def weights(self) -> Array:
        """For integrals over successive windows, by the trapezoidal rule."""
        weights = np.full(len(self.time), self.step)
        if not self.first:
            weights[0] *= (1 + 1 / _GROWTH) / 2
        return weights

    @cached_property
    def _smoothing(self) -> ComplexArray:
        return np.exp(-_SUPPRESSION * (self.s * self.step / (1j * np.pi)) ** self.sharpness)

    @cached_property
    def _undamping(self) -> Array:
        return np.exp(self.s[0].real * self.time) / self.step

    def invert(self, transform: ComplexArray) -> Array:
        """The signals at ``time``. The last axis runs over ``s`` before and over time after."""
        return (
            np.fft.irfft(transform * self._smoothing, self.points)[..., self._span]
            * self._undamping
        )

    def adjoint(self, weights: Array) -> ComplexArray:
        """The array A for which ``sum(weights * invert(X))`` is the real part of ``sum(A * X)``."""
        padded = np.zeros((*weights.shape[:-1], self.points))
        padded[..., self._span] = weights * self._undamping
        spectrum = np.fft.rfft(padded)[..., :-1].conj() * (2 / self.points)
        spectrum[..., 0] /= 2
        return spectrum * self._smoothing
