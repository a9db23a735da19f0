"""Searches gains by running the scenario, among those that a cheap filter admits.

Runs are expensive and have no gradient. So a radial basis function through the runs so far proposes
each next one, inside a trust region (Regis and Shoemaker, 2007).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

from ...core.arrays import Array
from .gains import NI, ROLES, TD, TI, K

_GLOBAL_POINTS, _LOCAL_POINTS = 2048, 384
_FIRST_RADIUS, _LAST_RADIUS = 1.6, 0.15  # octaves; the last is a change of 11%
_SHRINKING = 0.72
_PENALTY = 30.0
"""Makes a 3% breach of a limit outweigh halving the IAE or the travel."""
_GAIN_COST = 0.01
"""For each octave of gain, as a share of the travel: of two that travel alike, the lower wins."""
_WORST_MODELLED = 3.0
"""Worse runs enter the surrogate as this, since a cliff would bend it everywhere."""
_TRACKING_STEPS = (-3.0, -1.5, 1.5)  # octaves of Ni
_SPREAD = ((0, 2), (-1, 1), (-2, 2), (-1, 3), (-3, 1))
"""The first runs, in octaves of k and Ti from the admitted gains with the greatest k/Ti."""


@dataclass(frozen=True, eq=False)
class Trial:
    point: Array
    cost: float
    """The IAE over that of the present gains; infinite if the run failed."""
    travel: float
    """Over that of the present gains."""
    excess: float
    """The logarithm of the worst ratio of a figure to its limit: positive if one is broken."""
    saturates: bool = False
    unsaturated_share: float = 0.0
    """The share of the cost that gathers off the limits."""


_Merit = Callable[[Array, Array, Array, Array], Array]
"""From points, and their cost, travel and excess. Less is better."""


class Search:
    def __init__(
        self,
        bounds: tuple[Array, Array],
        admits: Callable[[Array], bool],
        run: Callable[[Sequence[Array]], Iterable[Trial]],
        is_designed: bool = False,
    ) -> None:
        """With ``is_designed``, the origin is a design of its own, and the first to be run."""
        self._is_designed = is_designed
        self.lower, self.upper = bounds
        self._admits, self._run = admits, run
        self._trials: list[Trial] = []
        self._cube = qmc.Halton(len(ROLES), scramble=False).random(_GLOBAL_POINTS + 1)[1:]

    @property
    def admitted(self) -> list[Trial]:
        return [
            trial
            for trial in self._trials
            if np.isfinite(trial.cost) and (trial.point <= self.upper).all()
            if self._admits(trial.point)
        ]

    def least_error(self, runs: int, cutoff: float) -> Trial | None:
        """Within the limits, or else the nearest to them. None if no gains are admitted.

        Gains spread over all that is admitted, which cost more than ``cutoff``, end the search.
        """

        def merit(_: Array, cost: Array, __: Array, excess: Array) -> Array:
            return np.log(cost) + _PENALTY * np.maximum(excess, 0)

        first = not self._trials
        if len(self.admitted) < len(_SPREAD) // 2:
            self._spread_out(max(3, runs // 3))

        def is_below_cutoff() -> bool:
            return any(trial.cost < cutoff for trial in self._trials)

        self._descend(merit, runs // 2 * is_below_cutoff())
        if first and self.lower[NI] and (best := self._best(merit)) and best.saturates:
            self._try_tracking(best)
        self._descend(merit, runs // 2 * is_below_cutoff(), _FIRST_RADIUS / 2)
        return self._best(merit)

    def least_travel(self, most_cost: float, runs: int) -> Trial | None:
        """Among the gains whose cost is at most this."""

        def merit(points: Array, cost: Array, travel: Array, excess: Array) -> Array:
            breach = np.maximum(np.maximum(excess, np.log(cost / most_cost)), 0)
            gains = 2 * points[:, K] - points[:, TI] + np.abs(points[:, NI])
            return np.log(travel) + _GAIN_COST * gains + _PENALTY * breach

        self._descend(merit, runs)
        enough = [trial for trial in self.admitted if trial.cost <= most_cost]
        return self._best(merit, enough)

    def near(self, point: Array) -> Trial | None:
        """Runs the admitted gains that are nearest to these."""
        nearest = self._nearest(point, np.vstack([point, self._around(point, _FIRST_RADIUS)]))
        trials = self._try([] if nearest is None else [nearest])
        return next((trial for trial in trials if np.isfinite(trial.cost)), None)

    def highest_integral_gain(self) -> Array | None:
        """The admitted gains with the greatest k/Ti."""
        pool = self._everywhere()
        return next(filter(self._admits, pool[np.argsort(pool[:, TI] - 1.05 * pool[:, K])]), None)

    def _everywhere(self) -> Array:
        # Beyond the bounds, so that clipping puts points on them.
        pool = (self.lower + (1.1 * self._cube) * (self.upper - self.lower)).clip(max=self.upper)
        pool[:, NI] = 0
        return pool

    def _spread_out(self, count: int) -> None:
        pool, highest = self._everywhere(), self.highest_integral_gain()
        if highest is None:
            return
        aims = [highest + np.array([k, ti, 0, 0]) for k, ti in _SPREAD]
        aims[:0] = [np.array([octaves, 0.0, highest[TD], 0.0]) for octaves in (2.0, 0.0)]
        nearest = (
            self._nearest(aim, np.vstack([self._around(aim, 0.5), pool]))
            for aim in aims[: count - 1]
        )
        origin = np.zeros(len(ROLES))
        around = np.vstack([origin, self._around(origin, 2 * _LAST_RADIUS)])
        designed = self._nearest(origin, around) if self._is_designed else None
        self._try([point for point in (designed, highest, *nearest) if point is not None])

    def _try_tracking(self, best: Trial) -> None:
        """The anti-windup changes only if that is worth as much as a step of the gains could be."""
        steps = [best.point + step * np.eye(len(ROLES))[NI] for step in _TRACKING_STEPS]
        idle = [trial for trial in self._try(steps) if trial.cost > best.cost - 0.02]
        self._trials = [trial for trial in self._trials if trial not in idle]

    def _descend(self, merit: _Merit, runs: int, radius: float = _FIRST_RADIUS) -> None:
        for _ in range(runs):
            best = self._best(merit, strictly=False)
            if best is None or radius < _LAST_RADIUS:
                return
            tried = np.array([trial.point for trial in self._trials])
            pool = self._around(best.point, radius)
            pool = pool[np.linalg.norm(pool[:, None] - tried, axis=2).min(axis=1) > radius / 4]
            if len(pool):
                pool = pool[np.argsort(merit(pool, *self._predicted(pool)))]
            if (point := next(filter(self._admits, pool), None)) is not None:
                self._try([point])
            if self._best(merit, strictly=False) is best:
                radius *= _SHRINKING

    def _predicted(self, pool: Array) -> tuple[Array, Array, Array]:
        figures = np.array([[np.log(t.cost), np.log(t.travel), t.excess] for t in self._trials])
        figures = np.minimum(figures, figures.min(axis=0).clip(0) + np.log(_WORST_MODELLED))
        points = np.array([trial.point for trial in self._trials])
        surrogate = RBFInterpolator(
            points, figures, kernel="multiquadric", epsilon=0.7, smoothing=1e-6
        )
        cost, travel, excess = surrogate(pool).T
        return np.exp(cost), np.exp(travel), excess

    def _best(
        self, merit: _Merit, trials: Sequence[Trial] | None = None, strictly: bool = True
    ) -> Trial | None:
        """``strictly``, one that breaks a limit is taken only if all do."""
        trials = self.admitted if trials is None else trials
        trials = [trial for trial in trials if not strictly or trial.excess <= 0] or trials
        if not trials:
            return None
        columns = np.array([[trial.cost, trial.travel, trial.excess] for trial in trials]).T
        return trials[int(merit(np.array([trial.point for trial in trials]), *columns).argmin())]

    def _around(self, centre: Array, radius: float) -> Array:
        steps = radius * (2 * self._cube[:_LOCAL_POINTS] - 1)
        steps[:, NI] = 0
        return (centre + steps).clip(self.lower, self.upper)

    def _nearest(self, aim: Array, pool: Array) -> Array | None:
        pool = pool.clip(self.lower, self.upper)
        return next(
            filter(self._admits, pool[np.argsort(np.linalg.norm(pool - aim, axis=1))]), None
        )

    def _try(self, points: Sequence[Array]) -> list[Trial]:
        known = {tuple(trial.point): trial for trial in self._trials}
        new = {tuple(point): point for point in points if tuple(point) not in known}
        trials = list(self._run(list(new.values())))
        self._trials += trials
        known |= dict(zip(new, trials, strict=True))
        return [known[tuple(point)] for point in points]
