"""What is left of a response that looks settled: a slow mode may be only beginning to show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Array
from .trend import ROUNDING, crossings

_SAME_RATE = 0.1
"""Over the second half of a run, a power of t loses 25% of its growth rate, and exp(a·t) none."""
_PROVEN = 2.0
"""The growth in speed beyond which a sum of decaying modes no longer passes for exp(a·t)."""
_DITHER = 4
"""Crossings of the mean. A slow mode makes fewer, and a solver's error more."""


@dataclass(frozen=True)
class Creep:
    """The movement in the second half of a run."""

    over: bool
    """Nothing is left but rounding, or a dither that neither fades nor drifts."""
    growth: float
    """The factor by which a signal has sped up exponentially, or 1 if none has."""
    rate: float

    @classmethod
    def of(cls, time: Array, signals: Array) -> Self:
        """Each signal is scaled to its own step."""
        even = np.linspace(time[-1] / 2, time[-1], 2000)
        late = np.column_stack([np.interp(even, time, signal) for signal in signals.T])
        fifths = late.reshape(5, 400, -1)
        moves, spreads = np.diff(fifths.mean(axis=1), axis=0), np.ptp(fifths, axis=1)
        steady = (moves * np.sign(moves[-1]) > ROUNDING).all(axis=0)
        rates = np.diff(np.log(np.abs(moves[:, steady])), axis=0)
        exponential = np.ptp(rates, axis=0) < _SAME_RATE * rates.min(axis=0)
        exponent = float(rates.sum(axis=0)[exponential].max(initial=0.0))
        dithers = (crossings(late) > _DITHER) & (spreads[-1] > spreads[0] / 2) & ~steady
        over = (dithers | (np.ptp(late, axis=0) <= 5 * ROUNDING)).all()
        return cls(bool(over), float(np.exp(exponent)), float(exponent / (0.3 * time[-1])))

    @property
    def diverges(self) -> bool:
        return self.growth > _PROVEN
