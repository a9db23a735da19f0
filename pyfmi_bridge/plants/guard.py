"""A plant that is stopped before an output passes its ``max_deviation``."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import copysign, inf

import numpy as np

from ..core.arrays import Array
from ..core.errors import Failure, TuningError
from ..core.rig import Loop, Rig
from .opening import open_plant
from .protocol import Plant

SHARES_OF_BOUND = (1.0, 0.5, 0.2)
"""What a run aims at, in turn while it is stopped. A model that is five times too weak is wrong."""
_AT_THE_BOUND = 0.99
"""Leaves room for a move that the steps before it did not announce."""
_ACCELERATION = 2.0
"""Allowed from one step to the next. A response as t² has 1.7 from its second step to its third."""
_SCOUT = 1e-3
"""A scout's moves over the plant's. A gain that takes even these past a bound cannot be met."""
_RESOLUTIONS = 10.0
"""Of the plant's solver: a scout's response must be right to one digit."""
_SINGLE_PRECISION = 2e-7
"""The relative rounding of an output that has only that, which a scout would magnify."""
_ROUNDING, _SOLVER_ERROR = 1e-10, 1e-4
"""How far two copies may differ for no reason: as shares of the output, and of its own movement."""
_STILL_LINEAR = 0.1
"""Of a bound. A scout that has missed the output by more foresees nothing."""


class DeviationError(TuningError):
    """An output was about to pass its ``max_deviation``."""

    def __init__(self, message: str) -> None:
        super().__init__(message, Failure.OUTPUT_ESCAPED)


def bounds_of(loops: Sequence[Loop]) -> Array:
    return np.array([loop.max_deviation or inf for loop in loops])


def copy_error(outputs: Array, start: Array) -> Array:
    """By how much two copies of a plant may differ, once they have moved so from their start."""
    return _ROUNDING * np.abs(outputs) + _SOLVER_ERROR * np.abs(outputs - start)


class Scout:
    """Foresees a jump from behind a delay, on a copy of the plant that gets far smaller moves."""

    def __init__(self, moved: Plant, still: Plant, resting: Sequence[float]) -> None:
        self._moved, self._still, self._resting = moved, still, list(resting)
        self._start, self._floor = np.array(still.outputs), np.array(still.resolution())

    def advance(self, inputs: Sequence[float], dt: float) -> Array:
        """How far these inputs will have moved the outputs, if the plant is linear."""
        scaled = [rest + _SCOUT * (u - rest) for u, rest in zip(inputs, self._resting, strict=True)]
        here = np.array(self._still.advance(self._resting, dt))
        response = self._moved.advance(scaled, dt) - here
        error = copy_error(here, self._start) + _RESOLUTIONS * self._floor
        error += _SINGLE_PRECISION * np.abs(here)
        return np.asarray((response - response.clip(-error, error)) / _SCOUT)


@contextmanager
def open_scout(rig: Rig) -> Iterator[Scout | None]:
    """None if no output has a bound."""
    if not any(loop.max_deviation for loop in rig.loops):
        yield None
        return
    with open_plant(rig) as moved, open_plant(rig) as still:
        yield Scout(moved, still, [loop.u0 for loop in rig.actuators])


class GuardedPlant:
    """Once armed, it refuses a step that would take an output beyond its bound.

    A scout tells that for as long as it has been right. Otherwise the output is taken to go on at
    the lesser of its last two rates, so that a jump does not count as a trend.
    """

    def __init__(self, plant: Plant, loops: Sequence[Loop], scout: Scout | None = None) -> None:
        self._plant, self._loops, self._scout = plant, loops, scout
        self.time, self.fixed_step, self.outputs = plant.time, plant.fixed_step, plant.outputs
        self._watched: list[tuple[int, float, float]] = []
        self._rates = [(0.0, 0.0)] * len(loops)

    def arm(self) -> None:
        """Deviations count from the outputs as they are now, unless it is armed already."""
        self._watched = self._watched or [
            (index, self.outputs[index], loop.max_deviation)
            for index, loop in enumerate(self._loops)
            if loop.max_deviation
        ]

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        before, foreseen = self.outputs, self._foreseen(inputs, dt)
        for index, centre, bound in self._watched:
            earlier, rate = self._rates[index]
            deviation = before[index] - centre
            outward = min(each * copysign(1, deviation) for each in (earlier, rate))
            ahead = abs(deviation) + _ACCELERATION * max(outward, 0.0) * dt
            if max(ahead, abs(foreseen[index]) if foreseen else 0.0) > _AT_THE_BOUND * bound:
                name = self._loops[index].output.name
                raise DeviationError(f"{name!r} was about to pass its --max-deviation of {bound:g}")
        self.outputs = self._plant.advance(inputs, dt)
        self.time = self._plant.time
        for index, centre, bound in self._watched:
            y = self.outputs[index]
            self._rates[index] = self._rates[index][1], (y - before[index]) / dt
            if foreseen and abs(y - centre - foreseen[index]) > _STILL_LINEAR * bound:
                self._scout = None
        return self.outputs

    def resolution(self) -> list[float]:
        return self._plant.resolution()

    def _foreseen(self, inputs: Sequence[float], dt: float) -> list[float]:
        return self._scout.advance(inputs, dt).tolist() if self._scout else []
