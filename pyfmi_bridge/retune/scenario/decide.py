"""Whether a group of PIDs gets new gains, and which. This is the whole policy.

1. Present gains with Ms above 2 are never kept, nor is a type other than the one asked for.
2. Others give way only to gains that keep the bounds and do no worse, and that are either 10%
   better or the only ones of the two to keep the bounds.
3. Of the gains that get nine tenths of the possible improvement, those that travel least win.
4. The winner is measured in the loop itself. If it fails, what was measured joins the filter.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ...core import progress
from ...core.arrays import Array
from ...core.errors import Failure, TuningError
from ...openmodelica.simulate import SimulationError
from ...pipeline.verdict import MS_FRAGILE, require_load_taken_back
from .bench import Bench
from .gains import ROLES, TI, GainSpace, K
from .measure import Measurement, measure
from .requirements import MEASUREMENT_ERROR, NO_WORSE, Baseline, Robustness
from .search import Search, Trial

WORTHWHILE = 0.1
"""Of the present IAE. A smaller gain is not worth a change to a model that works."""
_ENOUGH = 0.9
"""Of the possible improvement. The optimum is flat, so the last tenth costs the most travel."""
_NEGLIGIBLE = 0.01  # of the present IAE
_SWINGING = 2.85
"""The travel at twice the gain over that at the gain. A loop that rings passes 3 at once."""
_MOST_ROUNDS = 5


class Verdict(Enum):
    IMPROVED = auto()
    MADE_ROBUST = auto()
    RETYPED = auto()
    LITTLE_TO_GAIN = auto()
    ROBUST_BUT_WORSE = auto()
    NOTHING_BETTER = auto()

    @property
    def keeps(self) -> bool:
        return self not in (Verdict.IMPROVED, Verdict.MADE_ROBUST, Verdict.RETYPED)


@dataclass(frozen=True)
class Effort:
    """How many runs may be spent."""

    moments: int
    runs: int


@dataclass(frozen=True)
class Assessment:
    """How the present gains stand."""

    measurements: Mapping[int, Measurement]
    is_unacceptable: bool
    breaks_bounds: bool
    is_retyped: bool
    """Whether the user has asked for another type of controller."""


@dataclass(frozen=True)
class Decision:
    verdict: Verdict
    measurements: Mapping[int, Measurement]
    """All that was measured of each loop, with whatever gains."""
    winner: Trial | None = None
    """The gains to take, or with a verdict that keeps, the robust ones that have a price."""
    verified: Mapping[int, Measurement] = field(default_factory=dict)
    """What was measured with the winner in the loop."""
    alternatives: Mapping[str, Trial] = field(default_factory=dict)


class Tuner:
    def __init__(
        self,
        bench: Bench,
        gains: GainSpace,
        robustness: Mapping[int, Robustness],
        baseline: Baseline,
        present: Assessment,
        effort: Effort,
        most_gain_factor: float,
    ) -> None:
        self._bench, self._gains, self._robustness = bench, gains, robustness
        self._baseline, self._present, self._effort = baseline, present, effort
        self._measurements = dict(present.measurements)
        self._admitted: dict[tuple[float, ...], bool] = {}
        self._name = bench.model.pids[gains.members[0]].path
        self._search = Search(
            gains.bounds(most_gain_factor),
            self._admits,
            partial(bench.each, self._trial),
            gains.is_designed,
        )

    def least_error(self) -> Trial | None:
        """The best gains that the known plants admit, to compare with. They are not verified."""
        return self._search.least_error(self._effort.runs, math.inf)

    def decide(self) -> Decision:
        present, runs = self._present, self._effort.runs
        must_search = present.is_unacceptable or present.breaks_bounds or present.is_retyped
        traces = (self._baseline.before.traces[member] for member in self._gains.members)
        # Only an error that gathers nearly all at the limits can be given up on early.
        must_search |= any(each.iae_at_limits < (1 - WORTHWHILE) * each.iae for each in traces)
        cutoff = math.inf if must_search else 1 - WORTHWHILE / 4
        for attempt in range(_MOST_ROUNDS):
            progress.step(f"Searching gains for {self._name} on the scenario")
            best = self._search.least_error(runs if attempt == 0 else runs // 3, cutoff)
            if best is None or (
                best.excess > 0 and not (present.is_unacceptable or present.is_retyped)
            ):
                break
            verdict = self._verdict(best)
            if verdict in (Verdict.LITTLE_TO_GAIN, Verdict.NOTHING_BETTER):
                self._require_informative()
                return Decision(verdict, self._measurements, alternatives=self._beside(None, best))
            winner = self._search.least_travel(_most_cost(best), runs // 2) or best
            progress.step(f"Measuring the robustness of the new gains for {self._name}")
            if verified := self._verified(winner):
                others = {} if verdict.keeps else self._beside(winner, best)
                return Decision(verdict, self._measurements, winner, verified, others)
        self._require_informative()
        if present.is_unacceptable or present.is_retyped:
            raise TuningError(self._no_gains(), Failure.NO_CONTROLLER)
        return Decision(Verdict.NOTHING_BETTER, self._measurements)

    def _require_informative(self) -> None:
        is_informative = all(each.is_informative for each in self._measurements.values())
        require_load_taken_back(self._name, is_informative)

    def _verdict(self, best: Trial) -> Verdict:
        present = self._present
        if best.cost <= 1 - WORTHWHILE:
            return Verdict.IMPROVED
        if present.is_retyped:
            return Verdict.RETYPED
        if present.is_unacceptable or (present.breaks_bounds and best.cost <= NO_WORSE):
            return Verdict.MADE_ROBUST
        if present.breaks_bounds:
            return Verdict.ROBUST_BUT_WORSE
        return Verdict.NOTHING_BETTER if best.cost > NO_WORSE else Verdict.LITTLE_TO_GAIN

    def _verified(self, trial: Trial) -> dict[int, Measurement] | None:
        """Measures the loops with these gains in them. A failure narrows the search."""
        gains, values = self._gains, self._gains.values(trial.point)
        doubled = self._trial(trial.point + np.eye(len(ROLES))[K]) if K in gains.roles else trial
        if doubled.travel > _SWINGING * trial.travel and math.isfinite(doubled.cost):
            self._search.upper[K] = trial.point[K] - 0.25
            return None
        verified, holds = {}, True
        for member in gains.members:
            law = gains.law_at(member, trial.point)
            seen = verified[member] = measure(
                self._bench, values, member, law, self._effort.moments
            )
            self._measurements[member] += seen
            holds &= self._robustness[member].is_met(law, seen, MEASUREMENT_ERROR)
            holds &= seen.is_informative
        self._admitted = {key: False for key, admitted in self._admitted.items() if not admitted}
        self._admitted[tuple(trial.point)] = holds
        return verified if holds else None

    def _beside(self, winner: Trial | None, best: Trial) -> dict[str, Trial]:
        """Half the gain with the same integral time, and the least error that was found."""
        centre = winner.point if winner else np.zeros(len(ROLES))
        cost, travel = (winner.cost, winner.travel) if winner else (1.0, 1.0)
        role, step = (K, -1) if K in self._gains.roles else (TI, 1)
        gentler = self._search.near(centre + step * np.eye(len(ROLES))[role])
        within = [trial for trial in self._search.admitted if trial.excess <= 0]
        faster = min(within, key=lambda trial: trial.cost, default=best)
        choices = {
            "gentler": gentler
            if gentler and gentler is not winner and gentler.travel <= 1.02 * travel
            else None,
            "faster": faster
            if faster.cost < cost - _NEGLIGIBLE * cost and self._admits(faster.point)
            else None,
        }
        return {name: trial for name, trial in choices.items() if trial}

    def _admits(self, point: Array) -> bool:
        key = tuple(point)
        if key not in self._admitted:
            self._admitted[key] = all(
                self._robustness[i].is_met(self._gains.law_at(i, point), self._measurements[i])
                for i in self._gains.members
            )
        return self._admitted[key]

    def _trial(self, point: Array) -> Trial:
        baseline = self._baseline
        try:
            run = self._bench.run(self._gains.values(point))
        except SimulationError:
            return Trial(point, math.inf, math.inf, math.inf)
        if not run.lasts_as_long_as(baseline.original):
            return Trial(point, math.inf, math.inf, math.inf)
        excess = math.log(max(baseline.breaches(run).values()))
        traces = [run.traces[member] for member in self._gains.members]
        saturates = any(trace.time_at_limits for trace in traces)
        unsaturated_share = min(1 - trace.iae_at_limits / (trace.iae or 1.0) for trace in traces)
        return Trial(
            point, baseline.cost(run), baseline.travel(run), excess, saturates, unsaturated_share
        )

    def _no_gains(self) -> str:
        """The cure is offered only if the local plants show that it would work."""
        bound = self._robustness[self._gains.members[0]].ms
        reason = (
            f"The present gains of {self._name} cannot stay, and none were found that keep Ms and "
            f"Mt within {bound:g} at every moment of the scenario."
        )
        relaxed = {m: replace(each, ms=MS_FRAGILE) for m, each in self._robustness.items()}
        self._robustness, self._admitted = relaxed, {}
        if bound < MS_FRAGILE and self._search.highest_integral_gain() is not None:
            return f"{reason} On the local plants, --ms {MS_FRAGILE:g} admits some."
        return reason


def _most_cost(best: Trial) -> float:
    # Where there is next to no improvement, a tenth of it would leave no choice.
    negligible = min(_NEGLIGIBLE, (1 - _ENOUGH) * best.unsaturated_share)
    enough = max(1 - _ENOUGH * (1 - best.cost), best.cost + negligible)
    # The verdict was given on the best gains, and must hold for those that are taken.
    return min([enough, *(edge for edge in (1 - WORTHWHILE, 1.0, NO_WORSE) if best.cost <= edge)])
