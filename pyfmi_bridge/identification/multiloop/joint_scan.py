"""Starting points for all of a row's elements at once.

With long dead times and relays of like periods, the best delay for one element depends on those
of the others. So coordinate descent on a grid of first-order responses is run from many starts,
which costs little once the responses' inner products are known.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ..estimation.blocks import Block, Channel
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Problem, Trial
from ..estimation.simulation import Response
from ..estimation.structures import named

_RATES = (1.5, 5.0, 15.0, 60.0)
"""The grid's poles, for a record that lasts 1: near enough for ``refine`` to reach any between."""
_DELAYS = 40
"""Over half the record: several in each period of a relay, so that no minimum is stepped over."""
_STARTS, _FOLLOWED = 300, 6
"""A start costs only products of small matrices, while following one costs simulations."""


def _descend(gram: Array, match: Array, inputs: int) -> NDArray[np.intp]:
    """The distinct local optima, best first. Each is one index into the grid for each input."""
    size = len(match) // inputs
    random = np.random.default_rng(0)
    picks = random.integers(size, size=(_STARTS, inputs)) + size * np.arange(inputs)
    explained = np.zeros(_STARTS)
    for index in 3 * [*range(inputs)]:
        own, others = slice(index * size, (index + 1) * size), np.delete(picks, index, axis=1)
        inverse = np.linalg.inv(
            gram[others[:, :, None], others[:, None]] + 1e-9 * np.eye(inputs - 1)
        )
        cross, known = gram[others, own], match[others][:, None]
        weights = inverse @ cross
        novelty = np.maximum(1 - (cross * weights).sum(axis=1), 1e-6)
        gains = (match[own] - (known @ weights)[:, 0]) ** 2 / novelty
        picks[:, index] = own.start + gains.argmax(axis=1)
        explained = gains.max(axis=1) + (known @ inverse @ known.swapaxes(1, 2)).ravel()
    distinct, first = np.unique(picks, axis=0, return_index=True)
    return distinct[np.argsort(-explained[first], kind="stable")]


def scan_jointly(problem: Problem, sources: Sequence[tuple[Channel, ...]]) -> Trial:
    """A fit with a first-order element for each source."""
    fotd, coarse = named("fotd"), problem.thinned(300)
    cells, rows = [], []
    for channels in sources:
        first = channels[0]
        delays = np.linspace(0, 0.55 * (1 - first.signal.first_move), _DELAYS)
        instants = (coarse.time - delays[:, None]).ravel()
        for rate in _RATES:
            block = Block(fotd, np.array([rate, 1.0]), channels)
            response = Response(block.fractions(first), first.signal, instants)
            rows.append(response.columns(range(1)).reshape(_DELAYS, -1))
            cells += [(block, delay) for delay in delays]
    table = coarse.project(np.vstack(rows))
    table /= np.linalg.norm(table, axis=1, keepdims=True) + 1e-150
    trials = []
    for picks in _descend(table @ table.T, table @ coarse.target, len(sources))[:_FOLLOWED]:
        chosen = (cells[pick] for pick in picks)
        blocks = [block.reshaped(fotd, block.den, delay) for block, delay in chosen]
        trials.append(refine(Trial(problem, blocks), iterations=6))
    return refine(min(trials, key=lambda trial: trial.loss))
