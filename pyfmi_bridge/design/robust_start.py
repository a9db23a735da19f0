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
    inverse,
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
_MOST_STABILITY_TESTS = 24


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
        s = 1j * self._omega
        hold = np.exp(-s * spec.sample_time / 2)[:, None, None]
        self._plant = plant_matrix(merge_shared_poles(model), s) * hold
        self._spinning = self._omega[:, None] * np.diag(lags) > 12

    def single(self, derivative: bool) -> Gains | None:
        """The most promising stable controller of one loop, robust enough if there is one."""
        return self._stable_choice(self._open(), 0, [derivative])

    def several(self, derivative: bool) -> list[Gains]:
        """Stable sets of controllers, from different guesses at how the loops see each other."""
        kinds = [False, True] if derivative else [False]
        alone = self._open()
        for loop in range(self._size):
            alone = self._local_choice(alone, loop, kinds, self._plant[:, loop, loop])
        starts = [self._detuned(alone), self._detuned(self.swept(self.swept(alone, kinds), kinds))]
        if not any(starts):
            starts = [self._stable_choice(alone, loop, kinds) for loop in range(self._size)]
            starts.append(self._closed_in_turn(kinds))
        return [start for start in starts if start]

    def swept(self, gains: Gains, kinds: Sequence[bool]) -> Gains:
        """Each loop chosen again, in turn, for the plant that it sees."""
        for loop in range(self._size):
            gains = self._local_choice(gains, loop, kinds, self._seen(gains, loop))
        return gains

    def _top(self, loop: int, lag: float, found: Array) -> float:
        """A frequency above which this loop's crossover cannot lie."""
        anchor = found.max() if len(found) else 1.0
        omega = anchor * np.geomspace(1e-12, 1e12, 193)
        gain = np.abs(self._model.elements[loop][loop].response(omega)) * self._limits.gain[loop]
        top = 2 * omega[gain >= 1].max() if np.any(gain >= 1) else anchor
        shortest = self._limits.shortest_ti[loop]
        if shortest:
            return 10 / shortest
        return float(min(max(top, found.min(initial=top)), 4 / lag if lag else np.inf))

    def _open(self) -> Gains:
        zeros = np.zeros(self._size)
        return Gains(np.zeros((self._size, 3)), zeros, zeros, self._filter_share)

    def _is_stable(self, gains: Gains) -> bool:
        closed = np.flatnonzero(gains.signs)
        model = self._model if len(closed) == self._size else part(self._model, closed, closed)
        controllers = [gains.controllers[i] for i in closed]
        return is_stable(model, controllers, self._spec.sample_time)

    def _seen(self, gains: Gains, loop: int) -> ComplexArray:
        """From a loop's input to its output, with the others closed."""
        feedback = gains.response(1j * self._omega)
        feedback[:, loop] = 0.0
        sensitivity = inverse(np.eye(self._size) + self._plant * feedback[:, None, :])
        return np.sum(sensitivity[:, loop] * self._plant[:, :, loop], axis=1)

    def _detuned(self, gains: Gains) -> Gains | None:
        for step in np.log([1, 1.6, 2.5, 5, 12, 40]):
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
    ) -> Iterator[tuple[Gains, Array, Array, ComplexArray]]:
        """For each decade from the top: candidates, their crossovers, the grid, and ``1 + L``."""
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
            yield batch, crossover, self._omega, 1 + gain
            top /= 10

    def _merit(self, batch: Gains, difference: ComplexArray, counted: Array | bool) -> Array:
        """Lower is better: within the bound by integral gain, beyond it by the excess."""
        worst = np.maximum(1.0, np.abs(difference - 1)) / np.abs(difference)
        excess = np.maximum(np.max(worst * counted, axis=1) / self._spec.ms, 1.0)
        slowness = batch.logs[:, 1] - batch.logs[:, 0]
        return np.column_stack([1 - 1 / excess, slowness])

    def _local_choice(
        self, gains: Gains, loop: int, kinds: Sequence[bool], seen: ComplexArray
    ) -> Gains:
        """The best controller that is sound from a little below its crossover upwards."""
        best, least = gains, np.inf
        for batch, crossover, omega, difference in self._scan(loop, kinds, seen):
            merit = self._merit(batch, difference, omega >= crossover[:, None] / 4)
            # Without unstable poles above some frequency, the phase there follows the gain's slope.
            phase = np.unwrap(np.angle(difference[:, ::-1]))[:, ::-1]
            each = np.arange(len(crossover))
            low, high = (np.searchsorted(omega, crossover / factor) for factor in (7, 2))
            slope = np.log(np.abs(difference[each, high] / difference[each, low]))
            slope /= np.log(omega[high] / omega[low])
            lag = (phase[each, low] + phase[each, high]) / 2
            sound = (np.abs(lag - slope * np.pi / 2) < 1.3) & (slope < -0.25)
            total = np.where(sound, merit @ [30.0, 1.0], np.inf)
            if total.min() < least:
                best, least = gains.with_loop(loop, _one(batch, total.argmin())), total.min()
            elif np.isfinite(least):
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
        for batch, _, _, difference in self._scan(loop, kinds, seen):
            merit = self._merit(batch, difference, True)
            total = merit @ [30.0, 1.0]
            turns = np.angle(difference[:, 1:] / difference[:, :-1]).sum(axis=1)
            origin = np.angle(difference[:, 0] / (batch.signs * seen[0] * -1j))
            windings = np.round((turns + origin - np.angle(difference[:, -1])) / np.pi + 0.25)
            for at in np.argsort(total):
                family = (batch.signs[at], int(windings[at]))
                if total[at] >= least or sum(failures.values()) > _MOST_STABILITY_TESTS * 4:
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
