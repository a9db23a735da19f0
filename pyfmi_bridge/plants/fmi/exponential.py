"""One step of a Model Exchange FMU by the exponential of its Jacobian, where that is accurate.

Under a controller the inputs change at every step, and CVode would start from first order each
time: for a stiff plant, dozens of steps. Over so short a time most plants are nearly linear. The
linear part is solved exactly; what remains is sampled at the middle and the end, added in, and
decides whether the step may stand.
"""

import numpy as np
from scipy.linalg import expm

from ...core.arrays import Array
from .exchange import ModelExchange

_MOST_STATES = 100
"""Beyond this, a dense Jacobian and its exponential cost more than they save."""
_CORRECTION, _ERROR = 0.05, 1e-3
"""The largest correction and error estimate, as shares of how far a state has lately moved."""
_LONGEST_REST = 256
"""Steps for which CVode takes over after a failure. The number doubles up to this."""


class ExponentialStepper:
    def __init__(self, model: ModelExchange) -> None:
        self._model = model
        self._dt = 0.0
        self._motion = np.zeros_like(model.states)
        self._rest, self._resting = 1, 0
        self._usable = 0 < model.state_count <= _MOST_STATES

    def attempt(self, time: float, dt: float, least: Array, signs: list[bool]) -> bool:
        """Move the model's states on by ``dt``, or leave them and return False.

        ``least`` is the error that is always allowed; no event indicator may leave its sign.
        """
        self._resting -= 1
        if self._resting >= 0 or not self._usable:
            return False
        model = self._model
        start = model.states.copy()
        with np.errstate(all="ignore"):
            done = (dt == self._dt or self._prepare(time, dt)) and self._step(time, start, least)
        if done and signs:
            done = model.move_to(time + dt) and model.signs() == signs
        if done:
            self._rest = max(1, self._rest - 1)
            return True
        model.states[:] = start
        # Leave it to CVode for a while, and then try with a new Jacobian.
        self._resting, self._rest, self._dt = self._rest, min(2 * self._rest, _LONGEST_REST), 0.0
        return False

    def _prepare(self, time: float, dt: float) -> bool:
        model = self._model
        size = len(model.states)
        scale = np.maximum(np.abs(model.states), 100 * self._motion) + 1e-6 * model.nominals
        jacobian = model.jacobian(time, 1e-7 * scale)
        if jacobian is None or not np.isfinite(jacobian).all():
            return False
        # The exponential of this matrix holds the responses to a constant and to a rising rate.
        block = np.eye(3 * size, k=size)
        block[:size, :size] = jacobian * dt * scale / scale[:, None]
        half = expm(block / 2)
        unscale = dt * scale[:, None] / scale
        to_middle = half[:size, size : 2 * size] * unscale
        constant, rising = (part * unscale for part in np.hsplit((half @ half)[:size, size:], 2))
        moves = np.vstack([to_middle, constant])
        # From the first rates: both linear moves, and the rates that they lead to.
        self._linear = np.vstack(
            [moves, np.eye(size) + jacobian @ to_middle, np.eye(size) + jacobian @ constant]
        )
        # From the rates' two surprises: the correction, and Simpson's rule less the trapezoid.
        self._remainder = np.block([[0 * rising, rising], [2 * constant / 3, -constant / 3]])
        self._shares = np.array([[_CORRECTION], [_ERROR]])
        self._dt = dt
        return True

    def _step(self, time: float, start: Array, least: Array) -> bool:
        model = self._model
        if not model.evaluate_rates(time):
            return False
        linear = self._linear.dot(model.rates).reshape(4, -1)
        for row, share in enumerate((0.5, 1.0)):
            np.add(start, linear[row], model.states)
            if not model.evaluate_rates(time + share * self._dt):
                return False
            np.subtract(model.rates, linear[row + 2], linear[row + 2])
        remainder = self._remainder.dot(linear[2:].ravel()).reshape(2, -1)
        motion = np.maximum(np.abs(linear[1]), 0.9 * self._motion)
        if not (np.abs(remainder) <= self._shares * motion + least).all():
            return False
        self._motion = motion
        model.states += remainder[0] + remainder[1]
        return True
