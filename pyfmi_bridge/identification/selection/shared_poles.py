"""A whole row over one denominator, as in a plant whose inputs all drive the same few modes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ..estimation.blocks import Block, Channel, Role, disturbance
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Problem, Trial
from ..estimation.structures import general, resonance
from .criteria import best_supported, is_exact, is_explained, is_truly_unstable

_HIGHEST_ORDER = 4
"""Two oscillatory modes, as in an aircraft's longitudinal motion."""
_LONG_SEARCH = 100
"""Iterations. A lag trades against the poles along a narrow, curved valley."""


def _grown(problem: Problem, base: Block, factors: Sequence[Array]) -> Trial:
    """The best fit with one of ``factors`` joined to the block's denominator."""
    structure = general(len(base.den) + len(factors[0]) - 2)
    blocks = [Block(structure, np.convolve(base.den, f), base.channels) for f in factors]
    trials = sorted((Trial(problem, [block]) for block in blocks), key=lambda trial: trial.loss)
    return min((refine(trial, iterations=5) for trial in trials[:2]), key=lambda trial: trial.loss)


def _with_lags(trial: Trial) -> Trial:
    """The fit with a lag for each input, in place of its delay."""
    block = trial.blocks[0]
    least = 0.1 / max(np.abs(block.poles).max(), 1.0)
    trials = []
    for factor in (1.0, 5.0):
        lagged = [replace(c, lag=max(c.delay, factor * least), delay=0.0) for c in block.inputs]
        start = replace(block, channels=(*lagged, *block.disturbances))
        trials.append(refine(Trial(trial.problem, [start]), iterations=8))
    return refine(min(trials, key=lambda trial: trial.loss))


def _without_idle_inputs(trial: Trial) -> Trial:
    """The fit less the inputs that it does as well without. They only mop up its errors."""
    while len(trial.blocks[0].inputs) > 1:
        block, shares = trial.blocks[0], trial.shares()
        weakest = min(shares, key=lambda index: shares[index])
        rest = replace(block, channels=tuple(c for c in block.channels if c.input != weakest))
        fewer = refine(Trial(trial.problem, [rest]), iterations=8)
        if fewer.loss > max(1.1 * trial.loss, trial.problem.negligible):
            break
        if best_supported([fewer, trial], conservative=False) is trial:
            break
        trial = fewer
    return trial


def _freed(trial: Trial) -> Trial:
    """The fit with its poles free to cross into the right half plane."""
    block = trial.blocks[0]
    block = replace(block, structure=general(block.structure.order, unstable=True))
    if not block.has(Role.STATE):
        block = block.adding(disturbance(Role.STATE))
    return refine(Trial(trial.problem, [block]))


def fit_shared_poles(
    problem: Problem, channels: Sequence[Channel], hints: Sequence[Block], incumbent: Trial
) -> list[Trial]:
    """Fits of rising order. ``hints`` are earlier blocks, and ``incumbent`` is the best so far."""
    rates = np.geomspace(1.0, 0.3 / problem.step, 12)
    lags = [np.array([rate, 1.0]) for rate in rates[::2]]
    pairs = [resonance(rate, 0.3) for rate in rates]
    undelayed = tuple(replace(c, delay=0.0) if c.role is Role.INPUT else c for c in channels)
    delays = {c.input: c.delay for block in hints for c in block.inputs}
    delayed = tuple(replace(c, delay=delays.get(c.input, c.delay)) for c in channels)
    by_order = [Block(general(0), np.ones(1), undelayed)]
    trials: list[Trial] = []
    lagged = None
    for order in range(1, _HIGHEST_ORDER + 1):
        fits = [_grown(problem, by_order[-1], lags)]
        if order > 1:
            fits.append(_grown(problem, by_order[-2], pairs))
        for hint in hints[:2]:
            if hint.structure.order == order and not hint.structure.unstable:
                start = Trial(problem, [Block(general(order), hint.den, delayed)])
                fits.append(refine(start, iterations=5))
        fit = refine(min(fits, key=lambda trial: trial.loss))
        by_order.append(fit.blocks[0])
        trials.append(_without_idle_inputs(fit))
        if order > 1 and not is_exact(fit):
            fits = [_with_lags(trials[-1])]
            if lagged:
                fits.append(refine(_grown(problem, lagged.blocks[0], lags)))
            lagged = _without_idle_inputs(min(fits, key=lambda trial: trial.loss))
            trials.append(lagged)
        if is_explained(best_supported([incumbent, *trials])):
            return trials
    closest = min(trials, key=lambda trial: trial.loss)
    if closest.loss < 0.1 * incumbent.loss:
        closest = _without_idle_inputs(refine(closest, iterations=_LONG_SEARCH))
        trials.append(closest)
    if not is_explained(closest) and is_truly_unstable(freed := _freed(closest)):
        trials.append(freed)
    return trials
