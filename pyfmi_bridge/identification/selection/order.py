"""Order selection: structures of rising order are fitted while the residual is not white."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..estimation.blocks import Block, Channel
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Problem, Trial
from ..estimation.scan import scan
from ..estimation.structures import STRUCTURES, Structure, starts
from .criteria import best_supported, is_exact, is_explained, is_filtered_noise

STABLE = tuple(structure for structure in STRUCTURES if not structure.unstable)
UNSTABLE = tuple(structure for structure in STRUCTURES if structure.unstable)
_MOST_HOPS = 30


def _closest(problem: Problem, blocks: Iterable[Block]) -> Trial | None:
    """The best fit from several starting points. Only the most promising is followed to its end."""
    trials = [Trial(problem, [block]) for block in blocks if block.is_admissible]
    if len(trials) > 1:
        trials = [refine(trial, iterations=4) for trial in trials]
    return refine(min(trials, key=lambda trial: trial.loss)) if trials else None


def select_order(
    problem: Problem,
    channels: Sequence[Channel],
    structures: Sequence[Structure],
    known: Sequence[Trial] = (),
) -> list[Trial]:
    """The fit of each structure that is worth trying, through these channels.

    ``known`` are fits through other channels. They give starting points, and a mark to beat.
    """
    hints = {
        trial.blocks[0].structure.kind: trial.blocks[0]
        for trial in sorted(known, key=lambda trial: -trial.loss)
    }
    fits: dict[str, Trial] = {}
    for structure in structures:
        explained = False
        if fits:
            best = best_supported([*known, *fits.values()], conservative=False)
            explained = is_explained(best) or is_filtered_noise(best)
            if not _is_worth_trying(structure, best, explained, fits):
                continue
        blocks = []
        for kind in structure.parents:
            if kind in fits or kind in hints:
                parent = fits[kind].blocks[0] if kind in fits else hints[kind]
                base = parent if kind in fits else replace(parent, channels=tuple(channels))
                points = starts(structure, parent.den, parent.channels[0].delay, problem.step)
                blocks += [base.reshaped(structure, *point) for point in points]
        if hint := hints.get(structure.kind):
            base = replace(hint, channels=tuple(channels))
            blocks.append(base.reshaped(structure, hint.den, hint.channels[0].delay))
        fit = _closest(problem, blocks)
        if fit is None or not (explained or is_explained(fit) or _is_near_data(fit)):
            scanned = _closest(problem, scan(problem, structure, channels))
            if scanned and (fit is None or scanned.loss < fit.loss):
                fit = scanned
        if fit:
            fits[structure.kind] = fit if structure.parents else _best_delay_alias(fit)
    return list(fits.values())


def _is_near_data(trial: Trial) -> bool:
    """So near the data that a distant minimum is not worth looking for."""
    return bool(trial.loss < 0.02**2 * trial.problem.target.var())


def _best_delay_alias(trial: Trial) -> Trial:
    """The best of the minima that a fast oscillation of the input puts a period apart."""
    signal = trial.blocks[0].channels[0].signal
    if not signal.cycles:
        return trial
    period = float(np.median(signal.swings[2:] - signal.swings[:-2]))
    for hop in (period, -period):
        for _ in range(_MOST_HOPS):
            block = trial.blocks[0]
            delay = block.channels[0].delay + hop
            if delay < 0 or is_explained(trial):
                break
            start = Trial(trial.problem, [block.reshaped(block.structure, block.den, delay)])
            hopped = refine(start, iterations=6)
            if hopped.loss > 0.98 * trial.loss:
                break
            trial = hopped
    return trial


def _is_worth_trying(
    structure: Structure, best: Trial, explained: bool, fits: dict[str, Trial]
) -> bool:
    form = best.blocks[0].structure
    if structure.integrating or structure.order == 0:
        return any(kind in fits for kind in structure.parents)
    if is_exact(best):
        return False
    richer_by = structure.order + structure.zeros - form.order - form.zeros
    # White residuals can still hide one more term. An oscillating plant defeats every first order.
    return richer_by <= 1 if explained else richer_by <= 2
