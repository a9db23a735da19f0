"""Stable controllers from which the search can start.

A single loop is scanned over crossover frequency, shape and sign. Several loops are scanned in
turn, each on the plant that it sees with the others closed. That scan looks only at frequencies
near crossover and above: an aircraft's loops have the wrong sign in steady state, and none of
them is stable until the others are closed too.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...analysis.frequency import (
    all_elements,
    corners,
    delays,
    finite_roots,
    graded_grid,
    on_axis,
    plant_matrix,
)
from ...analysis.interaction import part
from ...analysis.poles import merge_shared_poles
from ...controllers.pid import dynamic_terms
from ...core.arrays import Array, ComplexArray, Indices
from ...core.controller import Spec
from ...core.model import Model
from .gains import Gains
from .peaks import closed_loops

_INTEGRAL_TIMES = (0.002, 0.06, 0.17, 0.45, 1.1, 2.5, 6.0, 20.0)
"""These and the next are relative to the crossover frequency."""
_DERIVATIVE_TIMES = (0.04, 0.12, 0.3, 0.7, 1.6, 4.0)
_STEP = 10 ** (1 / 8)
"""Between crossovers: a third, which is well within one round of the search."""
_PER_BATCH = 3
"""Crossovers that are judged at once, about an octave."""
_EXCESS_WEIGHT = 100.0
"""An excess of 1% in Ms weighs as much as a factor of e in the integral gain."""
_CHANCES = 4
"""Exact tests of stability for each family of marginal candidates; each costs a contour."""
_FOLLOWED_TURN = 12.0
"""Radians of delay, two turns. Beyond them the grid takes the delay at its worst phase."""
_TOUCHING, _MARGINAL = 0.98, 0.3
"""Shares by which a candidate's distance from −1 falls short: the grid cannot tell on which side
the first passes, and may miscount the turns of the second."""
_CROSSES = 0.7
"""A loop gain within 3 dB of 1 counts as a crossover."""
_LOOSEST_START = 1.7
"""Beyond this Ms the greatest integral gain is a poor guide to the least IAE."""


@dataclass(frozen=True, eq=False)
class Limits:
    """For each loop, what the controller may not exceed."""

    gain: Array
    """At high frequency."""
    shortest_ti: Array
    ratio: float = 1.0
    """The greatest td/ti."""


class GridSearch:
    """Coarse searches on one model's frequency response."""

    def __init__(self, model: Model, spec: Spec, limits: Limits, filter_share: float) -> None:
        self._model, self._spec, self._limits = model, spec, limits
        self._filter_share = filter_share
        self._size = model.shape[0]
        self._kinds = spec.kinds(self._size)
        lags = delays(model) + spec.sample_time / 2
        elements = all_elements(model)
        resonances = np.concatenate([finite_roots(element) for element in elements])
        breaks = np.concatenate([corners(elements), 1 / lags[lags > 0]])
        self._tops = [self._top(i, lags[i, i], breaks) for i in range(self._size)]
        widths = np.abs(resonances.real[resonances.real != 0])
        slowest = np.concatenate([breaks, widths, self._tops]).min()
        self._bottom = max(slowest / 100, min(self._tops) * 1e-9)
        self._omega = graded_grid(
            self._bottom / 30,
            max(breaks.max(initial=0.0), *self._tops) * 300,
            resonances,
            [(lag, _FOLLOWED_TURN / lag) for lag in lags.flat if lag > 0],
            per_decade=14,
            phase_step=0.4,
        )
        self._lines: dict[float, tuple[ComplexArray, ComplexArray]] = {}
        self._unresolved = self._omega[:, None] * np.diag(lags) > _FOLLOWED_TURN

    def single(self, derivative: bool) -> Gains | None:
        """The most promising stable controller of one loop, robust enough if there is one."""
        return self._stable_choice(self._open(), 0, [derivative])

    def several(self) -> list[Gains]:
        """Stable sets of controllers, from different guesses at how the loops see each other."""
        kinds = [self._derivatives(loop) for loop in range(self._size)]
        starts: list[Gains | None] = []
        reach = max(self._tops)
        # Modes slower than ``reach`` are left for the other loops to mend, until that fails.
        while reach > self._bottom:
            alone = self._open()
            for loop in range(self._size):
                alone = alone.with_loop(
                    loop, self._local_choice(self._open(), loop, kinds[loop], reach)
                )
            together = alone
            for loop in range(self._size):
                together = together.with_loop(
                    loop, self._local_choice(together, loop, kinds[loop], reach)
                )
            starts += [self._detuned(alone), self._detuned(together)]
            if together.signs.all() and self._is_stable(together):
                break
            reach = min(reach, 1 / np.exp(together.logs[:, 1]).min()) / 5
        return [start for start in starts if start]

    def cautious(self) -> list[Gains]:
        """Sets that are stable at every stage as the loops are closed in turn, in either order."""
        order = np.argsort(self._tops).tolist()
        starts = []
        for loops in (order[::-1], order):
            gains: Gains | None = self._open()
            for loop in loops:
                gains = gains and self._stable_choice(gains, loop, self._derivatives(loop))
            starts += [gains] if gains else []
        return starts

    def _derivatives(self, loop: int) -> list[bool]:
        return [False, True] if "d" in self._kinds[loop] else [False]

    def _top(self, loop: int, lag: float, breaks: Array) -> float:
        """A frequency above which this loop's crossover cannot lie."""
        anchor = breaks.max() if len(breaks) else 1.0
        omega = anchor * np.geomspace(1e-12, 1e12, 193)
        gain = np.abs(self._model.elements[loop][loop].response(omega)) * self._limits.gain[loop]
        top = 2 * omega[gain >= 1].max() if np.any(gain >= 1) else anchor
        if gain[-1] > 0.5 and not lag:
            return 10 * float(anchor)
        return float(min(max(top, breaks.min(initial=top)), 4 / lag if lag else np.inf))

    def _open(self) -> Gains:
        zeros = np.zeros(self._size)
        regulators = tuple("i" not in kind for kind in self._kinds)
        return Gains(np.zeros((self._size, 3)), zeros, zeros, self._filter_share, regulators)

    def _is_stable(self, gains: Gains) -> bool:
        closed = np.flatnonzero(gains.signs).tolist()
        model = self._model if len(closed) == self._size else part(self._model, closed, closed)
        controllers = [gains.controllers[i] for i in closed]
        return all(loop.stable for loop in closed_loops(model, controllers, self._spec))

    def _line(self, shift: float) -> tuple[ComplexArray, ComplexArray]:
        """Points on a line that far to the right of the imaginary axis, and the plant there."""
        if shift not in self._lines:
            omega = self._omega
            if shift:
                omega = np.append(0.0, omega[omega > shift / 5])
            s = on_axis(omega) + shift
            hold = np.exp(-s * self._spec.sample_time / 2)[:, None, None]
            self._lines[shift] = s, plant_matrix(merge_shared_poles(self._model), s) * hold
        return self._lines[shift]

    def _seen(self, gains: Gains, loop: int, shift: float = 0.0) -> ComplexArray:
        """From a loop's input to its output, with the others closed."""
        s, plant = self._line(shift)
        feedback = gains.response(s)
        feedback[:, loop] = 0.0
        if not feedback.any():
            return plant[:, loop, loop]
        difference = np.eye(self._size) + plant * feedback[:, None, :]
        return np.linalg.solve(difference, plant[:, :, loop, None])[:, loop, 0].astype(complex)

    def _detuned(self, gains: Gains) -> Gains | None:
        for step in np.log([1, 2, 5]):
            trial = gains.moved_to(gains.logs + step * np.array([-1.0, 0.5, -0.5]))
            if gains.signs.all() and self._is_stable(trial):
                return trial
        return None

    def _candidates(
        self, loop: int, kinds: Sequence[bool], seen: ComplexArray
    ) -> Iterator[tuple[Gains, Array]]:
        """From the top, an octave or so at a time: controllers, and the crossovers meant."""
        integral = "i" in self._kinds[loop]
        integral_times = _INTEGRAL_TIMES if integral else (max(_DERIVATIVE_TIMES),)
        shapes = [
            (sign, ti, td)
            for sign, ti, derivative in product((1.0, -1.0), integral_times, kinds)
            for td in (_DERIVATIVE_TIMES if derivative else (0.0,))
            if td <= self._limits.ratio * ti
        ]
        signs, ti, td = np.tile(shapes, (_PER_BATCH, 1)).T
        lagging, leading = dynamic_terms(ti, td, td * self._filter_share, np.array(1j))
        shape = np.abs(1 + integral * lagging + leading)
        steps = np.repeat(_STEP ** -np.arange(_PER_BATCH), len(shapes))
        size = np.log(np.abs(seen) + 1e-300)
        top, ceiling = self._tops[loop], np.log(self._limits.gain[loop])
        while top > self._bottom:
            crossover = top * steps
            gain = -np.interp(np.log(crossover), np.log(self._omega), size) - np.log(shape)
            times = np.log(np.maximum(ti / crossover, self._limits.shortest_ti[loop]))
            logs = np.column_stack([gain, times, np.log(np.where(td > 0, td / ti, 1.0))])
            batch = Gains(logs, signs, 1.0 * (td > 0), self._filter_share, (not integral,))
            logs[:, 0] = np.minimum(gain, np.log(self._limits.gain[loop] / batch.amplification))
            if not integral:
                # The best P may never take the loop gain to 1, so the gain falls on by itself.
                logs[:, 0] = np.minimum(logs[:, 0], ceiling + np.log(steps))
                ceiling = logs[-len(shapes) :, 0].max() - np.log(_STEP)
            yield batch, crossover
            top /= _STEP**_PER_BATCH

    def _loop_gains(self, batch: Gains, loop: int, seen: ComplexArray, at: slice) -> ComplexArray:
        """By candidate and frequency; at its worst phase where the grid cannot follow the delay."""
        gain = (batch.response(on_axis(self._omega[at])) * seen[at, None]).T
        unresolved = self._unresolved[at, loop]
        gain[:, unresolved] = -np.minimum(np.abs(gain[:, unresolved]), 0.999)
        return gain

    def _merit(self, batch: Gains, gain: ComplexArray) -> Array:
        """Lower is better: near the bound by integral gain, beyond it by the excess."""
        distance = np.min(np.abs(1 + gain) / np.maximum(1.0, np.abs(gain)), axis=1)
        excess = np.maximum(1 - 1.03 * min(self._spec.ms, _LOOSEST_START) * distance, 0.0)
        return np.where(excess < _TOUCHING, _EXCESS_WEIGHT * excess + batch.weakness, np.inf)

    def _harmful(self, batch: Gains, loop: int, seen: ComplexArray) -> NDArray[np.bool_]:
        """Which candidates leave a load step a greater squared error than no control at all.

        A P of the wrong sign does so, and is still stable and robust if its gain is low.
        """
        if batch.integral.all():
            return np.zeros(len(batch.logs), bool)
        power = np.abs(seen) ** 2 * np.gradient(self._omega) / self._omega**2
        closed = np.abs(1 + self._loop_gains(batch, loop, seen, slice(None))) ** -2.0 @ power
        # An unstable plant needs its loop gain to start below −1.
        needed = (batch.signs * np.exp(batch.logs[:, 0]) * seen[0]).real < -1
        return np.asarray((closed >= power.sum()) & ~needed)

    def _local_choice(self, gains: Gains, loop: int, kinds: Sequence[bool], reach: float) -> Gains:
        """One loop's best controller, if modes below ``reach`` and its crossover may diverge."""
        best, least = _one(gains, loop), np.inf
        seen = self._seen(gains, loop)
        for batch, crossover in self._candidates(loop, kinds, seen):
            if least < batch.weakness.min():
                break
            above = slice(int(np.searchsorted(self._omega, crossover.min() / 3)), None)
            gain = self._loop_gains(batch, loop, seen, above)
            merit = self._merit(batch, gain)
            # A candidate whose gain the limit has cut does not cross over where it was meant to.
            reached = np.abs(gain) * (self._omega[above] >= crossover[:, None] / 1.5)
            merit[(reached.max(axis=1) < _CROSSES) & (batch.integral > 0)] = np.inf
            merit[self._harmful(batch, loop, seen)] = np.inf
            promising = np.flatnonzero(merit < least)
            if not len(promising):
                continue
            shift = min(crossover.min() / 3, reach)
            feedback = _some(batch, promising).response(self._line(shift)[0])
            shifted = 1 + feedback.T * self._seen(gains, loop, shift)
            unencircled = promising[np.abs(_turn(shifted)) < np.pi / 2]
            if len(unencircled):
                at = unencircled[merit[unencircled].argmin()]
                best, least = _one(batch, at), merit[at]
        return best

    def _stable_choice(self, gains: Gains, loop: int, kinds: Sequence[bool]) -> Gains | None:
        """The best controller for one loop with which all the closed ones are stable.

        Candidates of one sign that encircle -1 equally often are all stable or all unstable, so
        few need the exact test.
        """
        best, least = None, np.inf
        unstable: set[tuple[float, int]] = set()
        marginal: list[tuple[float, tuple[float, int], Gains, int]] = []
        seen = self._seen(gains, loop)
        for batch, _ in self._candidates(loop, kinds, seen):
            if least < batch.weakness.min():
                break
            gain = self._loop_gains(batch, loop, seen, slice(None))
            merit = self._merit(batch, gain)
            merit[self._harmful(batch, loop, seen)] = np.inf
            robust = merit - batch.weakness < _MARGINAL * _EXCESS_WEIGHT
            lowest = batch.signs * seen[0] * np.where(batch.integral, -1j, 1)
            lowest[(batch.integral == 0) & (np.abs(gain[:, 0]) < 1)] = 1.0
            origin = np.angle((1 + gain[:, 0]) / lowest)
            turns = (_turn(1 + gain) + origin - np.angle(1 + gain[:, -1])) / np.pi
            for at in np.argsort(merit)[: np.sum(merit < least)]:
                family = (batch.signs[at], int(np.floor(turns[at] + 0.75)))
                if not robust[at]:
                    marginal.append((merit[at], family, batch, at))
                elif merit[at] < least and family not in unstable:
                    trial = gains.with_loop(loop, _one(batch, at))
                    if self._is_stable(trial):
                        best, least = trial, merit[at]
                    else:
                        unstable.add(family)
        if best:
            return best
        # So near -1 this grid may miscount, and each family gets several chances.
        failures: Counter[tuple[float, int]] = Counter()
        for _, family, batch, at in sorted(marginal, key=lambda entry: entry[0]):
            if family not in unstable and failures[family] < _CHANCES:
                trial = gains.with_loop(loop, _one(batch, at))
                if self._is_stable(trial):
                    return trial
                failures[family] += 1
        return None


def _turn(values: ComplexArray) -> Array:
    return np.angle(values[:, 1:] * values[:, :-1].conj()).sum(axis=1)


def _some(batch: Gains, at: Indices) -> Gains:
    return replace(
        batch, logs=batch.logs[at], signs=batch.signs[at], derivative=batch.derivative[at]
    )


def _one(batch: Gains, index: int | np.intp) -> Gains:
    regulator = (not batch.integral[index],)
    return replace(_some(batch, np.array([index])), regulators=regulator)
