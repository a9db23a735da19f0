"""Angles and encoder counts that wrap around."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...core.arrays import Array

_TURNS = (2 * np.pi, 360.0, *(2.0**bits for bits in (*range(10, 17), 32)))
"""Radians, degrees, and the counts of usual encoders."""
_WIDEST = 1.05
"""In turns. Noise that is added after the wrap takes a signal a little beyond one."""
_NEARBY, _SPEED_UP = 21, 3.0
"""A wrap may hide so many times the largest step among so many around it."""


def unwrapped(values: Array) -> tuple[Array, float | None]:
    """The signal counted on past each wrap, and the size of a turn; None if it never wraps.

    Every jump must be a whole turn to within the signal's motion beside it. So a true step or a
    dropout, which may be as large, is left alone.
    """
    known = np.isfinite(values)
    steps = np.abs(np.diff(values[known]))
    for turn in _TURNS if len(steps) else ():
        wraps = steps > turn / 2
        if not wraps.any() or np.ptp(values[known]) > _WIDEST * turn:
            continue
        motion = maximum_filter1d(np.where(wraps, 0.0, steps), _NEARBY)[wraps]
        if (
            motion.all()
            and (np.abs(steps[wraps] - turn) <= np.minimum(_SPEED_UP * motion, turn / 4)).all()
        ):
            values = values.copy()
            values[known] = np.unwrap(values[known], period=turn)
            return values, turn
    return values, None
