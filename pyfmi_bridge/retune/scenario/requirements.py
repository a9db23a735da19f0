"""What new gains must keep to: on the local plants, and over the scenario."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...controllers.pid import PidLaw
from ...pipeline.verdict import MS_FRAGILE
from .local_loop import LocalLoop
from .measure import Measurement
from .trace import Run

MEASUREMENT_ERROR = 1.02
"""What two measurements of one Ms may differ by."""
NO_WORSE = 1.005
"""The solver's own tolerance moves an IAE by about this much."""
_MOST_STEPS = 2.0
"""Over the present solver steps: new gains may at most double the time of a simulation."""
_MOST_HARM = 1.02
"""Of another loop's IAE over its present one: a change that no plot would show."""
_MARGIN = 0.97
"""Travel and steps differ by a few percent between two builds of one model."""
_LEAST_TRAVEL = 0.01  # of the range: less than this is no wear, whatever it was before


@dataclass(frozen=True)
class Robustness:
    """One loop's bounds."""

    ms: float
    """On the peaks of both S and T, for a small load."""
    delay: float = 0.0
    """That of a sampled controller, which the model does not have."""
    max_gain: float = math.inf
    """On the controller's gain at high frequencies."""

    def is_met(self, law: PidLaw, measurement: Measurement, allowance: float = 1.0) -> bool:
        """``allowance`` widens the bound for a small load."""
        laws = (each.as_measured(law) for each in measurement.small)
        if not measurement.small or (
            self.max_gain < math.inf and any(map(self.exceeds_gain, laws))
        ):
            return False
        small, large = (
            self.ms * allowance,
            max(self.ms, MS_FRAGILE) * allowance / MEASUREMENT_ERROR,
        )
        return all(self._within(law, each, small, small) for each in measurement.small) and all(
            self._within(law, each, large, math.inf) for each in measurement.large
        )

    def exceeds_gain(self, law: PidLaw) -> bool:
        return law.high_frequency_gain > self.max_gain

    def _within(self, law: PidLaw, loop: LocalLoop, ms: float, mt: float) -> bool:
        peaks = loop.peaks(law, self.delay, ms)
        return peaks.ms <= ms and peaks.mt <= mt


@dataclass(frozen=True)
class Baseline:
    """The runs that a group's new gains are measured against."""

    original: Run
    """The model as the user has it."""
    before: Run
    """With the new gains of the groups that came earlier."""
    members: Sequence[int]
    protected: Collection[int]
    """The loops whose error must not grow."""
    max_travel: float

    def cost(self, run: Run) -> float:
        ratios = [
            _ratio(run.traces[i].iae, min(self.before.traces[i].iae, self.original.traces[i].iae))
            for i in self.members
        ]
        return sum(ratios) / len(ratios)

    def travel(self, run: Run) -> float:
        return sum(self._travel(run, member) for member in self.members) / len(self.members)

    def breaches(self, run: Run) -> dict[str, float]:
        """For each limit, the figure over what is allowed."""
        loops = range(len(run.traces))
        travel = max(self._travel(run, loop) for loop in loops) / (self.max_travel * _MARGIN)
        harm = (_ratio(run.traces[i].iae, self.original.traces[i].iae) for i in self.protected)
        return {
            "travel": travel,
            "steps": run.steps / (self.original.steps * _MOST_STEPS * _MARGIN),
            "error": max(harm, default=0.0) / _MOST_HARM,
        }

    def _travel(self, run: Run, loop: int) -> float:
        original = self.original.traces[loop]
        least = _LEAST_TRAVEL * original.span * (loop not in self.members)
        return _ratio(run.traces[loop].travel, max(original.travel, least))


def _ratio(new: float, old: float) -> float:
    """A loop that the scenario never disturbs has nothing to gain or to lose."""
    return max(new / old, 1e-9) if old else 1.0
