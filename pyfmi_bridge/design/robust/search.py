"""The constrained search from one stable start, by sequential quadratic programming.

The grids of frequency and time suit the controllers that they were made for. So each round
searches a box around its start, and the next round makes them anew. The bounds are soft, by an
exact penalty: where they cannot be met, the search ends at the most robust controller instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ...analysis.loop import sensitivity_peaks
from ...analysis.nyquist import close
from ...core.arrays import Array
from ...core.controller import Spec
from ...core.model import Model
from .cost import LoadCost, integral_gain_cost
from .gains import Gains
from .margin_bounds import MarginBounds
from .peaks import Peaks, TestPoints, closed_loops
from .start import Limits

_PENALTY = 500.0
"""Of a unit of excess in 1/Ms, in the logarithm of each loop's IAE."""
_TOLERATED = 3e-4
"""An excess in 1/Ms that does not show in Ms to three digits."""
_SLACK_SCALE = 0.01
"""The unit of the slack variable, which makes its steps like those of the logarithms."""
_LEAST_RATIO = 1e-3
"""The least td/ti; below it a PID is a PI."""
_BOX = 1.4
"""The trust region of one round: each gain may change by e to this power, or fourfold."""
_MOST_ROUNDS = 10
"""Enough for a gain to move a millionfold."""
_SETTLED = 0.1
"""Gains that moved by less than 10% would get the same grids again."""
_FINEST = 8
"""Times the usual density of the grid. A peak that even this misses is reported as it is."""
_CONVERGED = 1e-3
"""A round that changes the IAE by less than 0.1% is the last."""
_FAR_OUT = 0.02
"""An excess in 1/Ms whose penalty is ten times a change of the IAE by a factor of e."""
_PATIENCE, _PROGRESS = 20, 2e-5
"""A round ends after so many evaluations that gain less than this in merit."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Stable controllers, and how they fare."""

    gains: Gains
    cost: float
    """For each loop, on average."""
    excess: float
    """By how much the reciprocal of the worst peak falls short."""
    peak: float
    """The greatest Ms or Mt, with its allowance for uncertainty."""
    joint_peak: float

    @property
    def feasible(self) -> bool:
        return self.excess <= 3 * _TOLERATED

    @property
    def merit(self) -> float:
        return self.cost + 10 * self.excess + _PENALTY * max(self.excess - _TOLERATED, 0.0)


class Search:
    """One set of controllers for all of ``models``."""

    def __init__(
        self,
        models: Sequence[Model],
        spec: Spec,
        limits: Limits,
        points: Sequence[TestPoints | None] | None = None,
    ) -> None:
        self.models, self.spec, self.limits = models, spec, limits
        self.points = points or [None] * len(models)
        self._fineness = 1

    def assess(self, gains: Gains) -> Solution | None:
        """None if some model is unstable with these controllers."""
        current = self._round(gains)
        return current.solution if current else None

    def run(self, start: Gains) -> Solution | None:
        current = self._round(start)
        if current is None:
            return None
        best, box = current.solution, _BOX
        for _ in range(_MOST_ROUNDS):
            before = current.solution
            following = self._round(current.improve(self.limits, box))
            if following is None:
                box /= 3
                continue
            current = following
            now = current.solution
            if now.merit < best.merit:
                best = now
            else:
                box /= 2
            moved = np.abs(now.gains.logs - before.gains.logs).max()
            if abs(now.merit - before.merit) < _CONVERGED or (
                moved < _SETTLED and now.excess < _TOLERATED
            ):
                break
        return best

    def confirm(self, solution: Solution) -> Solution:
        """Check the peaks by the full analysis; if the grid missed some, search on a finer one."""
        while solution.feasible:
            loops = (
                close(m, solution.gains.controllers, self.spec.sample_time) for m in self.models
            )
            peak = max(float(sensitivity_peaks(loop)[:2].max()) for loop in loops)
            excess = 1 / self.spec.ms - 1 / peak
            if excess <= 3 * _TOLERATED:
                break
            if self._fineness >= _FINEST:
                return replace(solution, excess=excess, peak=peak)
            self._fineness *= 2
            solution = self.run(solution.gains) or solution
        return solution

    def _round(self, gains: Gains) -> "_Round | None":
        cases = [closed_loops(model, gains.controllers, self.spec) for model in self.models]
        if not all(loop.stable for loops in cases for loop in loops):
            return None
        peaks = [
            Peaks(model, loop, gains, self.spec, points, fineness=self._fineness)
            for model, loops, points in zip(self.models, cases, self.points, strict=True)
            for loop in loops
        ]
        by_iae = self.spec.objective == "iae" and gains.integral.any()
        costs = [LoadCost(loops[0]) for loops in cases] if by_iae else []
        bounds = [
            MarginBounds(loops[-1], self.spec, points)
            for loops, points in zip(cases, self.points, strict=True)
            if self.spec.phase_margin or self.spec.gain_margin_db
        ]
        return _Round(gains, peaks, costs, bounds)


class _Round:
    """The problem on fixed grids. It remembers the best controllers that it has been shown."""

    def __init__(
        self,
        start: Gains,
        peaks: list[Peaks],
        costs: list[LoadCost],
        bounds: Sequence[MarginBounds] = (),
    ) -> None:
        self._peaks, self._costs, self._bounds = peaks, costs, bounds
        self._loops = len(start.logs)
        self._free = start.free
        self._start = start
        self._at: bytes | None = None
        self._stalled = 0
        self._cost = 0.0
        self._margins: Array = np.zeros(0)
        self._best: Solution | None = None
        self._visit(np.zeros(self._free.sum() + 1))
        assert self._best is not None
        self.solution: Solution = self._best

    def improve(self, limits: Limits, box: float) -> Gains:
        start = self._start
        for peaks in self._peaks:
            peaks.cap_allowance()
        self._at = self._best = None
        self._visit(np.zeros(self._free.sum() + 1))
        with np.errstate(divide="ignore"):
            lower = np.log([0 * limits.gain, limits.shortest_ti, _LEAST_RATIO + 0 * limits.gain])
        upper = np.log(
            [
                limits.gain / start.amplification,
                np.inf * limits.gain,
                np.where(start.integral, limits.ratio, np.inf),
            ]
        )
        low, high = (
            np.clip(end.T - start.logs, -box, box).ravel()[self._free] for end in (lower, upper)
        )
        first = np.append(np.clip(0.0, low, high), max(0.0, -self._margins.min()) / _SLACK_SCALE)
        # While a bound is exceeded its penalty dwarfs the cost, and would upset the first steps.
        scale = 1.0 if self.solution.excess < _FAR_OUT else 0.1

        def objective(x: Array) -> tuple[float, Array]:
            self._visit(x)
            penalty = _PENALTY * _SLACK_SCALE
            weight = scale * self._loops
            return weight * (self._cost + penalty * x[-1]), weight * np.append(self._slope, penalty)

        def margins(x: Array) -> Array:
            self._visit(x)
            return self._margins + _SLACK_SCALE * x[-1]

        def margin_slopes(x: Array) -> Array:
            self._visit(x)
            return np.column_stack([self._margin_slopes, np.full(len(self._margins), _SLACK_SCALE)])

        def stop_if_stalled(_: Array) -> None:
            if self._stalled > _PATIENCE + len(first):
                raise StopIteration

        minimize(
            objective,
            first,
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0.0, None)],
            constraints={"type": "ineq", "fun": margins, "jac": margin_slopes},
            callback=stop_if_stalled,
            options={"maxiter": 25 + 2 * len(first), "ftol": 2e-6 * self._loops**3},
        )
        assert self._best is not None
        return self._best.gains

    def _visit(self, x: Array) -> None:
        if x[:-1].tobytes() == self._at:
            return
        self._at = x[:-1].tobytes()
        self._stalled += 1
        logs = self._start.logs.flatten()
        logs[self._free] += x[:-1]
        gains = self._start.moved_to(logs.reshape(-1, 3))
        measured = [peaks(gains) for peaks in self._peaks]
        stable = [pair for pair in measured if pair is not None]
        if len(stable) < len(measured):
            # The line search sees a cliff, and backs away from it.
            self._cost, self._margins = (
                self.solution.merit + 10.0,
                np.full_like(self._margins, -1.0),
            )
            return

        heights = np.concatenate([pair[0] for pair in stable])
        slopes = np.concatenate([pair[1] for pair in stable])[..., self._free]
        # The reciprocal of Ms is a distance in the Nyquist plane, and nearly linear in the gains.
        floor = np.maximum(heights, 0.5)
        self._margins = (1 / floor - 1 / self._peaks[0].bounds).ravel()
        slopes *= (-1.0 * (heights > 0.5) / floor**2)[..., None]
        self._margin_slopes = slopes.reshape(len(self._margins), -1)
        for surplus, gradient in (bounds(gains) for bounds in self._bounds):
            self._margins = np.append(self._margins, surplus)
            self._margin_slopes = np.vstack([self._margin_slopes, gradient[:, self._free]])
        costs = [cost(gains) for cost in self._costs] or [integral_gain_cost(gains)]
        self._cost = sum(cost for cost, _ in costs) / len(costs) / self._loops
        self._slope = np.mean([slope for _, slope in costs], axis=0)[self._free] / self._loops
        solution = Solution(
            gains,
            self._cost,
            max(0.0, -float(self._margins.min())),
            float(heights[:, : 2 * self._loops].max()),
            float(heights[:, 2 * self._loops :].max(initial=0.0)),
        )
        if self._best is None or solution.merit < self._best.merit - _PROGRESS:
            self._stalled = 0
        if self._best is None or solution.merit < self._best.merit:
            self._best = solution
