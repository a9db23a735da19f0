"""What the design minimises: the logarithm of the load IAE, with its gradient.

For several loops it is the sum over the loops of

    log IAE[i, i] + log Σ_j sqrt(IAE[i, j]·IAE[j, i] / (IAE[i, i]·IAE[j, j]))

where ``IAE[i, j]`` is that of output i after a load at input j. A change of units only adds a
constant to this. A loop without an integral is left with an offset, and so has no IAE. Its term is
log(1/|k|), since that offset falls as k rises.
"""

from dataclasses import replace

import numpy as np

from ...analysis.frequency import diagonal, inverse, plant_matrix
from ...analysis.laplace import Window
from ...analysis.nyquist import ClosedLoop
from ...analysis.transient import ringing_time, rings_unseen
from ...core.arrays import Array, ComplexArray
from .gains import Gains

_MOST_WINDOWS = 9
"""Each is four times as long as the last. What follows them all counts as the tail."""
_MOST_POINTS = 8192
"""In one window, which bounds the time of an evaluation where a mode rings for long."""


def integral_gain_cost(gains: Gains) -> tuple[float, Array]:
    """Soltesz's objective, the greatest ``ki``; without an integral, the greatest ``k``."""
    slope = np.column_stack([-np.ones(len(gains.logs)), gains.integral, 0 * gains.integral]).ravel()
    return float(slope @ gains.logs.ravel()), slope


class LoadCost:
    """The cost on one model, at times chosen for controllers near those of ``loop``."""

    def __init__(self, loop: ClosedLoop) -> None:
        self._size = loop.size
        crossovers = loop.crossovers
        horizon = max(30 / min(crossovers), *(4 * c.ti for c in loop.controllers if c.ti < np.inf))
        horizon = max(horizon, 3 * loop.delays.max())
        window = Window(10 / max(crossovers), 512 if loop.size == 1 else 256, sharpness=4)
        self._windows: list[Window] = []
        ringing = ringing_time(loop)
        while len(self._windows) < _MOST_WINDOWS:
            fine = window
            while fine.points * loop.size < _MOST_POINTS and rings_unseen(loop, fine):
                fine = replace(fine, points=2 * fine.points)
            self._windows.append(fine)
            if window.end >= max(horizon, ringing):
                break
            window = window.following()
        self._s = np.concatenate([window.s for window in self._windows])
        self._cuts = np.cumsum([len(window.s) for window in self._windows])[:-1]
        self._plant = plant_matrix(loop.model, self._s)
        self._hold = np.exp(-self._s * loop.sample_time / 2)[:, None]

    def __call__(self, gains: Gains) -> tuple[float, Array]:
        feedback = gains.response(self._s) * self._hold
        load = inverse(np.eye(self._size) + self._plant * feedback[:, None, :]) @ self._plant
        errors = self._invert(load / self._s[:, None, None])
        own = gains.integral > 0
        integrated = np.where(own, gains.signs * np.exp(gains.weakness), 0.0)
        # The integrated error is ti/k in a load's own loop and 0 in the others. What the windows
        # have not seen of it is a slow tail, which would otherwise cost nothing.
        pairs = list(zip(self._windows, errors, strict=True))
        tail = np.diag(integrated) - sum(error @ window.weights for window, error in pairs)
        iae = np.abs(tail) + sum(np.abs(error) @ window.weights for window, error in pairs)
        by_iae = np.zeros_like(iae)
        cost, by_iae[np.ix_(own, own)] = _combine(iae[np.ix_(own, own)])

        by_tail = by_iae * np.sign(tail)
        adjoints = [
            window.adjoint(
                (by_iae[..., None] * np.sign(error) - by_tail[..., None]) * window.weights
            )
            for window, error in pairs
        ]
        adjoint = np.concatenate(adjoints, axis=-1).T
        by_feedback = -diagonal(load @ adjoint @ load) * self._hold / self._s[:, None]
        slope = np.einsum("fl,flp->lp", by_feedback, gains.slopes(self._s)).real
        slope += (np.diag(by_tail) * integrated)[:, None] * [-1.0, 1.0, 0.0]
        slope[~own, 0] -= 1
        return cost + gains.weakness[~own].sum(), slope.ravel()

    def _invert(self, transform: ComplexArray) -> list[Array]:
        parts = np.split(np.moveaxis(transform, 0, -1), self._cuts, axis=-1)
        return [window.invert(part) for window, part in zip(self._windows, parts, strict=True)]


def _combine(iae: Array) -> tuple[float, Array]:
    """The cost, and its derivative by each IAE."""
    own = np.diag(iae)
    coupling = np.sqrt(iae * iae.T / own / own[:, None])
    sums = coupling.sum(axis=1)
    by_coupling = coupling / sums[:, None]
    by_log = (by_coupling + by_coupling.T) / 2
    by_log += np.diag(1 - by_log.sum(axis=1))
    return float(np.log(own * sums).sum()), by_log / np.where(iae > 0, iae, np.inf)
