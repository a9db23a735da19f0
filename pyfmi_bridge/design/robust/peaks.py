"""The robustness constraints: sensitivity peaks on a fixed grid, with their gradients.

The grid is cut into bands, and each band's peak is a constraint of its own. An optimum usually
has two or three equal peaks, and a single maximum over them all would have a kink just there.
"""

from collections.abc import Sequence

import numpy as np

from ...analysis.frequency import diagonal, graded_grid, inverse, on_axis, roots
from ...analysis.nyquist import ClosedLoop, SampledLoop, close
from ...analysis.uncertainty import relative_changes
from ...core.arrays import Array, ComplexArray, Indices
from ...core.controller import Controller, Spec
from ...core.model import Model
from .gains import Gains

JOINT_PEAK = 2.0
"""The bound on the sensitivity's largest eigenvalue, unless the bound on Ms is higher still."""

MOST_PHASE_ERROR = 0.3
"""In radians: as far as first order can be trusted."""

TestPoints = tuple[list[Model], Array]

_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_BAND = 5
"""Grid points in a band: too few to hold two peaks."""
_BAND_SIGMAS = 0.7
"""Small enough that a band's constraint follows from that of the whole grid."""


def closed_loops(model: Model, controllers: Sequence[Controller], spec: Spec) -> list[ClosedLoop]:
    """The loops on which the bounds must hold: the continuous one, and the sampled one if any.

    Samples alone would not show a resonance that rings between them.
    """
    exact = close(model, controllers, spec.sample_time)
    return (
        [ClosedLoop(model, controllers, spec.sample_time), exact] if spec.sample_time else [exact]
    )


class Peaks:
    """The peaks of one model, on a grid made for controllers near ``start``, which close ``loop``.

    A single loop's uncertainty is given as test ``points``. For several loops there would be too
    many, and the covariance is propagated to first order about ``start``.
    """

    def __init__(
        self,
        model: Model,
        loop: ClosedLoop,
        start: Gains,
        spec: Spec,
        points: TestPoints | None,
        *,
        fineness: int = 1,
    ) -> None:
        self._period = spec.sample_time if isinstance(loop, SampledLoop) else 0.0
        models, weights = points or ([], np.zeros(0))
        omega = _grid(loop, models, fineness)
        self.s = on_axis(omega)
        self._size = loop.size
        self._alpha = spec.alpha
        self._unresolved = loop.unresolved(omega)
        self._plants = np.array([loop.plant(self.s, each) for each in [loop.model, *models]])
        self._weights = np.append(0.0 if models else 1.0, weights)
        self.bounds = np.array(
            [spec.ms] * 2 * loop.size + [max(JOINT_PEAK, spec.ms)] * (loop.size > 1)
        )

        count = len(omega)
        self._bands = np.minimum(np.arange(-(-count // _BAND) * _BAND), count - 1).reshape(
            -1, _BAND
        )
        # Between grid points i and i + 1, a cubic may be drawn through the four nearest.
        edge = np.any(self._unresolved[3:] != self._unresolved[:-3], axis=1)
        self._smooth = np.concatenate([[False], ~edge, [False, False]])
        self._allowance = np.zeros((count, len(self.bounds)))

        feedback = start.response(self.s, self._period)
        gain = self._loop_gain(feedback)[0]
        difference = np.eye(loop.size) + gain
        self._reference = _determinant(difference)
        if loop.size > 1 and model.covariances is not None:
            relative = relative_changes(model, omega, MOST_PHASE_ERROR)
            changes = [gain[:, i, :, None] * row for i, row in enumerate(relative)]
            self._allowance = spec.alpha * _deviations(inverse(difference), changes)

    def cap_allowance(self) -> None:
        """Cut the allowance for uncertainty to what a lower gain could make room for.

        It stands still while the search moves, and one that filled the whole margin would drive
        the gain up, since only that takes ``|S|`` below 1.
        """
        self._allowance = np.minimum(self._allowance, 0.6 * (self.bounds - 1))

    def __call__(self, gains: Gains) -> tuple[Array, Array] | None:
        """The peaks, by band and figure, and their gradients. None if stability was lost.

        The figures are each loop's ``|S|``, each loop's ``|T|``, and the joint peak.
        """
        gain = self._loop_gain(gains.response(self.s, self._period))
        difference = np.eye(self._size) + gain
        ratio = _determinant(difference[0]) / self._reference
        if np.abs(np.diff(np.angle(ratio))).max() > np.pi and self._encircles(ratio):
            return None
        sensitivity = inverse(difference)
        own = diagonal(sensitivity)
        figures = [np.abs(own), np.abs(1 - own)]
        if self._size > 1:
            figures.append(_radius_estimate(sensitivity)[..., None])
        heights = np.concatenate(figures, axis=-1) + self._allowance

        # Bands that stay near 1 bind nothing: they get neither a closer look nor a gradient.
        banded = heights[:, self._bands]
        peaks = banded.max(axis=2)
        slopes = np.zeros((*peaks.shape, gains.logs.size))
        near = np.flatnonzero(np.any(peaks > 1 + (self.bounds - 1) / 4, axis=(0, 2)))
        if len(near):
            top = banded[:, near].argmax(axis=2) + self._bands[near, :1]
            at = self._around(top, heights)
            values, gradients = self._measure(gains, gain, sensitivity, at)
            shares = _spline_peak(values)
            peaks[:, near] = np.sum(shares * values, axis=-1)
            slopes[:, near] = (shares[..., None, :] @ gradients)[..., 0, :]
        return self._statistics(peaks, slopes)

    def _around(self, top: Indices, heights: Array) -> Indices:
        """The four grid points around each peak, by test point, band, figure and neighbour."""
        before, after = (
            np.take_along_axis(heights, np.clip(top + side, 0, len(self.s) - 1), 1)
            for side in (-1, 1)
        )
        left = (top - (before > after))[..., None]
        return np.where(self._smooth[left], left + np.arange(-1, 3), top[..., None])

    @staticmethod
    def _encircles(ratio: ComplexArray) -> bool:
        turn = np.angle(ratio[1:] / ratio[:-1]).sum() + np.angle(ratio[0]) - np.angle(ratio[-1])
        return bool(abs(turn) > np.pi)

    def _loop_gain(self, feedback: ComplexArray) -> ComplexArray:
        gain = self._plants * feedback[:, None, :]
        at, loop = np.nonzero(self._unresolved)
        gain[:, at, loop, loop] = -np.abs(gain[:, at, loop, loop])
        return gain

    def _measure(
        self, gains: Gains, gain: ComplexArray, sensitivity: ComplexArray, at: Indices
    ) -> tuple[Array, Array]:
        """Each figure and its gradient at the frequencies ``at``.

        Each is ``left·S·right`` for some pair of vectors, or 1 less that.
        """
        size = self._size
        point = np.arange(len(at))[:, None, None, None]
        loop = np.tile(np.arange(size), 2)[:, None]
        each = at[:, :, : 2 * size]
        row, column = sensitivity[point, each, loop, :], sensitivity[point, each, :, loop]
        figure = sensitivity[point, each, loop, loop] - (np.arange(2 * size) >= size)[:, None]
        row_gain = np.eye(size)[loop] - row
        if size > 1:
            value, left, right = _dominant(sensitivity[point, at[:, :, -1:]])
            scaled = value[..., None]
            figure = np.concatenate([figure, value], axis=2)
            row = np.concatenate([row, left * scaled], axis=2)
            row_gain = np.concatenate([row_gain, left * (1 - scaled)], axis=2)
            column = np.concatenate([column, right * scaled], axis=2)

        by_logs = gains.slopes(self.s, self._period)
        relative = (by_logs / by_logs[..., :1])[at]
        # A loop taken at its worst phase feels only the change in its gain.
        unfelt = (
            (row * (diagonal(gain) * self._unresolved)[point, at])[..., None] * 1j * relative.imag
        )
        change = (unfelt - row_gain[..., None] * relative) * column[..., None]
        slopes = (np.exp(-1j * np.angle(figure))[..., None, None] * change).real
        allowance = self._allowance[at, np.arange(len(self.bounds))[:, None]]
        return np.abs(figure) + allowance, slopes.reshape(*at.shape, -1)

    def _statistics(self, peaks: Array, slopes: Array) -> tuple[Array, Array]:
        """The mean and spread over the test points, with the whole grid as one more band."""
        if len(peaks) == 1:
            return peaks[0], slopes[0]
        highest = peaks.argmax(axis=1)[:, None]
        peaks = np.concatenate([peaks, np.take_along_axis(peaks, highest, 1)], axis=1)
        slopes = np.concatenate([slopes, np.take_along_axis(slopes, highest[..., None], 1)], axis=1)
        sigmas = np.full((peaks.shape[1], 1), _BAND_SIGMAS * min(self._alpha, 1.0))
        sigmas[-1] = self._alpha
        weights = self._weights[:, None, None]
        mean = np.sum(weights * peaks, axis=0)
        std = np.sqrt(np.sum(weights * (peaks - mean) ** 2, axis=0) + 1e-16)
        influence = weights * (1 + sigmas * (peaks - mean) / std)
        return mean + sigmas * std, np.sum(influence[..., None] * slopes, axis=0)


def _grid(loop: ClosedLoop, models: list[Model], fineness: int) -> Array:
    # A sharp resonance lies elsewhere in each test point.
    poles = [roots(model.elements[0][0])[1] for model in models]
    sharp = [each[np.abs(each.real) < 0.05 * each.imag] for each in poles]
    resonances = np.concatenate([loop.resonances, *sharp])
    omega = graded_grid(
        *loop.span, resonances, loop.ripples(), per_decade=24 * fineness, phase_step=0.3 / fineness
    )
    return np.union1d(omega, loop.span[1:])


def _spline_peak(values: Array) -> Array:
    """The weights on four values that give the top of their spline between the middle two.

    A parabola through three would jump as the peak moves along the grid, and stall the search.
    """
    linear, square, cube = np.moveaxis(values @ _CATMULL_ROM[1:].T, -1, 0)
    root = np.sqrt(np.maximum(square**2 - 3 * cube * linear, 0.0))
    crest = np.clip(linear / np.maximum(root - square, 1e-14), 0.0, 1.0)
    weights = (crest[..., None] ** np.arange(4)) @ _CATMULL_ROM
    lower = np.sum(weights * values, axis=-1) < values[..., 2]
    return np.where(lower[..., None], np.eye(4)[2], weights)


def _determinant(matrices: ComplexArray) -> ComplexArray:
    return matrices[..., 0, 0] if matrices.shape[-1] == 1 else np.linalg.det(matrices)


def _radius_estimate(matrices: ComplexArray) -> Array:
    """The spectral radius from high powers: good enough to locate its peak, and far cheaper."""
    if matrices.shape[-1] == 2:
        mean = diagonal(matrices).mean(axis=-1)
        gap = np.sqrt((matrices[..., 0, 0] - mean) ** 2 + matrices[..., 0, 1] * matrices[..., 1, 0])
        return np.maximum(np.abs(mean + gap), np.abs(mean - gap))
    logarithm = np.zeros(matrices.shape[:-2])
    for power in 2 ** np.arange(7):
        size = np.sqrt(np.abs(matrices * np.swapaxes(matrices, -1, -2)).sum(axis=(-2, -1))) + 1e-300
        logarithm += np.log(size) / power
        matrices = matrices / size[..., None, None]
        matrices = matrices @ matrices
    return np.exp(logarithm)


def _dominant(matrices: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """The largest eigenvalue, and its left and right vectors, whose product is 1."""
    values, vectors = np.linalg.eig(matrices)
    which = np.abs(values).argmax(axis=-1)[..., None]
    try:
        duals = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        duals = np.linalg.pinv(vectors)
    left = np.take_along_axis(duals, which[..., None], -2)[..., 0, :]
    right = np.take_along_axis(vectors, which[..., None], -1)[..., 0]
    return np.take_along_axis(values, which, -1)[..., 0], left, right


def _deviations(sensitivity: ComplexArray, changes: list[ComplexArray]) -> Array:
    """Each figure's standard deviation at each frequency, from ``δS = -S·δL·S``."""
    own = diagonal(sensitivity)
    value, left, right = _dominant(sensitivity)
    figures = np.hstack([own, own - 1, value[:, None]])
    rows = np.concatenate([sensitivity, sensitivity, (left * value[:, None])[:, None]], axis=1)
    transposed = np.swapaxes(sensitivity, 1, 2)
    columns = np.concatenate([transposed, transposed, (right * value[:, None])[:, None]], axis=1)
    rows = rows * np.exp(-1j * np.angle(figures))[..., None]
    variance = np.zeros(figures.shape)
    for output, change in enumerate(changes):
        variance += np.sum((rows[..., output, None] * (columns @ change)).real ** 2, axis=-1)
    # Where two eigenvalues meet, first order overstates how far they move.
    variance[:, -1] = np.minimum(variance[:, -1], 4 * variance[:, :-1].sum(axis=1))
    return np.sqrt(variance)
