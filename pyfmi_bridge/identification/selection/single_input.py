"""The search for the model of an output with one input: its structure and its disturbances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.samples import Samples
from ..estimation.blocks import Channel, Role, disturbance
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Problem, Trial
from ..estimation.structures import named
from .criteria import (
    best_supported,
    dipoles,
    is_exact,
    is_explained,
    is_filtered_noise,
    is_rounding,
    is_truly_unstable,
)
from .disturbances import drifts, with_channels, with_step, without_needless
from .order import STABLE, UNSTABLE, select_order
from .shared_poles import fit_shared_poles

_MINOR_MISFIT = 0.007
"""A misfit, relative to the output's deviation, whose cause is not worth looking for."""
_LARGE_MISFIT = 0.02
"""Above this, a disturbance that was not accepted may yet be so with another structure."""


class _Search:
    """All the fits made so far, and the steps that add to them."""

    def __init__(self, samples: Samples) -> None:
        self.problem = Problem(samples)
        self.source = Channel(Role.INPUT, samples.inputs[0], input=0)
        self.at_rest = select_order(self.problem, [self.source], STABLE)
        self.trials = list(self.at_rest)

    @property
    def best(self) -> Trial:
        return best_supported(self.trials)

    @property
    def is_unexplained(self) -> bool:
        """Whether the best fit leaves something unexplained, or explains it implausibly."""
        best = self.best
        if is_exact(best):
            return False
        tests = (is_rounding, is_explained, is_filtered_noise)
        explained = best.loss < _MINOR_MISFIT**2 or any(test(best) for test in tests)
        return dipoles(best) > 0 or not explained

    def consider(self, fits: Sequence[Trial]) -> None:
        """Keep fits with a new disturbance. If it matters, the structure is an open question."""
        before, richer = self.best, best_supported(fits)
        self.trials += fits
        if self.best is not before or (self.is_unexplained and before.loss > _LARGE_MISFIT**2):
            self.trials += select_order(
                self.problem, richer.blocks[0].channels, STABLE, self.trials
            )

    def best_without_zero(self) -> Trial:
        """The best stable fit without a zero, which cannot have bent far around a disturbance."""
        forms = ((trial, trial.blocks[0].structure) for trial in self.trials)
        return best_supported(
            trial for trial, form in forms if not form.zeros and not form.unstable
        )

    def add(self, *channels: Channel) -> None:
        bases = dict.fromkeys([self.best, self.best_without_zero()])
        self.consider([with_channels(base, 0, channels) for base in bases])

    def try_drift_afresh(self) -> None:
        """Every stable structure beside a wandering drift, with no start from a fit without one.

        In a relay's cycle, which answers the drift, such a fit may be of quite another plant.
        """
        samples = self.problem.samples
        known = [c for c in self.best.blocks[0].disturbances if c.role is Role.GAP]
        known += (
            [] if samples.starts_at_rest or samples.looks_at_rest else [disturbance(Role.STATE)]
        )
        fits = select_order(self.problem, [self.source, *known, drifts(samples)[-1]], STABLE)
        self.trials += fits
        # Beside such a drift, any lag that is slower than the cycle may as well be an integrator.
        for block in (fit.blocks[0] for fit in fits if fit.blocks[0].structure.kind == "sotd"):
            form = named("integrating-lag"), np.append(0.0, block.den[1:]), block.channels[0].delay
            self.trials.append(refine(Trial(self.problem, [block.reshaped(*form)])))

    def try_unstable(self) -> None:
        gaps = [c for c in self.best.blocks[0].disturbances if c.role is Role.GAP]
        channels = [self.source, disturbance(Role.STATE), *gaps]
        fits = select_order(self.problem, channels, UNSTABLE, self.trials)
        self.trials += filter(is_truly_unstable, fits)

    def try_steps(self) -> None:
        """A load step, sought from several models, since each has absorbed it in its own way."""
        bases = []
        for trial in dict.fromkeys(
            [self.best, self.best_without_zero(), best_supported(self.at_rest)]
        ):
            block = trial.blocks[0]
            kept = tuple(channel for channel in block.channels if channel.role is not Role.DRIFT)
            bases.append(Trial(self.problem, [replace(block, channels=kept)]))
        bases.append(self.at_rest[0])
        loads = [with_step(base, 0, Role.LOAD) for base in bases]
        self.consider([*loads, with_step(bases[0], 0, Role.UPSET)])

    def try_any_numerator(self) -> None:
        best = self.best
        block = best.blocks[0]
        known = [c for c in block.disturbances if c.role in (Role.STATE, Role.GAP)]
        self.trials += fit_shared_poles(self.problem, [self.source, *known], [block], best)


def fit_single(samples: Samples) -> Trial:
    """The best fit, which has no block at all if the input shows no effect."""
    search = _Search(samples)
    if samples.gaps and search.is_unexplained:
        search.add(*(disturbance(Role.GAP, time) for time in samples.gaps))
    if not samples.starts_at_rest and (dipoles(search.best) or not is_exact(search.best)):
        search.add(disturbance(Role.STATE))
    if search.is_unexplained:
        search.try_unstable()
    if samples.inputs[0].is_relay and not is_exact(search.best):
        search.try_drift_afresh()
    if search.is_unexplained:
        search.consider(
            [with_channels(search.best_without_zero(), 0, [one]) for one in drifts(samples)]
        )
    if search.is_unexplained or search.best.blocks[0].has(Role.DRIFT):
        search.try_steps()
    if search.is_unexplained and search.best.loss > _MINOR_MISFIT**2:
        search.try_any_numerator()
    return best_supported([Trial(search.problem, []), without_needless(search.best)])
