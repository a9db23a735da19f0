"""The coordinates of the search: scaled signals, and steps measured by their effect on the loop."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from ...analysis.frequency import inverse
from ...controllers.matrix import terms
from ...core.arrays import Array, ComplexArray
from ...core.matrix import MatrixController

KP, KI, KH, KR = range(4)
"""The places in ``Gains.values``. kh is kd/tf, the derivative's gain at high frequencies."""

_RIDGE = 1e-3
"""Keeps a step finite along gains that the loop hardly tells apart."""
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Gains:
    """A matrix PID between signals that are divided by their scales.

    A gradient has an entry for each of the flattened ``values``, and a last one for log tf.
    """

    values: Array
    """Indexed by KP to KR, input and output."""
    tf: float
    inputs: Array
    outputs: Array
    """The scales."""

    @property
    def controller(self) -> MatrixController:
        """Without anti-windup, which has no part in the linear loop."""
        kp, ki, kh, kr = self.values * self.inputs[:, None] / self.outputs
        return MatrixController(kp, ki, kh * self.tf, self.tf, kr, 0 * kp, tuple(self.outputs))

    def scaled(self, plant: ComplexArray) -> ComplexArray:
        return plant * self.inputs / self.outputs[:, None]

    def moved(self, step: Array) -> Self:
        values = self.values + step[:-1].reshape(self.values.shape)
        return replace(self, values=values, tf=self.tf * float(np.exp(step[-1])))

    def terms(self, s: ComplexArray, period: float = 0.0) -> ComplexArray:
        """What multiplies kp, ki and kh, by frequency and term."""
        return terms(s, self.tf, period) * [1.0, 1.0, self.tf]

    def feedback(self, s: ComplexArray, period: float = 0.0) -> ComplexArray:
        return np.tensordot(self.terms(s, period), self.values[:KR], 1)

    def gradients(self, slopes: ComplexArray, s: ComplexArray, period: float = 0.0) -> Array:
        """Of figures that each change by the real part of ``sum(slopes * δC)`` at one frequency.

        The frequencies are the last axis of ``s``; it and the matrices' own are summed over.
        """
        basis = self.terms(s.ravel(), period)
        later = replace(self, tf=self.tf * (1 + _STEP)).terms(s.ravel(), period)
        basis = np.column_stack([basis, (later - basis)[:, KH] / _STEP]).reshape(*s.shape, 4)
        sums = (np.swapaxes(basis, -1, -2) @ slopes.reshape(*s.shape, -1)).real
        by_filter = sums[..., -1, :] @ self.values[KH].ravel()
        sums[..., KR, :] = 0.0
        return np.concatenate([sums.reshape(*s.shape[:-1], -1), by_filter[..., None]], axis=-1)


def directions(
    gains: Gains, s: ComplexArray, plant: ComplexArray, effort: Array, free: list[int]
) -> Array:
    """Steps of the ``free`` gains in columns, each of which changes the loop about as much.

    That change is ``S·P·δC``, in the mean over ``s``, and what the step adds to the ``effort``. In
    these coordinates the search does not feel how ill-conditioned the plant is.
    """
    size = len(effort)
    load = inverse(np.eye(size) + plant @ gains.feedback(s)) @ plant
    effects = np.concatenate([load * term[:, None, None] for term in gains.terms(s).T], axis=2)
    effects = effects.reshape(-1, 3 * size) / np.sqrt(len(s) / 4)
    at_once = np.hstack([np.diag(effort), np.zeros((size, size)), np.diag(effort)])
    metric = (effects.conj().T @ effects).real
    metric = block_diag(metric + at_once.T @ at_once / 4, metric[:size, :size])
    kept = np.concatenate([np.arange(size) + size * term for term in free])
    metric = metric[np.ix_(kept, kept)]
    unit = np.sqrt(np.diag(metric))
    root = np.linalg.cholesky(metric / unit / unit[:, None] + _RIDGE * np.eye(len(kept)))
    column = np.zeros((4 * size, len(kept)))
    column[kept] = np.linalg.inv(root).T / unit[:, None]
    return block_diag(np.kron(column, np.eye(size)), np.ones((1, int(KH in free))))
