"""SciPy's Radau method in CVode's place, on systems for which FMPy ships no SUNDIALS.

It is implicit, of order 5, and needs no history, so it starts again cheaply at each change of an
input. Like ``cvode.Integrator``, it integrates the deviation from where it last started.
"""

import math

import numpy as np
from scipy.integrate import Radau

from ...core.arrays import Array
from .cvode import RELATIVE_TOLERANCE, ROOT_FOUND
from .exchange import ModelExchange

_FAILED = -1
_BISECTIONS = 50
"""They locate an event to the last digits of the step's length."""


class RadauIntegrator:
    """Has the methods of ``cvode.Integrator``."""

    def __init__(self, equations: ModelExchange) -> None:
        self._equations = equations
        self._longest = math.inf
        self.horizon = 0.0

    def restart(self, time: float, tolerance: Array) -> None:
        self._origin, self._tolerance = self._equations.states.copy(), tolerance.copy()
        self._origin_time = self.horizon = time
        self._solver: Radau | None = None

    def limit_step(self, longest: float) -> None:
        self._longest = longest

    def step(self, towards: float, stop: float) -> int:
        local_stop = stop - self._origin_time
        with np.errstate(all="ignore"):
            try:
                solver = self._solver = self._solver or self._start(towards - self._origin_time)
                solver.t_bound, solver.max_step = local_stop, self._longest
                solver.status = "running"
                solver.step()
            except ValueError:  # The equations gave NaN.
                return _FAILED
        if solver.status == "failed":
            return _FAILED
        self._solution, self._reached = solver.dense_output(), solver.t
        crossed = self._has_crossed(solver.t)
        if crossed:
            self._reached = self._first_crossing(solver.t_old, solver.t)
        else:
            self._sides = np.sign(self._equations.indicators)
        self.horizon = stop if self._reached >= local_stop else self._origin_time + self._reached
        return ROOT_FOUND if crossed else 0

    def interpolate(self, time: float) -> None:
        self._move(self._reached if time >= self.horizon else time - self._origin_time)

    def close(self) -> None:
        pass

    def _start(self, span: float) -> Radau:
        self._equations.states[:] = self._origin
        self._equations.evaluate_indicators(self._origin_time)
        self._sides = np.sign(self._equations.indicators)
        return Radau(
            self._rates,
            0.0,
            np.zeros_like(self._origin),
            math.inf,
            rtol=RELATIVE_TOLERANCE,
            atol=self._tolerance,
            jac=self._jacobian,
            first_step=span,
        )

    def _move(self, time: float) -> None:
        np.add(self._origin, self._solution(time), self._equations.states)

    def _has_crossed(self, time: float) -> bool:
        """Whether an event indicator has left its side. One that was exactly 0 had none."""
        if not len(self._sides):
            return False
        self._move(time)
        self._equations.evaluate_indicators(self._origin_time + time)
        return bool(((self._sides * self._equations.indicators <= 0) & (self._sides != 0)).any())

    def _first_crossing(self, before: float, after: float) -> float:
        for _ in range(_BISECTIONS):
            middle = (before + after) / 2
            before, after = (before, middle) if self._has_crossed(middle) else (middle, after)
        return after

    def _rates(self, time: float, deviation: Array) -> Array:
        np.add(self._origin, deviation, self._equations.states)
        if self._equations.evaluate_rates(self._origin_time + time):
            return self._equations.rates.copy()
        return np.full_like(deviation, np.nan)  # Radau then tries a shorter step.

    def _jacobian(self, time: float, deviation: Array) -> Array:
        states = np.add(self._origin, deviation, self._equations.states)
        shifts = np.maximum(1e-8 * np.abs(states), 10 * self._tolerance)
        jacobian = self._equations.jacobian(self._origin_time + time, shifts)
        return np.full((len(states),) * 2, np.nan) if jacobian is None else jacobian
