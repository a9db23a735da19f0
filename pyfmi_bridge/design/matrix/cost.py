"""What the design of a matrix PID minimises, with its gradient.

``iae`` is the mean, over a load step at each input and a step in each setpoint, of the logarithm of
the IAE of all scaled outputs together. The size of a step then only adds a constant, so the inputs
need no scales. ``ki`` is log ‖(P(0)·ki)⁻¹‖, the objective of Boyd, Hast and Åström (2016).
"""

import numpy as np

from ...analysis.frequency import inverse, plant_matrix
from ...analysis.joint import static_gain
from ...analysis.nyquist import ClosedLoop
from ...core.arrays import Array, ComplexArray
from ..robust.cost import LoadCost
from .bounds import Singular, smooth_maximum
from .gains import KI, KR, Gains

STRAY_WEIGHT = 20.0
"""After a setpoint step, overshoot and any move of another output count this many times."""
_ROUNDED = 0.05
"""Below this share of a step's response, |e| is rounded off to a parabola."""
_SHARPNESS = 60.0


class IntegralGainCost:
    def __init__(self, plant: ComplexArray) -> None:
        self._inverse = inverse(plant[None])

    @classmethod
    def of(cls, loop: ClosedLoop, start: Gains) -> "IntegralGainCost":
        return cls(start.scaled(static_gain(loop)))

    def __call__(self, gains: Gains) -> tuple[float, Array]:
        undone = np.linalg.inv(gains.values[KI])
        drift = undone @ self._inverse
        singular = Singular(drift)
        cost, weights = smooth_maximum(np.log(singular.sizes), _SHARPNESS)
        slope = np.zeros_like(gains.values)
        slope[KI] = -(undone.T @ singular.slopes(weights / singular.sizes)[0] @ drift[0].T).real
        return float(cost[0]), np.append(slope, 0.0)


class StepCost(LoadCost):
    """The cost ``iae``, at times chosen for gains near ``start``, which close ``loop``."""

    def __init__(self, loop: ClosedLoop, start: Gains) -> None:
        super().__init__(loop)
        # At a last, tiny s a transform is its signal's integral. What the windows have not seen
        # of that is a slow tail, which would otherwise cost nothing.
        self._all = np.append(self._s, 1e-4 / self._windows[-1].end)
        hold = np.exp(-self._all * loop.sample_time / 2)[:, None, None]
        self._scaled = start.scaled(plant_matrix(loop.model, self._all)) * hold
        time = np.concatenate([window.time for window in self._windows])
        self._weights = np.concatenate([window.weights for window in self._windows])
        self._ends = np.cumsum([len(window.time) for window in self._windows])[:-1]
        peaks = np.abs(self._errors(start)[0][..., :-1]).max(axis=(1, 3), keepdims=True)
        settling = 10 / min(loop.crossovers)
        self._rounding = _ROUNDED * peaks * np.append(settling / np.maximum(time, settling), 1.0)
        self._durations = np.append(self._weights, settling)

    def _errors(self, gains: Gains) -> tuple[Array, ComplexArray, ComplexArray]:
        """y − r by kind, output, step and time, with the tail last; and ``S·P`` and the path F."""
        s, identity = self._all[:, None, None], np.eye(self._size)
        load = inverse(identity + self._scaled @ gains.feedback(self._all)) @ self._scaled
        forward = gains.values[KR] + gains.values[KI] / s
        transforms = np.stack([load, load @ forward - identity], axis=1) / s[..., None]
        errors = np.concatenate(self._invert(transforms[:-1]), axis=-1)
        tail = transforms[-1].real - errors @ self._weights
        return np.concatenate([errors, tail[..., None]], axis=-1), load, forward

    def of(self, gains: Gains) -> tuple[float, Array]:
        errors, load, forward = self._errors(gains)
        errors[..., -1] /= self._durations[-1]
        strays = (errors[1] > 0) | ~np.eye(self._size, dtype=bool)[..., None]
        weights = np.stack([np.ones_like(errors[0]), np.where(strays, STRAY_WEIGHT, 1.0)])
        weights *= self._durations
        sizes = np.hypot(errors, self._rounding)
        iae = (weights * (sizes - self._rounding)).sum(axis=(1, 3), keepdims=True)

        by_error = weights * errors / sizes / (iae * iae.size)
        by_tail = by_error[..., -1:] / self._durations[-1]
        parts = np.split(by_error[..., :-1] - by_tail * self._weights, self._ends, axis=-1)
        adjoints = [window.adjoint(x) for window, x in zip(self._windows, parts, strict=True)]
        by_load, by_setpoint = np.moveaxis(
            np.concatenate([*adjoints, by_tail], -1) / self._all, -1, 1
        )
        back = np.swapaxes(load, 1, 2)
        by_feedback = -back @ (by_load + by_setpoint @ np.swapaxes(forward, 1, 2)) @ back
        by_forward, more = back @ by_setpoint, np.zeros_like(gains.values)
        more[KR], more[KI] = np.tensordot(
            [np.ones_like(self._all), 1 / self._all], by_forward, 1
        ).real
        slope = gains.gradients(by_feedback, self._all) + np.append(more, 0.0)
        return float(np.log(iae).mean()), slope
