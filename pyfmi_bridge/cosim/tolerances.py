"""How large an error each state of an FMU may have, whatever its unit and offset."""

import numpy as np

from ..core.arrays import Array

_OF_MOTION = 1e-4
"""As a share of how far the state has lately moved in one of the master's steps."""
_OF_PEAK, _OF_NOMINAL = 1e-12, 1e-18
"""The least tolerance: these shares of the state's largest value and of its nominal value."""
_LOOSEST = 1e-6
_MOST_SLACK = 1e12


class Tolerances:
    def __init__(self, states: Array, nominals: Array) -> None:
        self._nominals, self._peak = nominals, np.abs(states)
        self._earlier, self._motion = states.copy(), np.zeros_like(states)
        self._slack = 1.0
        self.update(states, 0)

    def update(self, states: Array, steps: int) -> Array:
        """The absolute tolerances, for states that the master has reached in so many more steps."""
        if steps:
            # Over many steps the mean may overstate the latest motion, so it counts for less.
            moved = np.abs(states - self._earlier) / steps**2
            self._motion = np.maximum(moved, 0.9**steps * self._motion)
            self._earlier = states.copy()
            self._slack = max(1.0, 0.9 * self._slack)
        self._peak = np.maximum(self._peak, np.abs(states))
        self.least = _OF_PEAK * self._peak + _OF_NOMINAL * self._nominals
        if self._slack > 1:
            loosest = _LOOSEST * (self._peak + self._nominals)
            self.least = np.minimum(self._slack * self.least, loosest)
        return _OF_MOTION * self._motion + self.least

    def loosen(self) -> bool:
        """Widen the least tolerance, as the FMU may be coarser than it. False if it cannot be."""
        if self._slack >= _MOST_SLACK:
            return False
        self._slack *= 100
        return True
