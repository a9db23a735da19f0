"""A row of low-order elements, fitted to differences of the record: a high-pass prefilter.

Many relays of like periods give nearly the same smooth wave, so the plain loss has a minimum for
almost any set of delays. In a clean record's differences each switch stands alone. On random plants
of six loops this finds every element, where the plain search takes six times as long and leaves
errors of up to 80% of the main element's gain.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ..estimation.blocks import Block, Channel
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Problem, Trial, orthonormal
from ..estimation.simulation import Response
from ..selection.criteria import is_exact

_LONGEST_DELAY, _MOST_DELAYS = 0.3, 400
"""As a share of the record, and on the grid. A relay's record lasts for several dead times."""
_ATTEMPTS = {1: 1, 2: 4}
"""By the elements' order. A plant that first-order elements can fit needs no second attempt."""


class _Differenced(Problem):
    def __init__(self, problem: Problem, order: int) -> None:
        self._order = order
        super().__init__(problem.samples)
        self.negligible *= float(self.target.var())

    def project(self, rows: Array) -> Array:
        differences = np.zeros_like(rows)
        differences[..., self._order :] = np.diff(rows, self._order)
        return differences


def _best_delay(problem: Problem, block: Block, known: Sequence[Array]) -> Block:
    """The block with the delay that explains most of what the ``known`` rows leave."""
    channel = block.channels[0]
    delays = np.arange(0, _LONGEST_DELAY, max(problem.step / 2, _LONGEST_DELAY / _MOST_DELAYS))
    instants = (problem.time - delays[:, None]).ravel()
    response = Response(block.fractions(channel), channel.signal, instants).columns(range(1))
    rows, target = problem.project(response.reshape(len(delays), -1)), problem.target
    power = np.einsum("ij,ij->i", rows, rows) + 1e-300
    if known:
        basis = orthonormal(np.vstack(known))
        target = target - target @ basis.T @ basis
        power = np.maximum(power - ((rows @ basis.T) ** 2).sum(axis=1), 1e-3 * power)
    return block.reshaped(
        block.structure, block.den, delays[((rows @ target) ** 2 / power).argmax()]
    )


def fit_differenced(problem: Problem, sources: Sequence[Channel], like: Block, order: int) -> Trial:
    """A fit with an element for each source, all of which start with the poles of ``like``.

    An element of this ``order`` answers a switch with a spike in the differences of one order more.
    """
    sharp = _Differenced(problem, order + 1)
    blocks = [replace(like, channels=(source,)) for source in sources]
    tangents: dict[int, Array] = {}
    for attempt in range(_ATTEMPTS[order]):
        for index in [*range(len(blocks))] * (1 if attempt else 2):
            others = [rows for other, rows in tangents.items() if other != index]
            start = replace(like, channels=blocks[index].channels)
            blocks[index] = _best_delay(sharp, start, others)
            tangents[index] = _tangent(sharp, blocks[index])
        trial = refine(Trial(sharp, blocks), iterations=12)
        tangents = {index: _tangent(sharp, block) for index, block in enumerate(trial.blocks)}
        for lower in range(order, 0, -1):
            trial = refine(Trial(_Differenced(problem, lower), trial.blocks), iterations=12)
        trial = refine(Trial(problem, trial.blocks))
        if is_exact(trial):
            break
        shares = trial.shares()
        like = max(trial.blocks, key=lambda block: shares[block.channels[0].input])
    return trial


def _tangent(problem: Problem, block: Block) -> Array:
    return problem.project(Trial(problem, [block]).tangent)
