"""A piecewise constant signal: what a zero-order hold gives the plant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array

_MANY_SWINGS = 16
"""Eight periods: from here on, a wandering drift is clearly slower than the signal."""
_REGULAR = 0.2
"""The periods' deviation over their mean. A relay under a load stays below; a PRBS has over 0.4."""


@dataclass(frozen=True, eq=False)
class Held:
    """A signal that is zero until ``times[0]`` and holds ``values[k]`` from ``times[k]`` on."""

    times: Array
    values: Array
    end: float

    @classmethod
    def step(cls, time: float, end: float) -> "Held":
        return cls(np.array([time]), np.ones(1), end)

    @cached_property
    def holds(self) -> Array:
        return np.diff(self.times)

    @cached_property
    def first_move(self) -> float:
        return float(self.times[np.argmax(self.values != 0)])

    @cached_property
    def swings(self) -> Array:
        """The times at which the signal crosses the middle of its range."""
        values = np.append(0.0, self.values)
        return self.times[np.diff(values > (values.max() + values.min()) / 2)]

    @property
    def cycles(self) -> bool:
        """Whether it goes to and fro many times."""
        return len(self.swings) >= _MANY_SWINGS

    @cached_property
    def is_relay(self) -> bool:
        """Whether it cycles between two levels, after any first one. Noise makes no such swings."""
        return self.cycles and len(np.unique(self.values[1:])) == 2

    @cached_property
    def period(self) -> float:
        """That of a relay's regular cycle; infinite for any other signal."""
        periods = self.swings[2:] - self.swings[:-2]
        is_regular = self.is_relay and periods.std() < _REGULAR * periods.mean()
        return float(np.median(periods)) if is_regular else np.inf

    @cached_property
    def mirrored(self) -> "Held":
        """The same signal with time running backwards from ``end``."""
        times = -np.append(self.times, self.end)[::-1]
        return Held(times, np.append(self.values[::-1], 0.0), np.inf)

    def locate(self, instants: Array) -> tuple[NDArray[np.intp], Array]:
        """For each instant, the last change before it and the time since."""
        index = np.maximum(self.times.searchsorted(instants) - 1, 0)
        return index, np.maximum(instants - self.times[index], 0.0)

    def at(self, instants: Array) -> Array:
        """The value just before each instant: an output is read before the new input acts."""
        return np.append(0.0, self.values)[self.times.searchsorted(instants)]
