"""A simulated plant's response to a very small step, from far above a crossover to far below.

Two copies of the plant run without added noise, and only one gets the step. Their difference is
the response, whatever loads act on both. The time step doubles whenever nothing rings at it.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from operator import add, gt, sub

import numpy as np

from ..core.arrays import Array
from ..core.controller import Controller
from ..core.errors import PlantError
from ..core.model import Model
from ..core.rig import Rig
from ..plants.opening import open_plant
from ..plants.protocol import Plant
from .expectation import Expectation
from .feedback import unlimited
from .steps import settle

Approach = tuple[Model, Sequence[Controller]]
"""A model, and controllers that take the plant to its setpoints."""

ABOVE_CROSSOVER, BELOW_CROSSOVER = 100.0, 3000.0
"""How far the band reaches to either side of the crossover frequencies."""
RADIANS_SEEN = 20.0
"""A run shows the frequencies that turn by at least this much in it."""
_FIRST_STEPS, _STEPS = 240, 40
"""Between decisions on the time step. The first stretch covers any delay of a working loop."""
_RESOLVED = 0.5
"""Radians in a step. A spline follows twice that to 0.2%, so the step may then double."""
_NEGLIGIBLE = 1e-7
"""Ringing of this share of the response moves the loop gain by 1% at a damping of 1e-4."""
_IRREGULAR = 0.05
"""The share of a signal that ringing leaves unpredicted. Differenced white noise leaves 0.3."""
_MOST_STEPS = 25_000
"""Follows a mode to its end down to a damping of 0.001."""
_GROWTH = 3e5
"""Of the response beyond its size at the crossover. An integrator stays below it to the end."""
_RISING, _SETTLING = 10.0, 30.0
"""Radians at the crossover: until the first a response takes the size that matters to the loop, and
by the second a robust loop has settled."""
_SILENCE = 20.0
"""A plant that has not answered after this many radians at its crossover will not."""
_DIED_AWAY, _LEAST_HELD = 1e-7, 1000.0
"""Holding controllers keep the time step short, so their run ends once the response has fallen to
this share of its size, though not before so many radians at the crossover. Against an integral,
a path 3,000 times slower than the crossover would still leave about 3e-4."""
_SOLVER_STEPS = 20_000
"""Of an FMU's solver, past the loop's own settling: sampled parts and loads cannot be skipped."""


@dataclass(frozen=True, eq=False)
class SmallStep:
    """All outputs after a step in one input, from time 0, divided by its size."""

    time: Array
    y: Array
    feedback: Array | None
    """What the controllers added to the inputs from each time on; None with the loops open."""
    ran_away: bool = False
    """It was cut short while it grew faster than any power of time that integrators explain."""

    def until(self, count: int) -> "SmallStep":
        feedback = None if self.feedback is None else self.feedback[:count]
        return replace(self, time=self.time[:count], y=self.y[:count], feedback=feedback)


@dataclass(frozen=True)
class Bench:
    """Where and how the steps are made."""

    rig: Rig
    crossovers: tuple[float, ...]
    """One for each loop, and then any others that the band must also lie around."""
    approach: Approach | None = None
    """Needed if the rig has setpoints."""
    holding: Approach | None = None
    """Controllers that stay closed around a plant which would run away without them."""
    radians: float = RADIANS_SEEN * BELOW_CROSSOVER
    """How long a step lasts, at the slowest crossover."""

    @contextmanager
    def at_working_point(self) -> Iterator[tuple[Plant, list[float]]]:
        """The plant, and its steady inputs."""
        rig = self.rig.with_perfect_sensors()
        approach = self.approach if any(x.setpoint is not None for x in rig.loops) else None
        # The two copies' difference has no loads in any case. Only an approach must be spared them.
        rig = rig if approach else replace(rig, subtracts_loads=False)
        with open_plant(rig) as plant:
            inputs = [loop.u0 for loop in rig.loops]
            if approach:
                inputs = list(settle(plant, rig, *approach))
            yield plant, inputs


def small_step(bench: Bench, index: int, share: float) -> SmallStep:
    """Step one input by this signed share of its range, or the other way if there is no room."""
    loops, slowest = bench.rig.loops, min(bench.crossovers)
    loop, bounds = loops[index], np.array([each.max_deviation or np.inf for each in loops])
    with bench.at_working_point() as (still, inputs), bench.at_working_point() as (moved, _):
        size = loop.step(share)
        size = size if loop.u_min <= inputs[index] + size <= loop.u_max else -size
        pair = _Pair(bench, still, moved, inputs, index, size)
        dt, coarsest = _time_steps(bench, still.fixed_step)
        floor, scale, budget = 100 * np.array(still.resolution()), np.zeros(len(loops)), math.inf
        count, stopped, sized_at = _FIRST_STEPS, False, math.inf
        while not stopped and pair.time[-1] * slowest < bench.radians:
            start, stopped = np.array(still.outputs), True
            # Just after a delay the response is too small to tell what a runaway would be.
            limits = np.inf if scale[index] and pair.time[-1] < sized_at else _limit(scale)
            with suppress(PlantError):  # What came before it failed still counts.
                stopped = not pair.run(count, dt, np.minimum(bounds / 2, limits))
            if stopped:
                break
            recent, radians = np.array(pair.y[-_STEPS:]), pair.time[-1] * slowest
            if radians < _RISING or pair.time[-1 - count] < sized_at:
                scale = np.maximum(scale, np.abs(pair.y[-count:]).max(axis=0))
            if scale[index] and sized_at == math.inf:
                onset = next(t for t, y in zip(pair.time, pair.y, strict=True) if y[index])
                sized_at = 2 * onset
            if radians > _SETTLING:
                budget = min(budget, pair.solver_steps + _SOLVER_STEPS)
            silent = radians > _SILENCE and not scale.any()
            if bench.holding and radians > _LEAST_HELD:
                silent = bool((np.abs(recent) <= _DIED_AWAY * scale.max()).all())
            stopped = silent or len(pair.y) > _MOST_STEPS or pair.solver_steps > budget
            # Each copy's solver errs by a share of how far its own plant moves.
            error = floor + 1e-3 * np.abs(still.outputs - start) / count + 1e-13 * np.abs(start)
            error += 1e-4 * np.abs(np.diff(recent, axis=0)).max(axis=0)
            reached = np.maximum(scale, 1e-3 * np.abs(recent).max(axis=0))
            if 2 * dt <= coarsest and not _rings(recent, _NEGLIGIBLE * reached + error):
                dt *= 2
            count = _STEPS
    time, y = np.array(pair.time), np.array(pair.y) / size
    late, early = (np.abs(y[time <= end * time[-1]]).max(axis=0) for end in (1, 0.5))
    feedback = np.array(pair.feedback) / size if bench.holding else None
    return SmallStep(time, y, feedback, stopped and bool((late > 10 * early).any()))


def _limit(scale: Array) -> Array:
    """Only a loop's own output has a scale early on, so the largest stands in for the others."""
    return np.full(len(scale), _GROWTH * scale.max() or np.inf)


def _time_steps(bench: Bench, grid: float | None) -> tuple[float, float]:
    """The first and the longest."""
    first, coarsest = 2 * _RESOLVED / (ABOVE_CROSSOVER * max(bench.crossovers)), math.inf
    if any(loop.ripple for loop in bench.rig.loops):  # Sampling in step with a ripple hides it.
        grid = bench.rig.sample_time or grid
    if bench.holding:
        coarsest = Expectation(replace(bench.rig, sample_time=None), *bench.holding).coarsest_step
    return (grid * max(1, math.floor(first / grid)) if grid else first), coarsest


def _rings(y: Array, negligible: Array) -> bool:
    """At θ radians in a step, the fourth difference is θ² times the second."""
    second, fourth = np.abs(np.diff(y, 2, axis=0)).max(axis=0), np.diff(y, 4, axis=0)
    fast = np.abs(fourth).max(axis=0) > np.maximum(_RESOLVED**2 * second, negligible)
    return any(map(_is_regular, fourth.T[fast]))


def _is_regular(signal: Array) -> bool:
    """Up to three modes follow from their last six samples. A solver's errors do not."""
    rows = np.lib.stride_tricks.sliding_window_view(signal, 7)
    left = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return bool(np.linalg.norm(left) < _IRREGULAR * np.linalg.norm(rows[:, -1]))


class _Pair:
    """The two copies in step. Holding controllers act on their difference."""

    def __init__(
        self, bench: Bench, still: Plant, moved: Plant, inputs: list[float], index: int, size: float
    ) -> None:
        self._still, self._moved, self._inputs = still, moved, inputs
        # Transfer functions have no loads, and rest at 0 until a setpoint moves them.
        moved_off = any([*inputs, *still.outputs])
        self._may_have_loads = moved_off or not isinstance(bench.rig.plant, Model)
        self._stepped = [u + size * (number == index) for number, u in enumerate(inputs)]
        self._hold = unlimited(bench.holding[1]) if bench.holding else None
        self.time, self.y = [0.0], [[0.0] * len(inputs)]
        self.feedback = [self._hold(self.y[0], 0.0) if self._hold else []]

    @property
    def solver_steps(self) -> int:
        return sum(getattr(plant, "solver_steps", 0) for plant in (self._still, self._moved))

    def run(self, count: int, dt: float, bounds: Array) -> bool:
        """False if an output has left its bound."""
        start, inputs, limits = self.time[-1], self._stepped, bounds.tolist()
        for number in range(1, count + 1):
            if self._hold:
                inputs = list(map(add, self._stepped, self.feedback[-1]))
            y = self._moved.advance(inputs, dt)
            if self._may_have_loads:
                y = list(map(sub, y, self._still.advance(self._inputs, dt)))
            self.time.append(start + number * dt)
            self.y.append(y)
            if self._hold:
                self.feedback.append(self._hold(y, dt))
            if any(map(gt, map(abs, y), limits)):
                return False
        return True
