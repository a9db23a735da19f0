"""Whether the inputs move in ways that let their effects be told apart."""

from itertools import combinations

import numpy as np

from ...core.arrays import Array
from ...core.record import Record
from .samples import input_origins, moves

CONFOUNDED = 0.03
"""An input with less than this share of its variance to itself needs further excitation."""
_POINTS = 8192
"""Enough to place the switches of any relay experiment to 1% of a period."""
_FEWEST_SWITCHES = 4
"""Two periods make an oscillation."""


def _evenly(record: Record) -> Array:
    """Each input's deviation, of length 1, at even steps from the first move on."""
    start = record.time[moves(record).any(axis=1).argmax()]
    instants = np.linspace(start, record.time[-1], _POINTS, endpoint=False)
    rows = (record.u[record.time.searchsorted(instants, "right") - 1] - input_origins(record)).T
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def _switches(row: Array) -> int:
    return int(np.count_nonzero(np.diff(row > (row.max() + row.min()) / 2)))


def _unlikeness(first: Array, second: Array, reach: int) -> float:
    """The share of one signal that no copy of the other, up to ``reach`` later, explains."""
    size = 2 * len(first)
    spectrum = np.fft.rfft(second, size) * np.fft.rfft(first, size).conj()
    products = np.fft.irfft(spectrum)[:reach]
    energies = np.cumsum(first**2)[::-1][:reach]
    return float(1 - (products**2 / np.maximum(energies, 1e-300)).max())


def independence(record: Record) -> tuple[float, tuple[int, ...]]:
    """The least share of its motion that any input has to itself, and the inputs concerned.

    A mixture of the others is no motion of its own. Nor is a delayed copy of another oscillation,
    since a delay in the plant would look the same.
    """
    rows = _evenly(record)
    gram = rows @ rows.T
    shares = 1 / np.diag(np.linalg.inv(gram + 1e-12 * np.eye(len(rows))))
    worst = float(shares.min()), tuple(sorted(np.argsort(shares, kind="stable")[:2].tolist()))
    for pair in combinations(range(len(rows)), 2):
        first, second = rows[list(pair)]
        switches = min(_switches(first), _switches(second))
        if switches >= _FEWEST_SWITCHES:
            reach = max(_POINTS // switches, 1)
            share = min(_unlikeness(first, second, reach), _unlikeness(second, first, reach))
            worst = min(worst, (share, pair))
    return worst
