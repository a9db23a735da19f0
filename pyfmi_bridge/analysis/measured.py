"""What a measured loop gain says of the loop."""

import numpy as np

from ..core.arrays import Array, ComplexArray

_MS_RISE = 1.05
"""What sampling may add to Ms: about the error with which a peak is measured."""
_DELAYS = np.geomspace(1e-4, 1, 81)
"""In radians at the crossover. One radian spends all of a usual phase margin."""


def sensitivity_peaks(gain: ComplexArray) -> tuple[float, float]:
    """Ms and Mt of a loop that is known to be stable."""
    sensitivity = 1 / np.abs(1 + gain)
    return max(1.0, float(sensitivity.max())), float((np.abs(gain) * sensitivity).max())


def crossover_of(omega: Array, gain: ComplexArray) -> float:
    """The highest frequency with a loop gain of 1 or more; the lowest of all if there is none."""
    return float(omega[np.abs(gain) >= 1].max(initial=omega[0]))


def longest_period(omega: Array, gain: ComplexArray, period: float = 0.0) -> float:
    """The controller's period up to which Ms rises by a twentieth at most.

    A hold delays by half its period. ``period`` is the one that the loop gain already has.
    """
    delays = _DELAYS / crossover_of(omega, gain)
    peaks = (1 / np.abs(1 + gain * np.exp(-1j * np.outer(delays, omega)))).max(axis=1)
    harmless = np.logical_and.accumulate(peaks <= _MS_RISE * sensitivity_peaks(gain)[0])
    return period + 2 * float(delays[harmless].max(initial=delays[0]))
