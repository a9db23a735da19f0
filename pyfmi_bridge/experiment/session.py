"""All the experiments on one plant, and what they cost together."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.result import Experiment
from ..core.rig import Rig
from ..plants.guard import SHARES_OF_BOUND
from ..plants.running import on_plant
from ..processes.isolation import isolated
from .doublet import run_doublets
from .master import Approach, Run, run_experiment
from .plan import Plan
from .pretest import PreTest, run_pretest, under_the_noise


class Session:
    """Counts all the plant time that goes into finding a model, and each output's excursion."""

    def __init__(self) -> None:
        self.wandering: str | None = None
        self.first: PreTest | None = None
        """Of the plant as the user gave it."""
        self.notes: list[str] = []
        """What the user should know, whichever attempt gives the result."""
        self._duration = 0.0
        self._deviations: Array = np.zeros(1)

    def pretest(self, rig: Rig, plan: Plan) -> PreTest:
        # Closed inner loops would have to be run through all of the wait, sample by sample.
        wait = not (plan.has_starting_pi or rig.inner)
        arguments = plan.time_scales, plan.max_time, plan.amplitude_factor, wait
        pretest = on_plant(rig, run_pretest, rig, *arguments)
        self.first = self.first or pretest
        self.wandering = self.wandering or pretest.wandering
        self._duration += pretest.duration
        for probe in pretest.probes:
            self._deviations = np.maximum(self._deviations, probe.deviations or 0.0)
        return pretest

    def second_look(self) -> PreTest:
        """The first pre-test, with any load that the sensor's noise or rounding hid from it."""
        seen = self.first
        assert seen
        if seen.rests and any(loop.noise or loop.quantization for loop in seen.rig.loops):
            seen = on_plant(seen.rig, under_the_noise, seen)
            self.wandering = self.wandering or seen.wandering
        return seen

    def run(self, pretest: PreTest, plan: Plan, approach: Approach | None) -> Run:
        """Relays that are stopped at a ``max_deviation`` start again, more gently."""
        for share in SHARES_OF_BOUND:
            run = self._counted(isolated(run_experiment, pretest, plan, approach, share))
            if not run.stopped:
                break
        return run

    def doublets(self, pretest: PreTest, plan: Plan, fastest: float) -> Run:
        return self._counted(isolated(run_doublets, pretest, fastest, plan.amplitude_factor))

    def _counted(self, run: Run) -> Run:
        if run.experiments:
            self._duration += run.experiments[0].duration
            seen = [each.max_deviation for each in run.experiments]
            self._deviations = np.maximum(self._deviations, seen)
        return run

    def costs(self, run: Run) -> tuple[Experiment, ...]:
        """That run's start and switches, with the whole session's duration and deviations."""
        return tuple(
            replace(each, duration=self._duration, max_deviation=float(deviation))
            for each, deviation in zip(run.experiments, self._deviations, strict=True)
        )
