"""Transfer functions, stepped exactly for inputs that are held between steps.

Each element sees its input's changes after its own delay. A change that arrives within a step
adds its step response over the rest of that step, so a delay need not be a multiple of anything.
"""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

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


class _Element:
    """One transfer function, and the changes of its input that are still on their way."""

    def __init__(self, function: TransferFunction, row: int, column: int, first: int) -> None:
        self.row, self.column, self.delay = row, column, function.delay
        self.system, self.readout = realise(function)
        self.states = slice(first, first + len(self.readout) - 1)
        self.pending: deque[tuple[float, float]] = deque()
        self.input = 0.0
        self.ticks_left = _TICKS
        self.transition = lru_cache(_REMEMBERED)(self._transition)

    def _transition(self, dt: float, ticks: int) -> Array:
        """From states and input to states and output, ``ticks`` of the step ``dt`` later."""
        with np.errstate(all="ignore"):
            matrix = expm(self.system * (ticks / _TICKS * dt))
            matrix[-1] = self.readout @ matrix
        # A large finite growth keeps a state of zero at zero, where infinity would give NaN.
        return np.nan_to_num(matrix, nan=DIVERGED**4).clip(-(DIVERGED**4), DIVERGED**4)


class LinearPlant:
    """Starts at rest at zero. ``rows`` and ``columns`` pick the loops' outputs and inputs."""

    fixed_step: float | None = None

    def __init__(
        self, model: Model, rows: Sequence[int], columns: Sequence[int], names: Sequence[str]
    ) -> None:
        self.time = 0.0
        self.outputs = [0.0] * len(rows)
        self._names = names
        # An element costs nothing until its input first moves. It then joins the others.
        self._untouched: list[_Element] = []
        self._elements: list[_Element] = []
        order = 0
        for row, output in enumerate(rows):
            for column, source in enumerate(columns):
                if not (function := model.elements[output][source]).is_zero:
                    self._untouched.append(_Element(function, row, column, order))
                    order = self._untouched[-1].states.stop
        self._order = order
        self._inputs = [0.0] * len(columns)
        # The states, then for each element its input at the step's start and the change in it.
        self._vector = np.zeros(order + 2 * len(self._untouched))
        self._matrix = np.zeros((order + len(rows), len(self._vector)))
        self._dt, self._since, self._steps = 0.0, 0.0, 0

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        if dt != self._dt:
            self._dt, self._since, self._steps = dt, self.time, 0
            self._discretise(0)
        if self._untouched:
            known = len(self._elements)
            self._elements += [each for each in self._untouched if inputs[each.column]]
            self._untouched = [each for each in self._untouched if not inputs[each.column]]
            self._discretise(known)
        start = self.time
        self._steps += 1
        self.time = end = self._since + self._steps * dt
        previous, self._inputs = self._inputs, list(inputs)
        latest = end - dt / _TICKS
        drive: list[float] = []
        earlier = []
        for element in self._elements:
            pending, held, change = element.pending, element.input, 0.0
            if inputs[element.column] != previous[element.column]:
                pending.append((start + element.delay, inputs[element.column]))
            while pending and pending[0][0] < latest:
                index = self._order + len(drive) + 1
                if change:
                    earlier.append(self._matrix[:, index] * change)
                arrival, value = pending.popleft()
                change, element.input = value - element.input, value
                ticks_left = round((end - arrival) / dt * _TICKS)
                if abs(ticks_left - element.ticks_left) > 1:
                    element.ticks_left = ticks_left
                    self._place(element, index, element.transition(dt, ticks_left)[:, -1])
            drive += (held, change)
        self._vector[self._order : self._order + len(drive)] = drive
        result = self._matrix.dot(self._vector)
        if earlier:
            result += sum(earlier)
        self._vector[: self._order] = result[: self._order]
        self.outputs = outputs = result[self._order :].tolist()
        for value in outputs:
            if not -DIVERGED < value < DIVERGED:
                raise divergence(self._names, outputs, end)
        return outputs

    def resolution(self) -> list[float]:
        return [0.0] * len(self.outputs)

    def _discretise(self, first: int) -> None:
        for number, element in enumerate(self._elements[first:], first):
            transition = element.transition(self._dt, _TICKS)
            index = self._order + 2 * number
            self._place(element, element.states, transition[:, :-1])
            self._place(element, slice(index, index + 2), transition[:, -1:])
            element.ticks_left = _TICKS

    def _place(self, element: _Element, columns: int | slice, block: Array) -> None:
        self._matrix[element.states, columns] = block[:-1]
        self._matrix[self._order + element.row, columns] = block[-1]
