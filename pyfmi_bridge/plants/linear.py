"""Transfer functions, stepped exactly for inputs that are held between steps.

Each element sees its input's changes after its own delay. A change that arrives within a step
adds its step response over the rest of that step, so a delay need not be a multiple of anything.
While the step stays the same, that rest does too: the delay is then a tap on the list of changes,
and a step is one product of a matrix and a vector, however many elements there are.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from heapq import heappop, heappush
from operator import sub

import numpy as np
from scipy.linalg import expm

from ..analysis.realisation import realise
from ..core.arrays import Array
from ..core.model import Model, TransferFunction
from .protocol import DIVERGED, divergence

_TICKS = 10**8
"""Arrivals are rounded to this fraction of a step, so that equal steps reuse their matrices."""
_REMEMBERED = 512
"""After a change of step, arrivals fall at many places within it: the same ones every time."""
_STEPS_TO_FORGET = 4096
"""Changes that have reached every element are dropped this often, which bounds the memory."""


class _Element:
    """One transfer function. Its last state is its input, as far as that has arrived."""

    def __init__(self, function: TransferFunction, row: int, column: int, first: int) -> None:
        self.row, self.column, self.delay = row, column, function.delay
        self.system, self.readout = realise(function)
        self.states = slice(first, first + len(self.readout))
        self.transition = lru_cache(_REMEMBERED)(self._transition)

    def _transition(self, dt: float, ticks: int) -> Array:
        """From the states to the states and the output, ``ticks`` of the step ``dt`` later."""
        with np.errstate(all="ignore"):
            matrix = expm(self.system * (ticks / _TICKS * dt))
            matrix[-1, :-1], matrix[-1, -1] = 0.0, 1.0
            matrix = np.vstack([matrix, self.readout @ matrix])
        # A large finite growth keeps a state of zero at zero, where infinity would give NaN.
        return np.fmax(np.fmin(matrix, DIVERGED**4), -(DIVERGED**4))

    def whole_steps(self, dt: float) -> int:
        """How many fit into the delay."""
        return math.floor(self.delay / dt + 1 / _TICKS)


class LinearPlant:
    """Starts at rest at zero. ``rows`` and ``columns`` pick the loops' outputs and inputs."""

    fixed_step: float | None = None

    def __init__(
        self, model: Model, rows: Sequence[int], columns: Sequence[int], names: Sequence[str]
    ) -> None:
        self.time = 0.0
        self.outputs = [0.0] * len(rows)
        self._names = names
        self._elements: list[_Element] = []
        order = 0
        for row, output in enumerate(rows):
            for column, source in enumerate(columns):
                if not (function := model.elements[output][source]).is_zero:
                    self._elements.append(_Element(function, row, column, order))
                    order = self._elements[-1].states.stop
        self._order = order
        self._inputs = [0.0] * len(columns)
        # The states, then the change that each tap gives.
        self._vector = np.zeros(order + len(self._elements))
        self._matrix = np.zeros((order + len(rows), len(self._vector)))
        self._reached: set[int] = set()
        """The elements at which a change has arrived. The others cost nothing."""
        self._backlog: list[tuple[float, int, float]] = []
        """A heap of the changes made at an earlier step size: arrival, element and size."""
        self._effect = lru_cache(_REMEMBERED * len(columns))(self._effect_of_arrival)
        self._restart(0.0)

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        if dt != self._dt:
            self._postpone_changes()
            self._restart(dt)
        changes, order = self._changes, self._order
        changes.extend(map(sub, inputs, self._inputs))
        self._inputs = list(inputs)
        if self._unmoved:
            self._schedule_taps()
        while self._due and self._due[0][0] <= self._steps:
            self._tap(heappop(self._due)[1])
        self._steps += 1
        self.time = end = self._since + self._steps * dt
        if self._taps:
            self._vector[order : order + len(self._taps)] = [changes[tap] for tap in self._taps]
        result = self._matrix.dot(self._vector)
        if self._backlog and self._backlog[0][0] < end - dt / _TICKS:
            result += self._arrivals()
        if not self._steps % _STEPS_TO_FORGET:
            longest = max((element.whole_steps(dt) for element in self._elements), default=0)
            del changes[: -len(inputs) * (longest + 1)]
        self._vector[:order] = result[:order]
        self.outputs = outputs = result[order:].tolist()
        for value in outputs:
            if not -DIVERGED < value < DIVERGED:
                raise divergence(self._names, outputs, end)
        return outputs

    def resolution(self) -> list[float]:
        return [0.0] * len(self.outputs)

    def _restart(self, dt: float) -> None:
        self._dt, self._since, self._steps = dt, self.time, 0
        self._changes: list[float] = []
        """Of each input in each step, the latest last."""
        self._taps: list[int] = []
        """Negative indices into the changes."""
        self._due: list[tuple[int, int]] = []
        """A heap of the taps to come: the step of the first arrival, and the element."""
        self._unmoved = list(range(len(self._inputs)))
        self._vector[self._order :] = 0.0
        for number in self._reached:
            self._reach(number)

    def _postpone_changes(self) -> None:
        """Move the changes that are still on their way to the backlog."""
        width = len(self._inputs)
        for number, element in enumerate(self._elements):
            if element.column not in self._unmoved:
                for age in range(1, min(element.whole_steps(self._dt), self._steps) + 1):
                    if change := self._changes[element.column - age * width]:
                        arrival = self._since + (self._steps - age) * self._dt + element.delay
                        heappush(self._backlog, (arrival, number, change))

    def _arrivals(self) -> Array:
        """What the backlog adds in the step that has just ended."""
        backlog, dt, end = self._backlog, self._dt, self.time
        latest, changes, effects = end - dt / _TICKS, [], []
        while backlog and backlog[0][0] < latest:
            arrival, number, change = heappop(backlog)
            if number not in self._reached:
                self._reach(number)
            changes.append(change)
            effects.append(self._effect(number, dt, int((end - arrival) / dt * _TICKS + 0.5)))
        return np.asarray(np.dot(changes, effects))

    def _effect_of_arrival(self, number: int, dt: float, ticks: int) -> Array:
        """On all states and outputs, of a unit change that is ``ticks`` old at the step's end."""
        element, effect = self._elements[number], np.zeros(len(self._matrix))
        response = element.transition(dt, ticks)[:, -1]
        effect[element.states], effect[self._order + element.row] = response[:-1], response[-1]
        return effect

    def _schedule_taps(self) -> None:
        width = len(self._inputs)
        for column in [each for each in self._unmoved if self._changes[each - width]]:
            self._unmoved.remove(column)
            for number, element in enumerate(self._elements):
                if element.column == column:
                    heappush(self._due, (self._steps + element.whole_steps(self._dt), number))

    def _tap(self, number: int) -> None:
        self._reach(number)
        element = self._elements[number]
        age = element.whole_steps(self._dt) + 1
        ticks = min(round((age - element.delay / self._dt) * _TICKS), _TICKS)
        self._matrix[:, self._order + len(self._taps)] = self._effect(number, self._dt, ticks)
        self._taps.append(element.column - age * len(self._inputs))

    def _reach(self, number: int) -> None:
        self._reached.add(number)
        element = self._elements[number]
        transition = element.transition(self._dt, _TICKS)
        self._matrix[element.states, element.states] = transition[:-1]
        self._matrix[self._order + element.row, element.states] = transition[-1]
