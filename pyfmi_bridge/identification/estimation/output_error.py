"""Least squares on the output error, by variable projection (Golub and Pereyra, 1973).

Numerators and offsets are linear, and are solved for exactly at each point. So the loss
``mean((y − ŷ)²)`` depends only on denominators, delays and lags. The Jacobian is Kaufman's (1975).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotrs

from ...core.arrays import Array
from ..data.samples import Samples
from .blocks import Block, Channel, Role
from .simulation import Drift

_RIDGE = 1e-13
"""Keeps the normal equations of unit columns definite: a few hundred roundoffs."""
_NEGLIGIBLE = 1e-4
"""An error, relative to the output's deviation, that no single loop's controller would notice."""
_NEGLIGIBLE_COUPLED = 3e-6
"""The same for several loops, whose stability rests also on modes slower than the record."""


class Problem:
    """An output to explain, beside an offset and any other regressors that are given."""

    def __init__(self, samples: Samples, given: Array | None = None) -> None:
        self.samples = samples
        self.time, self.step, self.noise = samples.time, samples.step, samples.noise
        self.negligible = (_NEGLIGIBLE if len(samples.inputs) == 1 else _NEGLIGIBLE_COUPLED) ** 2
        """The loss below which a richer model gains nothing."""
        time = samples.time
        offset = np.full((1, len(time)), len(time) ** -0.5)
        self._basis = offset
        if given is not None and len(given):
            self._basis = np.vstack([offset, orthonormal(self.project(given))])
        self.target = self.project(samples.output)

    def project(self, rows: Array) -> Array:
        """What the given regressors leave of each row."""
        return rows - (rows @ self._basis.T) @ self._basis

    def beside(self, rows: Array) -> "Problem":
        return Problem(self.samples, np.vstack([self._basis[1:], rows]))

    def thinned(self, count: int) -> "Problem":
        """The problem on every few points only, so that at least ``count`` are left."""
        stride = max(len(self.time) // max(count, 8 * len(self._basis)), 1)
        time, output = self.time[::stride], self.samples.output[::stride]
        return Problem(replace(self.samples, time=time, output=output), self._basis[1:, ::stride])


def orthonormal(rows: Array) -> Array:
    """Orthonormal rows with the same span."""
    rows = rows / norms(rows)[:, None]
    for least in (1e-12, 0.01):  # The second pass repairs the rounding of the first.
        values, vectors = np.linalg.eigh(rows @ rows.T)
        kept = values > least
        rows = (vectors[:, kept] / np.sqrt(values[kept])).T @ rows
    return rows


def autocorrelation(values: Array) -> Array:
    spectrum = np.fft.rfft(values, 1 << (2 * len(values)).bit_length())
    products = np.fft.irfft(np.abs(spectrum) ** 2)[: len(values)]
    return products / products[0] if products[0] > 0 else np.eye(1, len(values))[0]


def norms(rows: Array) -> Array:
    """Each row's Euclidean length, never quite zero."""
    return np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-150


class Trial:
    """Blocks, with the numerators that suit them best and what they leave unexplained."""

    def __init__(self, problem: Problem, blocks: Sequence[Block]) -> None:
        self.problem = problem
        self.blocks = tuple(blocks)
        self._responses = []
        columns = [np.empty((0, len(problem.time)))]
        for block, channel in self.channels():
            response = block.respond(channel, problem.time)
            self._responses.append(response)
            columns.append(response.columns(block.powers(channel)))
        ends = np.cumsum([len(rows) for rows in columns]).tolist()
        self.places = [slice(*pair) for pair in pairwise(ends)]
        """Where each channel's numerator stands in ``gains`` and ``columns``."""
        self.columns = np.concatenate(columns)
        lengths = norms(self.columns)
        self._unit = problem.project(self.columns / lengths[:, None])
        gram = self._unit @ self._unit.T + _RIDGE * np.eye(len(lengths))
        self._factor = dpotrf(gram)[0] if len(lengths) else gram
        weights = self._regress(problem.target)
        self.gains = weights / lengths
        self.residual = problem.target - weights @ self._unit
        loss = float(self.residual @ self.residual) / len(self.residual)
        self.loss = loss if np.isfinite(loss) else np.inf

    def _regress(self, rows: Array) -> Array:
        products = self._unit @ rows.T
        return dpotrs(self._factor, products)[0].T if len(products) else products.T

    def channels(self) -> Iterator[tuple[Block, Channel]]:
        return ((block, channel) for block in self.blocks for channel in block.channels)

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    def responses(self) -> dict[int, Array]:
        """What each input that is present contributes to the output."""
        return {
            channel.input: self.gains[place] @ self.columns[place]
            for (_, channel), place in zip(self.channels(), self.places, strict=True)
            if channel.role is Role.INPUT
        }

    def shares(self) -> dict[int, float]:
        """The deviation of each input's contribution; that of the output is 1."""
        return {index: float(part.std()) for index, part in self.responses().items()}

    @cached_property
    def correlation(self) -> Array:
        return autocorrelation(self.residual)

    @cached_property
    def numerators(self) -> list[Array]:
        """Each channel's, in rising powers and as long as its denominator."""
        numerators = []
        for (block, channel), place in zip(self.channels(), self.places, strict=True):
            powers = block.powers(channel)
            num = np.zeros(max(len(block.den) + (channel.lag > 0), powers.stop))
            num[powers.start : powers.stop] = self.gains[place]
            numerators.append(num)
        return numerators

    @cached_property
    def sensitivities(self) -> Array:
        """The output's derivative by each of the blocks' ``parameters``."""
        parts = iter(zip(self._responses, self.numerators, strict=True))
        tables = [np.empty((0, len(self.residual)))]
        for block in self.blocks:
            split = len(block.den)
            table = np.zeros((split + 2 * len(block.channels), len(self.residual)))
            for number, channel in enumerate(block.channels):
                response, num = next(parts)
                if isinstance(response, Drift) or split == 1:
                    continue
                changes = np.eye(split)
                if channel.lag:
                    lagged = np.eye(split, split + 1) + channel.lag * np.eye(split, split + 1, 1)
                    changes = np.vstack([lagged, np.append(0.0, block.den)])
                rows = response.by_denominator(num, changes)
                table[:split] += rows[:split]
                if channel.has_delay and not (channel.role is Role.INPUT and block.structure.jumps):
                    table[split + 2 * number] = response.by_delay(num)
                if channel.lag:
                    table[split + 2 * number + 1] = rows[-1]
            tables.append(table)
        return np.concatenate(tables)

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """The parameters that may move. Each denominator's dominant term holds its scale."""
        lengths = norms(self.sensitivities)
        free = lengths > 1e-100
        start = 0
        for block in self.blocks:
            weights = np.abs(block.den) * lengths[start : start + len(block.den)]
            free[start + weights.argmax()] = False
            free[start] &= not block.structure.integrating
            start += len(block.den) + 2 * len(block.channels)
        return free

    @property
    def tangent(self) -> Array:
        """Rows that span every small change of this model."""
        return np.vstack([self.columns, self.sensitivities[self.free]])

    def jacobian(self) -> Array:
        rows = self.problem.project(self.sensitivities[self.free])
        return rows - self._regress(rows) @ self._unit
