"""A plant's steady answer to a square wave, and the features that Huang's method reads from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, ComplexArray

_POINTS = 4096


def odd_orders(count: int) -> Array:
    return np.arange(1.0, 2 * count, 2)


@dataclass(frozen=True, eq=False)
class Cycle:
    """The frequency response at the odd harmonics of ``omega``, of a plant with a positive gain.

    Times are counted from the output's zero crossing, where an ideal relay would switch. A real
    relay switches ``lateness`` later, by its hysteresis and its sampling. Its cycle is the ideal
    one of a plant with that much more dead time, so the features need no other correction.
    """

    omega: float
    harmonics: ComplexArray

    @property
    def period(self) -> float:
        return 2 * np.pi / self.omega

    @property
    def phase_lag(self) -> float:
        """The plant's own at ``omega``; near π."""
        return float(-np.angle(self.harmonics[0]) % (2 * np.pi))

    @property
    def amplitude(self) -> float:
        """A/h: the output's peak over the relay's amplitude."""
        return float(self._wave.max())

    @property
    def lateness(self) -> float:
        return (_POINTS / 2 - self._crossing % _POINTS) * self.period / _POINTS

    @property
    def peak_time(self) -> float:
        """Tp: from the zero crossing to the next peak."""
        top = self._top
        before, peak, after = self._wave[top - 1 : top + 2]
        shift = (before - after) / (2 * (before - 2 * peak + after))
        return float(top + shift - self._crossing) * self.period / _POINTS

    def height(self, time: Array) -> Array:
        """Aθ/A: the output so long after the zero crossing, as a share of its peak."""
        index = self._crossing + time * _POINTS / self.period
        return np.interp(index, np.arange(len(self._wave)), self._wave) / self.amplitude

    @cached_property
    def _wave(self) -> Array:
        """Three periods, from a rise of the input."""
        orders = odd_orders(len(self.harmonics))
        spectrum = np.zeros(_POINTS // 2 + 1, complex)
        spectrum[orders.astype(int)] = self.harmonics * 4 / (1j * np.pi * orders)
        return np.tile(np.fft.irfft(spectrum) * _POINTS / 2, 3)

    @cached_property
    def _top(self) -> int:
        return _POINTS + int(np.argmax(self._wave[:_POINTS]))

    @cached_property
    def _crossing(self) -> float:
        below = np.flatnonzero(self._wave[: self._top] <= 0)[-1]
        return float(below + self._wave[below] / (self._wave[below] - self._wave[below + 1]))
