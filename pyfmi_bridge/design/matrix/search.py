"""The constrained search for a matrix PID from a stable start: SciPy's SLSQP, in rounds.

The grids, the allowance for uncertainty and the coordinates suit the gains that they were made
for. So each round moves only so far, and Nyquist's criterion then judges where it has arrived. The
bounds are soft, by an exact penalty: where they cannot be met, the search ends as near as it can.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...analysis.frequency import on_axis
from ...analysis.nyquist import ClosedLoop
from ...core.arrays import Array
from ...core.controller import Spec
from ...core.model import Model
from ..robust.peaks import closed_loops
from .bounds import Bounds, Limits, gain_bounds
from .cost import IntegralGainCost, StepCost
from .gains import KH, KI, KP, KR, Gains, directions

Function = Callable[[Gains], tuple[Array, Array]]
Cost = Callable[[Gains], tuple[float, Array]]

TOLERATED = 2e-3
"""An excess over a bound that does not show in Ms to two decimals."""
_PENALTY = 12.0
"""Over Ms − 1. Near its bound, the cost falls by about 2/(Ms − 1) for each unit of excess."""
_STRIDE = 0.3
"""Scales the cost, and with it the first step."""
_REACH = 1.5
"""Of one round, for each loop, in the measure of ``directions``."""
_MOST_ROUNDS, _MOST_MENDINGS, _ITERATIONS = 10, 4, 30
_PROGRESS = 0.01
"""The search ends with a round that gains less than this share of the cost."""
_FILTERS = 3e-3, 2.0
"""The range of tf, times the fastest crossover. Beyond it the derivative is none."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Stable gains, with the loops that they close and the constraints around them."""

    gains: Gains
    loops: list[ClosedLoop]
    bounds: list[Bounds]
    cost_near: Cost
    excesses: dict[str, float]

    @property
    def excess(self) -> float:
        return max(0.0, *self.excesses.values())

    @property
    def feasible(self) -> bool:
        return self.excess <= TOLERATED

    @cached_property
    def cost(self) -> float:
        return self.cost_near(self.gains)[0]


class Search:
    def __init__(self, model: Model, spec: Spec, limits: Limits) -> None:
        self._model, self._spec, self.limits = model, spec, limits
        self._penalty = _PENALTY / min(spec.ms - 1, 1.0)
        self._peaks: list[Array] = [np.zeros(0)]
        self._steady: Cost | None = None

    def merit(self, solution: Solution) -> float:
        return solution.cost + self._penalty * max(solution.excess - TOLERATED, 0.0)

    def assess(self, gains: Gains) -> Solution | None:
        """None if the loop is unstable."""
        loops = closed_loops(self._model, gains.controller.rows, self._spec)
        if not all(loop.stable for loop in loops):
            return None
        kept = np.concatenate(self._peaks[-2:])
        bounds = [Bounds(self._model, x, gains, self._spec, self.limits, kept) for x in loops]
        self._peaks.append(np.concatenate([each.peaks for each in bounds]))
        names = {name for each in bounds for name in each.excess}
        excesses = {name: max(x.excess.get(name, -np.inf) for x in bounds) for name in names}
        direct, *shapes = np.split(gain_bounds(gains, gains, self.limits)[0], 3)
        excesses |= {"effort": max(excesses["effort"], direct.max()), "shape": np.max(shapes)}
        if self._spec.objective == "ki":
            self._steady = self._steady or IntegralGainCost.of(loops[0], gains)
        return Solution(
            gains, loops, bounds, self._steady or StepCost(loops[0], gains).of, excesses
        )

    def run(self, start: Solution) -> Solution:
        """The best found; it meets the bounds if any did."""
        free = [KP, KI] + [KH] * ("d" in self._spec.controller) + [KR] * (not self._steady)
        current, reach, seen = start, _REACH, [start]
        for _ in range(_MOST_ROUNDS):
            following = self.assess(self._improved(current, current.cost_near, free, reach))
            if following is None or self.merit(following) > self.merit(current) + 1:
                reach /= 3
                continue
            before, current = current, following
            seen.append(current)
            change = abs(current.cost - before.cost) + abs(current.excess - before.excess)
            if change < _PROGRESS:
                break
        # The grid has moved with the gains: seek the nearest ones that meet the bounds on it.
        for _ in range(_MOST_MENDINGS):
            if current.feasible:
                break
            current = self.assess(self._improved(current, None, free, reach)) or current
            seen.append(current)
        return min(seen, key=lambda solution: (not solution.feasible, self.merit(solution)))

    def with_setpoint_gains(self, solution: Solution) -> Gains:
        """The feedback as it is, with the kr that gives the best setpoint steps."""
        start, size = solution.gains, len(solution.gains.inputs)

        def weights(gains: Gains) -> tuple[Array, Array]:
            excess, gradients = gain_bounds(gains, start, self.limits)
            return excess[-size:], gradients[-size:]

        cost, steps = StepCost(solution.loops[0], start).of, self._directions(solution, [KR])
        return _Round(start, steps, cost, [weights], self._penalty, np.inf).best()

    def _directions(self, solution: Solution, free: list[int]) -> Array:
        loop, gains = solution.loops[0], solution.gains
        s = on_axis(np.geomspace(min(loop.crossovers) / 10, 10 * max(loop.crossovers), 30))
        return directions(gains, s, gains.scaled(loop.plant(s)), self.limits.effort, free)

    def _improved(self, start: Solution, cost: Cost | None, free: list[int], reach: float) -> Gains:
        steps, filters = self._directions(start, free), None
        if KH in free and self._spec.filter_time:
            steps = steps[:, :-1]
        elif KH in free:
            filters = np.log(np.divide(_FILTERS, max(start.loops[0].crossovers) * start.gains.tf))
        direct = partial(gain_bounds, start=start.gains, limits=self.limits)
        constraints: list[Function] = [*start.bounds, direct]
        return _Round(start.gains, steps, cost, constraints, self._penalty, reach).best(filters)


class _Visit(NamedTuple):
    """The cost and the constraints' margins at one point, each with its gradient."""

    cost: float
    slope: Array
    margins: Array
    slopes: Array


class _Round:
    """The problem on fixed grids, in the coordinates x of ``start.moved(steps @ x)``.

    Without a ``cost``, it is the distance from ``start``. The round remembers the best point that
    it has been shown, since SLSQP's last one need not be that.
    """

    def __init__(
        self,
        start: Gains,
        steps: Array,
        cost: Cost | None,
        constraints: list[Function],
        penalty: float,
        reach: float,
    ) -> None:
        self._start, self._steps, self._cost, self._constraints = start, steps, cost, constraints
        self._size, self._penalty, self._reach = len(start.inputs), penalty, reach
        self._at = self._best = np.zeros(steps.shape[1])
        self._merit = np.inf
        self._latest = self._measured(self._at, start)

    def best(self, filters: Array | None = None) -> Gains:
        """``filters`` bounds the last coordinate, which is then that of log tf."""
        box, weight = np.full((len(self._at), 2), [-np.inf, np.inf]), _STRIDE * self._size
        if filters is not None:
            box[-1] = np.clip(filters, [-self._reach, 0], [0, self._reach])

        def stop_at_the_edge(_: Array) -> None:
            if self._best @ self._best > self._size * (0.9 * self._reach) ** 2:
                raise StopIteration

        minimize(
            lambda x: weight * self._visit(x).cost,
            self._at,
            jac=lambda x: weight * self._visit(x).slope,
            method="SLSQP",
            bounds=box,
            constraints={
                "type": "ineq",
                "fun": lambda x: self._visit(x).margins,
                "jac": lambda x: self._visit(x).slopes,
            },
            callback=stop_at_the_edge,
            options={"maxiter": _ITERATIONS, "ftol": 1e-4 * weight},
        )
        return self._start.moved(self._steps @ self._best)

    def _visit(self, x: Array) -> _Visit:
        if not np.array_equal(x, self._at):
            self._at, gains, last = x.copy(), self._start.moved(self._steps @ x), self._latest
            peaks = (each for each in self._constraints if isinstance(each, Bounds))
            if not np.isfinite(x).all() or any(each.loses_stability(gains) for each in peaks):
                # The line search sees a cliff, and backs away from it.
                self._latest = last._replace(cost=last.cost + 1, margins=last.margins.clip(max=-1))
            else:
                self._latest = self._measured(self._at, gains)
        return self._latest

    def _measured(self, x: Array, gains: Gains) -> _Visit:
        distance, outwards = float(x @ x) / self._size, 2 * x / self._size
        cost, slope = distance, outwards
        if self._cost:
            cost, gradient = self._cost(gains)
            slope = gradient @ self._steps
        excess, slopes = map(
            np.concatenate, zip(*(f(gains) for f in self._constraints), strict=True)
        )
        if (merit := cost + self._penalty * max(excess.max(), 0.0)) < self._merit:
            self._merit, self._best = merit, x
        # The trust region is one more constraint, in units like those of the others.
        unit = 0.1 / self._reach**2
        margins = np.append(-excess, 0.1 - unit * distance)
        return _Visit(cost, slope, margins, -np.vstack([slopes @ self._steps, unit * outwards]))
