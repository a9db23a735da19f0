"""The constraints of a matrix PID on a grid of frequencies, with their gradients.

Each is the logarithm of a peak over its bound. An optimum has many equal singular values, at which
a plain maximum has a kink. So each band of frequencies has a smooth maximum for each figure,
shifted to be exact where the search starts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.frequency import diagonal, inverse, on_axis
from ...analysis.joint import worst_actuator_gains
from ...analysis.nyquist import ClosedLoop, SampledLoop
from ...analysis.uncertainty import relative_changes
from ...core.arrays import Array, ComplexArray
from ...core.controller import Spec
from ...core.matrix import ACTUATOR_ERROR
from ...core.model import Model
from ..robust.margin_bounds import wanted_margins
from ..robust.peaks import MOST_PHASE_ERROR
from .gains import KH, KI, KP, KR, Gains

SHARPNESS = 150.0
"""Of the smooth maximum: a value 1% below the peak has a fifth of its weight."""
_BAND = 4
"""Frequencies in a band."""
_PER_DECADE = 12
_NEAR = 0.15
"""A peak within about this share of its bound may come to bind in the next round."""
_MOST_PEAKS, _MOST_CORNERS = 8, 3
"""Followed for each figure, and of the sets of errors in the actuators' gains."""


@dataclass(frozen=True, eq=False)
class Limits:
    """What the gains must keep to, beside the spec's ``ms``."""

    effort: Array
    """For each scaled input, the reciprocal of its bound on the high-frequency gain."""
    peak_effort: float
    """The bound on the peak of C·S, in the same measure."""
    filter_ratio: float
    """The greatest Td/Tf; infinite if the filter is fixed."""


def ms_with_actuator_errors(ms: float) -> float:
    """What such an error can do to a single loop: S becomes ``S/(1 + error·T)``."""
    return ms / max(1 - ACTUATOR_ERROR * ms, ACTUATOR_ERROR)


def disk_bound(spec: Spec) -> float:
    """The bound on ``|S − 1/2|`` that ensures the margins asked for; infinite if there are none.

    That is the balanced disk margin of Seiler, Packard and Gahinet (2020).
    """
    phase, gain, _ = wanted_margins(spec)
    radius = max(np.tan(phase / 2), np.tanh(gain / 2))
    return float(0.5 / radius) if radius else np.inf


class Singular:
    """The singular values of matrices ``X``, by frequency, the largest last."""

    def __init__(self, matrices: ComplexArray) -> None:
        squares, self.right = np.linalg.eigh(_adjoint(matrices) @ matrices)
        self.sizes = np.sqrt(squares.clip(1e-30))
        self._matrices = matrices

    def slopes(self, weights: Array) -> ComplexArray:
        """The weighted sum of the sizes changes by the real part of ``sum(slopes * δX)``."""
        weighted = self.right * (weights / self.sizes)[:, None, :]
        return (self._matrices @ weighted @ _adjoint(self.right)).conj()

    def vectors(self) -> tuple[ComplexArray, ComplexArray]:
        """Rows l and r for which the largest changes by the real part of ``l·δX·r``."""
        right = self.right[..., -1:]
        left = _adjoint(self._matrices @ right) / self.sizes[:, -1:, None]
        return left, np.swapaxes(right, 1, 2)


class _Entries:
    """The same for the diagonal entries' distances from a point."""

    def __init__(self, matrices: ComplexArray, point: float) -> None:
        entries = diagonal(matrices) - point
        self.sizes = np.abs(entries).clip(1e-15)
        self._turned = np.eye(entries.shape[1]) * (entries.conj() / self.sizes)[:, None, :]

    def slopes(self, weights: Array) -> ComplexArray:
        return self._turned * weights[:, None, :]

    def vectors(self) -> tuple[ComplexArray, ComplexArray]:
        return self._turned, np.eye(self.sizes.shape[1], dtype=complex)


@dataclass(frozen=True, eq=False)
class _Figure:
    """Sizes of a matrix X for which ``δX = A·δC·B`` or ``δX = A·δP·B``, with the pairs (A, B)."""

    name: str
    of: Singular | _Entries
    bound: float
    by_feedback: tuple[ComplexArray, ComplexArray]
    by_plant: tuple[ComplexArray, ComplexArray] | None = None
    """None where the model's uncertainty is not allowed for."""


class Bounds:
    """The peaks of ``loop``, on a grid for gains near ``start``, which close it.

    The model's covariance is propagated to first order about ``start``, as for separate PIDs.
    """

    def __init__(
        self, model: Model, loop: ClosedLoop, start: Gains, spec: Spec, limits: Limits, kept: Array
    ) -> None:
        self._spec, self._limits = spec, limits
        self.period = spec.sample_time if isinstance(loop, SampledLoop) else 0.0
        low, high = min(loop.crossovers) / 10, min(30 * max(loop.crossovers), loop.span[1])
        usual = np.union1d(_spaced(low, high, _PER_DECADE), _spaced(*loop.span, 2))

        self._use(loop, start, usual)
        errors, peaks = worst_actuator_gains(self._plant, start.feedback(self._s, self.period))
        near = peaks > (1 - _NEAR) * ms_with_actuator_errors(spec.ms)
        self._errors = errors[near][:_MOST_CORNERS]

        fine = loop.omega
        self._use(loop, start, fine)
        figures = list(self._figures(start))
        excesses = self._excesses(figures, self._allowances_for(model, figures), True)
        self.excess: dict[str, float] = {}
        """For each kind of figure, the logarithm of its peak over its bound at ``start``."""
        for figure, excess in zip(figures, excesses, strict=True):
            self.excess[figure.name] = max(excess.max(), self.excess.get(figure.name, -np.inf))
        self.peaks = np.unique([w for each in excesses for w in fine[_highest(each.max(axis=1))]])
        """The frequencies at which they lie, which later grids should have too."""

        omega = np.unique(np.concatenate([usual, self.peaks, kept[kept <= loop.highest]]))
        self._use(loop, start, np.append(omega, omega[-1:].repeat(-len(omega) % _BAND)))
        self._model, self._start = model, start

    def _use(self, loop: ClosedLoop, start: Gains, omega: Array) -> None:
        self._s = on_axis(omega)
        self._plant = start.scaled(loop.plant(self._s))

    @cached_property
    def _at_start(self) -> tuple[list[Array], Array, ComplexArray]:
        """The allowances, the smooth maxima's shifts, and the return difference's determinant."""
        figures = list(self._figures(self._start))
        allowances = self._allowances_for(self._model, figures)
        bands = [_banded(each) for each in self._excesses(figures, allowances)]
        shifts = np.concatenate([smooth_maximum(each)[0] - each.max(axis=1) for each in bands])
        return allowances, shifts, self._determinant(self._start)

    def loses_stability(self, gains: Gains) -> bool:
        """Whether the loop goes round the origin otherwise than at the start."""
        ratio = self._determinant(gains) / self._at_start[2]
        turn = np.angle(ratio[1:] / ratio[:-1]).sum() + np.angle(ratio[0]) - np.angle(ratio[-1])
        integrals = np.linalg.slogdet([gains.values[KI], self._start.values[KI]]).sign
        return bool(abs(turn) > np.pi or integrals.prod() <= 0)

    def __call__(self, gains: Gains) -> tuple[Array, Array]:
        """The excess of each band and figure, and its gradient."""
        allowances, shifts, _ = self._at_start
        figures = list(self._figures(gains))
        values, slopes = [], []
        for figure, excess in zip(figures, self._excesses(figures, allowances), strict=True):
            value, weights = smooth_maximum(_banded(excess))
            by_size = weights.reshape(excess.shape) / (figure.bound * np.exp(excess))
            left, right = (np.swapaxes(each, 1, 2) for each in figure.by_feedback)
            values.append(value)
            slopes.append(left @ figure.of.slopes(by_size) @ right)
        bands = np.tile(self._s, len(figures)).reshape(-1, _BAND)
        gradients = gains.gradients(np.concatenate(slopes), bands, self.period)
        return np.concatenate(values) - shifts, gradients

    def _determinant(self, gains: Gains) -> ComplexArray:
        gain = self._plant @ gains.feedback(self._s, self.period)
        return np.linalg.det(np.eye(gain.shape[-1]) + gain)

    def _figures(self, gains: Gains) -> Iterator[_Figure]:
        ms, identity = self._spec.ms, np.eye(len(gains.inputs))
        feedback = gains.feedback(self._s, self.period)
        output = inverse(identity + self._plant @ feedback)
        load, effort = output @ self._plant, feedback @ output
        for point in (0.0, 1.0):
            sizes = Singular(output - point * identity)
            yield _Figure("ms", sizes, ms, (-load, output), (-output, effort))
        at_input = identity - feedback @ load
        disks = ("ms", 0.0, ms), ("ms", 1.0, ms), ("margins", 0.5, disk_bound(self._spec))
        for name, point, bound in disks:
            if bound < np.inf:
                entries = _Entries(at_input, point)
                yield _Figure(name, entries, bound, (-at_input, load), (-effort, at_input))
        weights, most = self._limits.effort[:, None], self._limits.peak_effort
        yield _Figure("effort", Singular(weights * effort), most, (weights * at_input, output))
        for factors in self._errors:
            plant = self._plant * factors
            output = inverse(identity + plant @ feedback)
            bound = ms_with_actuator_errors(ms)
            yield _Figure("actuators", Singular(output), bound, (-output @ plant, output))

    @staticmethod
    def _excesses(
        figures: list[_Figure], allowances: list[Array], whole: bool = False
    ) -> list[Array]:
        """An allowance that filled the margin would drive the gain up, so the search cuts it."""
        return [
            np.log(
                (x.of.sizes + (more if whole else more.clip(max=0.6 * abs(x.bound - 1)))) / x.bound
            )
            for x, more in zip(figures, allowances, strict=True)
        ]

    def _allowances_for(self, model: Model, figures: list[_Figure]) -> list[Array]:
        """``alpha`` standard deviations of each figure."""
        relative = relative_changes(model, self._s.imag, MOST_PHASE_ERROR)
        changes = [self._plant[:, i, :, None] * row for i, row in enumerate(relative)]

        def deviation(figure: _Figure) -> Array:
            if not (changes and figure.by_plant):
                return np.zeros(1)
            (left, right), (before, after) = figure.of.vectors(), figure.by_plant
            left, right = left @ before, right @ np.swapaxes(after, 1, 2)
            errors = (left[..., i, None] * (right @ change) for i, change in enumerate(changes))
            return np.sqrt(sum((error.real**2).sum(axis=-1) for error in errors))

        return [self._spec.alpha * deviation(figure) for figure in figures]


def gain_bounds(gains: Gains, start: Gains, limits: Limits) -> tuple[Array, Array]:
    """The excess and the gradient of the high-frequency gain; then of each column's Td/Tf and b.

    Those two are the size of a column of kh, and of kr, over that of kp.
    """
    size, weights = len(gains.inputs), limits.effort[:, None]
    direct = Singular((weights * (gains.values[KP] + gains.values[KH]))[None] + 0j)
    # Each singular value is a constraint of its own: there are few, and they may all bind.
    excess = [direct.sizes[0] - 1]
    gradients = np.zeros((3, size, *gains.values.shape))
    for index, which in enumerate(np.eye(size)):
        gradients[0, index, [KP, KH]] = weights * direct.slopes(which[None])[0].real
    unit = np.linalg.norm(start.values[KP], axis=0)
    lengths = np.hypot(np.linalg.norm(gains.values, axis=1), 1e-3 * unit)
    slopes, columns = np.swapaxes(gains.values / (lengths * unit)[:, None], 1, 2), np.arange(size)
    for row, (term, most) in enumerate([(KH, limits.filter_ratio), (KR, 1.0)], 1):
        excess.append((lengths[term] / most - lengths[KP]) / unit)
        gradients[row, columns, term, :, columns] = slopes[term] / most
        gradients[row, columns, KP, :, columns] = -slopes[KP]
    return np.concatenate(excess), np.pad(gradients.reshape(3 * size, -1), ((0, 0), (0, 1)))


def smooth_maximum(values: Array, sharpness: float = SHARPNESS) -> tuple[Array, Array]:
    """Of each row, and its derivative by each value."""
    highest = values.max(axis=1)
    weights = np.exp(sharpness * (values - highest[:, None]))
    total = weights.sum(axis=1)
    return highest + np.log(total) / sharpness, weights / total[:, None]


def _banded(values: Array) -> Array:
    return values.reshape(len(values) // _BAND, -1)


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return np.swapaxes(matrices.conj(), -1, -2)


def _spaced(low: float, high: float, per_decade: float) -> Array:
    return np.geomspace(low, high, 2 + round(per_decade * abs(np.log10(high / low))))


def _highest(excess: Array) -> list[int]:
    """The places of the highest local maxima that come near the bound."""
    around = np.pad(excess, 1, constant_values=-np.inf)
    tops = np.flatnonzero((excess > around[:-2]) & (excess >= around[2:]) & (excess > -_NEAR))
    return tops[np.argsort(-excess[tops])[:_MOST_PEAKS]].tolist()
