"""A whole row over one denominator, as in a plant whose inputs all drive the same few modes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from .blocks import Block, Channel, Role
from .evidence import is_adequate, is_settled, preferred
from .output_error import Problem, Trial, refine
from .simulation import Held
from .structures import general, resonance

_HIGHEST_ORDER = 4


def _grown(problem: Problem, base: Block, factors: Sequence[Array]) -> Trial:
    """The best fit with one of ``factors`` joined to the block's denominator."""
    structure = general(len(base.den) + len(factors[0]) - 2)
    blocks = [Block(structure, np.convolve(base.den, f), base.channels) for f in factors]
    trials = sorted((Trial(problem, [block]) for block in blocks), key=lambda trial: trial.loss)
    briefly = [refine(trial, iterations=5) for trial in trials[:2]]
    return refine(min(briefly, key=lambda trial: trial.loss))


def _with_lags(trial: Trial) -> Trial:
    """The fit with a lag for each input, in place of most of its delay."""
    block = trial.blocks[0]
    least = 0.1 / max(np.abs(block.poles).max(), 1.0)
    lagged = [replace(c, lag=max(c.delay, least), delay=0.2 * c.delay) for c in block.inputs]
    block = replace(block, channels=(*lagged, *block.disturbances))
    return refine(Trial(trial.problem, [block]), iterations=60)


def _freed(trial: Trial) -> Trial:
    """The fit with its poles free to cross into the right half plane."""
    block = trial.blocks[0]
    block = replace(block, structure=general(block.structure.order, unstable=True))
    if not block.has(Role.STATE):
        block = block.adding(Channel(Role.STATE, Held.step(0.0, 1.0)))
    return refine(Trial(trial.problem, [block]), iterations=40)


def fit_shared_poles(
    problem: Problem, channels: Sequence[Channel], hints: Sequence[Block], rival: Trial
) -> list[Trial]:
    """Fits of rising order. ``hints`` are blocks fitted before, and ``rival`` the best so far."""
    rates = np.geomspace(1.0, 0.3 / problem.step, 12)
    lags = [np.array([rate, 1.0]) for rate in rates[::2]]
    pairs = [resonance(rate, 0.3) for rate in rates]
    undelayed = tuple(replace(c, delay=0.0) if c.role is Role.INPUT else c for c in channels)
    by_order = [Block(general(0), np.ones(1), undelayed)]
    delays = {c.input: c.delay for block in hints for c in block.inputs}
    delayed = tuple(replace(c, delay=delays.get(c.input, c.delay)) for c in channels)
    trials: list[Trial] = []
    for order in range(1, _HIGHEST_ORDER + 1):
        fits = [_grown(problem, by_order[-1], lags)]
        if order > 1:
            fits.append(_grown(problem, by_order[-2], pairs))
        for hint in hints[:2]:
            if hint.structure.order == order and not hint.structure.unstable:
                fits.append(refine(Trial(problem, [Block(general(order), hint.den, delayed)])))
        fit = min(fits, key=lambda trial: trial.loss)
        by_order.append(fit.blocks[0])
        trials.append(fit)
        if order > 1 and not is_adequate(fit):
            trials.append(_with_lags(fit))
        if is_settled(preferred([rival, *trials])):
            return trials
    freed = _freed(min(trials, key=lambda trial: trial.loss))
    return [*trials, freed] if freed.blocks[0].poles.real.max() > 0 else trials
