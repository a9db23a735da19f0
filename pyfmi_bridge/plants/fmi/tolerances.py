"""How large an error each state of an FMU may have, whatever its unit and offset."""

import numpy as np

from ...core.arrays import Array

_OF_MOTION = 1e-4
"""As a share of how far the state has lately moved in one of the master's steps."""
_OF_PEAK, _OF_NOMINAL = 1e-12, 1e-18
"""The least tolerance: these shares of the state's largest value and of its nominal value."""
_LOOSEST, _MOST_SLACK = 1e-6, 1e12
"""It widens at most to a solver's usual tolerance, which is the second times ``_OF_NOMINAL``."""


class Tolerances:
    def __init__(self, states: Array, nominals: Array) -> None:
        self._nominals, self._peak = nominals, np.abs(states)
        self._motion = np.zeros_like(states)
        self._slack = 1.0
        self.update(states, states, 0)

    def update(self, states: Array, earlier: Array, steps: int) -> Array:
        """The absolute tolerances, ``steps`` after the last call and one step after ``earlier``."""
        if steps:
            self._motion = np.maximum(np.abs(states - earlier), 0.9**steps * self._motion)
            self._slack = max(1.0, 0.9 * self._slack)
        self._peak = np.maximum(self._peak, np.abs(states))
        self.least = _OF_PEAK * self._peak + _OF_NOMINAL * self._nominals
        if self._slack > 1:
            loosest = _LOOSEST * (self._peak + self._nominals)
            self.least = np.minimum(self._slack * self.least, loosest)
        return _OF_MOTION * self._motion + self.least

    def forget_motion(self) -> None:
        self._motion.fill(0.0)

    def loosen(self) -> bool:
        """Widen the least tolerance, as the FMU may be coarser than it. False if it cannot be."""
        if self._slack >= _MOST_SLACK:
            return False
        self._slack *= 100
        return True
