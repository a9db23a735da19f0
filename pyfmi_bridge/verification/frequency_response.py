"""A simulated plant's measured frequency response, and what it says of a model and its loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.frequency import diagonal, inverse, plant_matrix, product
from ..analysis.joint import joint_sizes, largest_singular_values, scaled
from ..analysis.nyquist import ClosedLoop, close
from ..analysis.poles import merge_shared_poles
from ..analysis.step_spectrum import ringing_frequencies, transfer_at
from ..core.arrays import Array, ComplexArray
from ..core.controller import Controller
from ..core.matrix import matrix_of
from ..core.model import Model, TransferFunction
from ..identification.frequency_fit import CLOSE, fit_response
from .small_steps import (
    ABOVE_CROSSOVER,
    BELOW_CROSSOVER,
    RADIANS_SEEN,
    Bench,
    SmallStep,
    small_step,
)

_SHARES = (1e-4, 3e-3)
"""Of an input's range. The second is for a plant whose solver or precision hides the first."""
_OTHER_SIZE = -3.0
"""Of the second step over the first. Its sign shows a one-sided plant, its size a curved one."""
_DEAD_BANDS, _LARGEST_SHARE = 20.0, 0.2
"""A step through stiction or backlash is so many bands wide, and so loses at most 5% to it, unless
that takes more than this share of the range."""
_LINEAR = 0.02
"""Steps of two sizes must give the same response to within this share of its size so far."""
_CUT_SHORT = 10.0
"""Steps that part this many times before their end may be lost in the solver's error."""
_SHORTEST = 5.0
"""Radians at the crossover. A response that is linear for less shows too little of the loop."""
_PER_DECADE = 35
"""Frequencies 7% apart find a peak of damping 0.3 to within 1%. Sharper ones get their own."""
_SHARP_BEND, _FINER, _MOST_BENDS = 0.1, 12, 8
"""The second difference of log|P| on that grid at a peak of damping 0.2. Around the highest such
peaks the grid is so many times finer, which serves down to where a mode is seen to ring."""
_FORGOTTEN = 7.0
"""exp(−Re s·t) weighs the end of a run down by e⁷, a thousand, against its start."""
_SAME_PEAK = 0.03
"""Relative: half of what the verdict allows a measured Ms above its bound."""
_SAME_COUPLING = 0.05
"""The share of a step by which an error in S may move any output: at most 2/π·∫|δS|/ω·dω."""
_IN_A_STEP = 5.0
"""Times the crossover. Above it a step has little left to show, and the measurement errs most."""
_SAME_LOOP = 0.5
"""Return differences that differ by less than their size encircle the origin equally often."""
_RESIDUE_ERROR = 0.02
"""Relative. A fit follows the response more closely, but a slow mode is a small part of that."""
_UNFELT = 0.03
"""Of the plant's gain at the crossover. Errors in a smaller gain hardly move the loop."""
_ONSET = 1e-6
"""Of that gain. A response has surely begun at this size, and the dead time is over."""
_SCATTER = 1.5
"""An error that does not grow with the step is a third as large in the other one, and so at most
this many times the difference of the two."""
_SQUARE = 1e-3
"""Of the largest output. One that an input does not reach may still move with its square."""
_KINK = 20.0
"""A spline misses the kink after a delay by about (ω·dt)²/10: twenty times a close fit's error."""


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """The plant at ``s = σ + jω``, where σ is as small as the length of the run allows."""

    s: ComplexArray
    values: ComplexArray
    """Indexed by frequency, output and input."""
    band: tuple[float, float]
    steps: tuple[SmallStep, ...]
    bench: Bench
    growth: float
    """No pole of the plant has a larger real part."""
    scatter: Array
    """How far ``values`` may be off, since steps of another size gave others; 0 without those.

    A solver's error under a periodic load looks like an undamped mode, but not to both steps."""

    def peaks(self, model: Model, controllers: Sequence[Controller], period: float) -> Array:
        """The measured Ms and Mt: two rows, with a column for each loop."""
        return _peaks(self._return_differences(model, controllers, period)[0], controllers)

    def confirms(self, model: Model, controllers: Sequence[Controller], period: float) -> bool:
        """Whether the plant's loop is as stable as the model's, and has the same peaks."""
        measured, expected = self._return_differences(model, controllers, period)
        ratios = np.linalg.eigvals(inverse(expected) @ measured)
        peaks = _peaks(measured, controllers) / _peaks(expected, controllers)
        same_peaks = np.abs(peaks - 1).max() <= _SAME_PEAK
        if matrix := matrix_of(controllers):  # It decouples only as well as the model knows how.
            error = scaled(inverse(measured) - inverse(expected), np.array(matrix.output_scale))
            felt = self.s.imag <= _IN_A_STEP * max(self.bench.crossovers)
            area = np.trapezoid(largest_singular_values(error) * felt, np.log(self.s.imag))
            same_peaks &= 2 / np.pi * area <= _SAME_COUPLING
        return bool(same_peaks and np.abs(ratios - 1).max() <= _SAME_LOOP)

    def encircles_alike(
        self, model: Model, controllers: Sequence[Controller], period: float
    ) -> bool:
        """Nyquist's criterion, relative to the model's loop: the phase never gains half a turn."""
        measured, expected = self._return_differences(model, controllers, period)
        angles = np.angle(np.linalg.det(inverse(expected) @ measured))
        return bool(np.abs(np.unwrap(angles[::-1])).max() < 0.75 * np.pi)

    def fitted(self) -> Model:
        """The simplest transfer functions that follow the measurement."""
        near = np.abs(np.log(self.s.imag / max(self.bench.crossovers))) < 1
        size = len(self.steps)

        def element(row: int, column: int) -> TransferFunction:
            values, step = self.values[:, row, column], self.steps[column]
            floor = _UNFELT * np.median(np.abs(values[near]))
            sizes = np.abs(step.y[:, row])
            onset = int(np.argmax(sizes > 0)) - 1, int(np.argmax(sizes > _ONSET * floor))
            delays = step.time[max(onset[0], 0)], step.time[max(onset[1], 1)]
            floor += _KINK * np.abs(values * (self.s * step.time[1]) ** 2)
            floor += self.scatter[:, row, column] / CLOSE
            if step.feedback is not None and size > 1:  # Other loops may carry the step sooner.
                delays = delays[0], delays[1] + 1 / min(self.bench.crossovers)
            return fit_response(self.s, values, floor, delays, self.growth)

        rows = tuple(tuple(element(i, j) for j in range(size)) for i in range(size))
        # Each element has its own copy of an unstable mode, such as an aircraft's spiral.
        return Model(merge_shared_poles(Model(rows, tuple(map(_covariance, rows)))).elements)

    def _return_differences(
        self, model: Model, controllers: Sequence[Controller], period: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """``I + P·C`` of the plant and of the model."""
        loop, s = close(model, controllers, period), self.s
        identity = np.eye(loop.size)
        return identity + product(self.seen_by(loop), loop.feedback(s)), identity + loop.gain(s)

    def seen_by(self, loop: ClosedLoop) -> ComplexArray:
        """The plant in place of the loop's model. Sampling folds the model's error back too."""
        s, period = self.s, loop.sample_time
        hold = -np.expm1(-s * period) / (s * period) if period else np.ones(len(s))
        error = self.values - plant_matrix(loop.model, s)
        certain = (np.abs(error) - self.scatter).clip(0) * np.exp(1j * np.angle(error))
        return np.asarray(loop.plant(s) + certain * hold[:, None, None])


def _covariance(row: Sequence[TransferFunction]) -> Array:
    """It stands for the fit's error in each mode's residue, and in nothing else."""
    errors = [(*each.num, *np.zeros(len(each.den) + 1)) for each in row]
    return np.diag(_RESIDUE_ERROR * np.concatenate(errors)) ** 2


def _peaks(return_difference: ComplexArray, controllers: Sequence[Controller]) -> Array:
    if matrix := matrix_of(controllers):  # Its loops share one pair of peaks.
        joint = joint_sizes(inverse(return_difference), np.array(matrix.output_scale)).max(axis=0)
        return np.outer(joint, np.ones(len(controllers)))
    own = diagonal(inverse(return_difference))
    return np.abs([own, 1 - own]).max(axis=1)


def measure(bench: Bench) -> FrequencyResponse | None:
    """From one step in each input; None if an output did not answer. Run it within ``isolated``."""
    return _measured(bench, _SHARES[0], False)


def measure_twice(bench: Bench, once: FrequencyResponse | None = None) -> FrequencyResponse | None:
    """As far as steps of two sizes agree; None if the plant is not linear for small signals.

    The steps of ``once``, from ``measure`` on the same bench, are not made again.
    """
    smaller = _measured(bench, _SHARES[0], True, once)
    if smaller and not (once and smaller.band[0] > _CUT_SHORT * once.band[0]):
        return smaller
    both = filter(None, (smaller, _measured(bench, _SHARES[1], True)))
    return min(both, key=lambda response: response.band[0], default=None)


def _measured(
    bench: Bench, share: float, twice: bool, once: FrequencyResponse | None = None
) -> FrequencyResponse | None:
    def response_on(bench: Bench) -> tuple[FrequencyResponse | None, bool]:
        made = once.steps if once and bool(once.bench.holding) == bool(bench.holding) else None
        steps, others = [], []
        for index, loop in enumerate(bench.rig.loops):
            band = loop.dead_band / (loop.u_max - loop.u_min)
            size = max(share, min(_DEAD_BANDS * band, _LARGEST_SHARE))
            step = made[index] if made else small_step(bench, index, size)
            if twice:
                ratio, tolerance = -1.0 if band else _OTHER_SIZE, _LINEAR + 2 * band / size
                other = small_step(bench, index, ratio * size)
                step, other = _common_part(step, other, ratio, min(bench.crossovers), tolerance)
                others.append(other.until(int(np.searchsorted(other.time, step.time[-1])) + 1))
            steps.append(step)
        return _transformed(bench, steps, others), any(step.ran_away for step in steps)

    response, ran_away = response_on(replace(bench, holding=None))
    if bench.holding and ran_away:
        closed, _ = response_on(bench)
        if closed and not (response and response.growth < closed.growth):
            return replace(closed, growth=response.growth if response else max(bench.crossovers))
    return response


def _common_part(
    step: SmallStep, other: SmallStep, ratio: float, crossover: float, tolerance: float
) -> tuple[SmallStep, SmallStep]:
    """Two steps whose sizes are in this ratio, the first only up to where they differ.

    An output that moves with the input's square, as lift does with bank, has no linear response.
    """
    shared = np.flatnonzero(np.isin(step.time.astype(np.float32), other.time.astype(np.float32)))
    time = step.time[shared]
    second = np.column_stack([np.interp(time, other.time, column) for column in other.y.T])
    sizes = np.maximum.accumulate(np.abs(step.y), axis=0)
    # The start is judged against the response at about the crossover.
    sizes = np.maximum(sizes[shared], sizes[step.time * crossover <= _SHORTEST][-1])
    allowed = tolerance * sizes + _SQUARE * sizes.max(axis=1)[:, None]
    linear, square = (
        np.logical_and.accumulate(np.abs(step.y[shared] - each) <= allowed).sum(axis=0)
        for each in (second, second / ratio)
    )
    step, other = (replace(each, y=each.y * (linear >= square)) for each in (step, other))
    agreed = int(np.maximum(linear, square).min())
    return step.until(shared[max(agreed - 1, 0)] + 1) if agreed < len(shared) else step, other


def _transformed(
    bench: Bench, steps: Sequence[SmallStep], others: Sequence[SmallStep]
) -> FrequencyResponse | None:
    slowest, duration = min(bench.crossovers), min(step.time[-1] for step in steps)
    if duration * slowest < _SHORTEST or not all(step.y.any() for step in steps):
        return None
    growth = max(_damping(step, slowest) for step in steps)
    low = max(slowest / BELOW_CROSSOVER, RADIANS_SEEN / duration)
    high = min(ABOVE_CROSSOVER * max(bench.crossovers), 1 / steps[0].time[1])
    lowest = min(low, slowest) / 4
    omega = np.geomspace(lowest, high, round(_PER_DECADE * np.log10(high / lowest)) + 2)
    peaks = np.concatenate([ringing_frequencies(step.time, step.y) for step in steps])
    values = _values(steps, growth + 1j * omega)
    more = np.append(peaks[(lowest < peaks) & (peaks < high)], _around_peaks(omega, values, bench))
    if len(more):
        values = np.concatenate([values, _values(steps, growth + 1j * more)])
    omega, order = np.unique(np.append(omega, more), return_index=True)
    s, values = growth + 1j * omega, values[order]
    scatter = _SCATTER * np.abs(values - (_values(others, s) if others else values))
    band = float(low), float(high)
    return FrequencyResponse(s, values, band, tuple(steps), bench, growth, scatter)


def _around_peaks(omega: Array, values: ComplexArray, bench: Bench) -> Array:
    """Further frequencies, where an even logarithmic grid is too coarse for a resonance.

    A peak that no loop feels is left alone: it may be the measurement's own error.
    """
    sizes = np.abs(values).reshape(len(omega), -1) + np.finfo(float).tiny
    bends = np.diff(np.log(sizes), 2, axis=0) < -_SHARP_BEND
    felt = sizes[1:-1] / sizes[np.abs(omega - max(bench.crossovers)).argmin()]
    heights = (bends * (felt > _UNFELT) * felt).max(axis=1)
    highest = np.argsort(-heights)[: min(np.count_nonzero(heights), _MOST_BENDS)]
    # The loop's own peak lies on a flank, so the intervals beside the top count too.
    intervals = np.unique(np.add.outer(highest, range(-1, 3)).clip(0, len(omega) - 2))
    shares = np.arange(1, _FINER) / _FINER
    return np.outer(omega[intervals], (omega[1] / omega[0]) ** shares).ravel()


def _values(steps: Sequence[SmallStep], s: ComplexArray) -> ComplexArray:
    values = np.stack([transfer_at(step.time, step.y, s) for step in steps], axis=-1)
    if steps[0].feedback is None:
        return values
    applied = np.stack([_held_input(step, s) for step in steps], axis=-1)
    return values @ inverse(np.eye(len(steps)) + applied)


def _damping(step: SmallStep, crossover: float) -> float:
    """The real part of s at which what follows the end of the run has no weight."""
    sizes = np.abs(step.y).max(axis=1)
    early = sizes[step.time <= _SHORTEST / crossover / 2].max() or sizes.max()
    return float((_FORGOTTEN + np.log(sizes.max() / early)) / step.time[-1])


def _held_input(step: SmallStep, s: ComplexArray) -> ComplexArray:
    """A held signal is, but for its ripple, the line through the middles of its steps."""
    assert step.feedback is not None
    before, after = np.diff(step.time)[:-1, None], np.diff(step.time)[1:, None]
    held = step.feedback
    inner = (held[:-2] * after + held[1:-1] * before) / (before + after)
    return transfer_at(step.time[:-1], np.vstack([held[0], inner]), s)
