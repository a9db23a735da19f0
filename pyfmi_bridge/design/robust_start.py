"""Stable controllers from which the search can start.

A single loop is scanned over crossover frequency, shape and sign. Several loops are scanned in
turn, each on the plant that it sees with the others closed. That scan looks only at frequencies
near crossover and above: an aircraft's loops have the wrong sign in steady state, and none of
them is stable until the others are closed too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..analysis.frequency import (
    all_elements,
    corners,
    delays,
    finite_roots,
    graded_grid,
    plant_matrix,
)
from ..analysis.interaction import part
from ..analysis.loop import is_stable
from ..analysis.poles import merge_shared_poles
from ..core.arrays import Array, ComplexArray
from ..core.controller import Spec
from ..core.model import Model
from .robust_gains import Gains

_INTEGRAL_TIMES = (0.06, 0.17, 0.45, 1.1, 2.5, 6.0, 20.0)
"""These and the next are relative to the crossover frequency."""
_DERIVATIVE_TIMES = (0.04, 0.12, 0.3, 0.7, 1.6, 4.0)
_PER_DECADE = 8
_EXCESS_WEIGHT = 100.0
_MOST_STABILITY_TESTS = 100


@dataclass(frozen=True, eq=False)
class Limits:
    """For each loop, what the controller may not exceed."""

    gain: Array
    """At high frequency."""
    shortest_ti: Array
    ratio: float = 1.0
    """The greatest td/ti."""


class Scanner:
    """Coarse searches on one model's frequency response."""

    def __init__(self, model: Model, spec: Spec, limits: Limits, filter_share: float) -> None:
        self._model, self._spec, self._limits = model, spec, limits
        self._filter_share = filter_share
        self._size = model.shape[0]
        lags = delays(model) + spec.sample_time / 2
        elements = all_elements(model)
        resonances = np.concatenate([finite_roots(element) for element in elements])
        found = np.concatenate([corners(elements), 1 / lags[lags > 0]])
        self._tops = [self._top(i, lags[i, i], found) for i in range(self._size)]
        widths = np.abs(resonances.real[resonances.real != 0])
        slowest = np.concatenate([found, widths, self._tops]).min()
        self._bottom = max(slowest / 100, min(self._tops) * 1e-9)
        self._omega = graded_grid(
            self._bottom / 30,
            max(found.max(initial=0.0), *self._tops) * 300,
            resonances,
            [(lag, 12 / lag) for lag in lags.flat if lag > 0],
            per_decade=14,
            phase_step=0.4,
        )
        self._lines: dict[float, tuple[ComplexArray, ComplexArray]] = {}
        self._spinning = self._omega[:, None] * np.diag(lags) > 12

    def single(self, derivative: bool) -> Gains | None:
        """The most promising stable controller of one loop, robust enough if there is one."""
        return self._stable_choice(self._open(), 0, [derivative])

    def several(self, derivative: bool) -> list[Gains]:
        """Stable sets of controllers, from different guesses at how the loops see each other."""
        kinds = [False, True] if derivative else [False]
        starts: list[Gains | None] = []
        reach = max(self._tops)
        # Modes slower than ``reach`` are left for the other loops to mend, until that fails.
        while reach > self._bottom:
            alone = self._open()
            for loop in range(self._size):
                alone = alone.with_loop(loop, self._local_choice(self._open(), loop, kinds, reach))
            together = alone
            for loop in [*range(self._size)] * 2:
                together = together.with_loop(
                    loop, self._local_choice(together, loop, kinds, reach)
                )
            starts += [self._detuned(alone), self._detuned(together)]
            if together.signs.all() and self._is_stable(together):
                break
            reach = min(reach, 1 / np.exp(together.logs[:, 1]).min()) / 5
        if not any(starts):
            starts = [self._closed_in_turn(kinds)]
        return [start for start in starts if start]

    def _top(self, loop: int, lag: float, found: Array) -> float:
        """A frequency above which this loop's crossover cannot lie."""
        anchor = found.max() if len(found) else 1.0
        omega = anchor * np.geomspace(1e-12, 1e12, 193)
        gain = np.abs(self._model.elements[loop][loop].response(omega)) * self._limits.gain[loop]
        top = 2 * omega[gain >= 1].max() if np.any(gain >= 1) else anchor
        if gain[-1] > 0.5 and not lag:
            return 10 * float(anchor)
        return float(min(max(top, found.min(initial=top)), 4 / lag if lag else np.inf))

    def _open(self) -> Gains:
        zeros = np.zeros(self._size)
        return Gains(np.zeros((self._size, 3)), zeros, zeros, self._filter_share)

    def _is_stable(self, gains: Gains) -> bool:
        closed = np.flatnonzero(gains.signs)
        model = self._model if len(closed) == self._size else part(self._model, closed, closed)
        controllers = [gains.controllers[i] for i in closed]
        return is_stable(model, controllers, self._spec.sample_time)

    def _line(self, shift: float) -> tuple[ComplexArray, ComplexArray]:
        """Points on a line that far to the right of the imaginary axis, and the plant there."""
        if shift not in self._lines:
            omega = self._omega
            if shift:
                omega = np.append(0.0, omega[omega > shift / 10])
            s = shift + 1j * omega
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
        return np.linalg.solve(difference, plant[:, :, loop, None])[:, loop, 0]

    def _detuned(self, gains: Gains) -> Gains | None:
        for step in np.log([1, 2, 5]):
            trial = gains.moved_to(gains.logs + step * np.array([-1.0, 0.5, -0.5]))
            if gains.signs.all() and self._is_stable(trial):
                return trial
        return None

    def _closed_in_turn(self, kinds: Sequence[bool]) -> Gains | None:
        gains: Gains | None = self._open()
        for loop in np.argsort(self._tops)[::-1]:
            gains = gains and self._stable_choice(gains, int(loop), kinds)
        return gains

    def _scan(
        self, loop: int, kinds: Sequence[bool], seen: ComplexArray
    ) -> Iterator[tuple[Gains, Array, ComplexArray]]:
        """For each decade from the top: candidates, their crossovers, and ``1 + L``."""
        shapes = [
            (sign, ti, td)
            for sign, ti, derivative in product((1.0, -1.0), _INTEGRAL_TIMES, kinds)
            for td in (_DERIVATIVE_TIMES if derivative else (0.0,))
            if td <= self._limits.ratio * ti
        ]
        top = self._tops[loop]
        while top > self._bottom:
            steps = top * 10 ** (-np.arange(_PER_DECADE) / _PER_DECADE)
            signs, ti, td = np.tile(shapes, (_PER_DECADE, 1)).T
            crossover = np.repeat(steps, len(shapes))
            ratio = np.where(td > 0, td / ti, 1.0)
            shape = np.abs(1 + 1 / (1j * ti) + 1j * td / (1 + 1j * td * self._filter_share))
            size = np.exp(
                np.interp(np.log(crossover), np.log(self._omega), np.log(np.abs(seen) + 1e-300))
            )
            ti = np.maximum(ti / crossover, self._limits.shortest_ti[loop])
            logs = np.log([1 / (shape * size), ti, ratio]).T
            batch = Gains(logs, signs, 1.0 * (td > 0), self._filter_share)
            logs[:, 0] = np.minimum(
                logs[:, 0], np.log(self._limits.gain[loop] / batch.amplification)
            )
            gain = (batch.response(1j * self._omega) * seen[:, None]).T
            spinning = self._spinning[:, loop]
            gain[:, spinning] = -np.minimum(np.abs(gain[:, spinning]), 0.999)
            yield batch, crossover, 1 + gain
            top /= 10

    def _merit(self, batch: Gains, difference: ComplexArray, counted: Array | bool) -> Array:
        """Lower is better: within the bound by integral gain, beyond it by the excess."""
        worst = np.maximum(1.0, np.abs(difference - 1)) / np.abs(difference)
        excess = np.maximum(np.max(worst * counted, axis=1) / (1.03 * self._spec.ms), 1.0)
        slowness = batch.logs[:, 1] - batch.logs[:, 0]
        return np.column_stack([1 - 1 / excess, slowness])

    def _local_choice(self, gains: Gains, loop: int, kinds: Sequence[bool], reach: float) -> Gains:
        """One loop's best controller, if modes below ``reach`` and its crossover may diverge."""
        best, least = _one(gains, loop), np.inf
        for batch, crossover, difference in self._scan(loop, kinds, self._seen(gains, loop)):
            merit = self._merit(batch, difference, self._omega >= crossover[:, None] / 4)
            total = merit @ [_EXCESS_WEIGHT, 1.0]
            # A candidate whose gain the limit has cut does not cross over where it was meant to.
            reached = np.abs(difference - 1) * (self._omega >= crossover[:, None] / 1.5)
            total[reached.max(axis=1) < 0.7] = np.inf
            shifts = np.minimum(crossover / 4, reach) / self._bottom
            shifts = 2.0 ** np.floor(np.log2(shifts)) * self._bottom
            for shift in np.unique(shifts[total < least]):
                group = np.flatnonzero((shifts == shift) & (total < least))
                s, _ = self._line(shift)
                shifted = 1 + batch.response(s)[:, group].T * self._seen(gains, loop, shift)
                turn = np.angle(shifted[:, 1:] / shifted[:, :-1]).sum(axis=1)
                total[group[np.abs(turn) > np.pi / 2]] = np.inf
            if total.min() < least:
                best, least = _one(batch, total.argmin()), total.min()
            if least < merit[:, 1].min():
                break
        return best

    def _stable_choice(self, gains: Gains, loop: int, kinds: Sequence[bool]) -> Gains | None:
        """The best controller for one loop with which all the closed ones are stable.

        Candidates of one sign that encircle -1 equally often are all stable or all unstable, so
        few need the exact test.
        """
        best, least = None, np.inf
        failures: dict[tuple[float, int], int] = {}
        seen = self._seen(gains, loop)
        for batch, _, difference in self._scan(loop, kinds, seen):
            merit = self._merit(batch, difference, True)
            total = merit @ [_EXCESS_WEIGHT, 1.0]
            turns = np.angle(difference[:, 1:] / difference[:, :-1]).sum(axis=1)
            origin = np.angle(difference[:, 0] / (batch.signs * seen[0] * -1j))
            windings = np.round((turns + origin - np.angle(difference[:, -1])) / np.pi + 0.25)
            for at in np.argsort(total):
                family = (batch.signs[at], int(windings[at]))
                if total[at] >= least or sum(failures.values()) > _MOST_STABILITY_TESTS:
                    break
                if failures.get(family, 0) >= 2 or merit[at, 0] > 0.97:
                    continue
                trial = gains.with_loop(loop, _one(batch, at))
                if self._is_stable(trial):
                    best, least = trial, total[at]
                else:
                    failures[family] = failures.get(family, 0) + 1
            if least < merit[:, 1].max() - 4:
                break
        return best


def _one(batch: Gains, index: int | np.intp) -> Gains:
    at = [int(index)]
    return replace(
        batch, logs=batch.logs[at], signs=batch.signs[at], derivative=batch.derivative[at]
    )
