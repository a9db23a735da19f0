"""The exact response of a rational plant to a held input, at any instants.

The plant is split into first-order modes. Each is stepped from one change of the input to the
next, and from there to the instants asked for, so neither a fractional delay nor uneven sampling
is approximated. Polynomials are in rising powers here.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtbsv, ztbsv

from ...core.arrays import Array, ComplexArray
from ..data.held import Held

Numbers = NDArray[Any]
"""Real for a real pole, which is several times faster, and complex otherwise."""

_SLOWEST_POLE = 1e-7
"""Stands in for an integrator. Time is scaled so that the record lasts about 1."""
_NUDGE = 3e-7
"""The relative change of a denominator that parts repeated poles enough for partial fractions."""
_MOST_GROWTH = 2.0
"""An unstable mode that grows by more than this many factors of e is run backwards."""


def roots(polynomial: Array) -> ComplexArray:
    """``numpy.roots`` for rising powers, without its overhead for low orders."""
    order = len(polynomial) - 1
    if order == 0:
        return np.empty(0, complex)
    if order == 1:
        return np.array([-polynomial[0] / polynomial[1]], complex)
    if order == 2:
        constant, linear, square = polynomial.tolist()
        spread = complex(linear * linear - 4 * constant * square) ** 0.5
        if linear * linear < 4 * constant * square:
            upper = complex(-linear, spread.imag) / (2 * square)
            return np.array([upper, upper.conjugate()])
        half = -(linear + spread.real * (1 if linear >= 0 else -1)) / 2
        return np.array([half / square, constant / half if half else 0.0], complex)
    companion = np.eye(order, k=-1)
    companion[0] = polynomial[-2::-1] / -polynomial[-1]
    return np.linalg.eigvals(companion).astype(complex)


def _parted(poles: ComplexArray) -> ComplexArray:
    """The poles, with each tight cluster opened by a tiny change of its polynomial."""
    left = poles.tolist()
    parted: list[complex] = []
    while left:
        cluster = [left.pop()]
        scale = max(abs(cluster[0]), 1.0)
        for member in cluster:
            cluster += [pole for pole in left if abs(pole - member) < 0.05 * scale]
            left = [pole for pole in left if abs(pole - member) >= 0.05 * scale]
        size = len(cluster)
        if size > 1:
            centre = sum(cluster) / size
            centre = centre.real if abs(centre.imag) < 1e-6 * scale else centre
            offsets = (np.array(cluster) - centre) / scale
            slopes = np.abs(offsets[:, None] - offsets + np.eye(size)).prod(axis=1)
            if slopes.min() < 0.5 * _NUDGE ** (1 - 1 / size):
                polynomial = np.poly(offsets)[::-1]
                polynomial = polynomial if centre.imag else polynomial.real
                polynomial[0] -= _NUDGE
                cluster = (centre + scale * np.roots(polynomial[::-1])).tolist()
        parted += cluster
    return np.array([-_SLOWEST_POLE if abs(p) < _SLOWEST_POLE else p for p in parted], complex)


class Fractions:
    """The partial fractions of ``1/den``. Of a complex pair only the upper pole is kept."""

    def __init__(self, den: Array, poles: ComplexArray) -> None:
        self.den = den
        poles = _parted(poles)
        gaps = poles[:, None] - poles
        np.fill_diagonal(gaps, 1.0)
        kept = poles.imag >= 0
        poles, gaps = poles[kept], gaps[kept]
        self.counts = np.where(poles.imag > 0, 2.0, 1.0)
        self.slopes: Numbers = den[-1] * gaps.prod(axis=1)
        self.bends: Numbers = 2 * ((1 / gaps).sum(axis=1) - 1)
        self.poles: Numbers = poles
        if kept.all():
            self.poles, self.slopes, self.bends = poles.real, self.slopes.real, self.bends.real
        self.powers = self.poles ** np.arange(len(den))[:, None]
        self.residues = self.powers * (self.counts / self.slopes)


def _recur(growth: Numbers, drive: Numbers) -> Numbers:
    """``x[0] = 0`` and ``x[k + 1] = growth[k]·x[k] + drive[k]``, as a banded triangular solve."""
    states = np.zeros(len(drive) + 1, growth.dtype)
    if len(drive):
        states[1:] = drive
        band = np.zeros((2, len(states)), growth.dtype, order="F")
        band[1, :-1] = -growth
        solve = ztbsv if growth.dtype.kind == "c" else dtbsv
        states = solve(1, band, states, lower=1, diag=1, overwrite_x=1)
    return states


class _Mode:
    """The response of ``1/(s − pole)``."""

    def __init__(self, pole: complex, signal: Held, place: tuple[NDArray[np.intp], Array]) -> None:
        self.pole = pole if pole.imag else pole.real
        self.signal = signal
        self.index, self.since = place
        self.rise = np.expm1(self.pole * signal.holds)
        self.states = _recur(1 + self.rise, self.rise / self.pole * signal.values[:-1])
        self.rates = self.pole * self.states + signal.values
        self.reach = np.expm1(self.pole * self.since) / self.pole
        self.output = self.states[self.index] + self.reach * self.rates[self.index]

    def by_pole(self) -> Numbers:
        """The output's derivative by the pole, which is the response of ``1/(s − pole)²``."""
        pole, holds, reach = self.pole, self.signal.holds, self.rise / self.pole
        drive = (holds * (1 + self.rise) - reach) / pole * self.rates[:-1]
        states = _recur(1 + self.rise, drive + reach * self.states[:-1])
        bend = self.since * self.reach + (self.since - self.reach) / pole
        rates = self.states + pole * states
        return states[self.index] + bend * self.rates[self.index] + self.reach * rates[self.index]


class Response:
    """The responses of ``s^k/den`` to a signal, and their derivatives.

    A mode that would blow up is run backwards from the signal's end. That changes the response by
    a multiple of the mode's free motion, so an unstable plant needs a free initial state.
    """

    def __init__(self, fractions: Fractions, signal: Held, instants: Array) -> None:
        self._fractions, self._signal, self._instants = fractions, signal, instants
        place = signal.locate(instants)
        self._modes = []
        self._outputs = np.empty((len(fractions.poles), len(instants)), fractions.poles.dtype)
        for row, pole in enumerate(fractions.poles.tolist()):
            if pole.real * max(signal.end, 1.0) > _MOST_GROWTH:
                mode = _Mode(-pole, signal.mirrored, signal.mirrored.locate(-instants))
                self._outputs[row] = -mode.output
            else:
                mode = _Mode(pole, signal, place)
                self._outputs[row] = mode.output
            self._modes.append(mode)

    def columns(self, powers: range) -> Array:
        """One row for each power of s in the numerator."""
        den = self._fractions.den
        rows = (self._fractions.residues[powers.start : powers.stop] @ self._outputs).real
        if len(den) - 1 in powers:
            rows[-1] += self._signal.at(self._instants) / den[-1]
        return rows

    def by_delay(self, num: Array) -> Array:
        """The derivative of the response of ``num/den`` by its delay, jumps left out."""
        residues = num @ self._fractions.residues
        slope = ((residues * self._fractions.poles) @ self._outputs).real
        return -slope - residues.sum().real * self._signal.at(self._instants)

    def by_denominator(self, num: Array, changes: Array) -> Array:
        """The derivative of the response of ``num/den`` along each row of ``changes`` to den."""
        parts = self._fractions
        lowered = parts.powers[:-1] * np.arange(1, len(num))[:, None]
        top, top_slope = num @ parts.powers, num[1:] @ lowered
        change, change_slope = changes @ parts.powers, changes[:, 1:] @ lowered
        weight = -parts.counts / parts.slopes**2
        double = top * change * weight
        single = (top_slope * change + top * change_slope) * weight - double * parts.bends
        doubled = np.array([mode.by_pole() for mode in self._modes])
        rows = (single @ self._outputs + double @ doubled).real
        if num[-1]:
            through = num[-1] * changes[:, -1:] / parts.den[-1] ** 2
            rows = rows - through * self._signal.at(self._instants)
        return rows


class Drift:
    """Legendre polynomials over the time from 0 to 1."""

    def __init__(self, time: Array) -> None:
        self._time = 2 * np.clip(time, 0.0, 1.0) - 1

    def columns(self, powers: range) -> Array:
        table = np.polynomial.legendre.legvander(self._time, powers.stop - 1)
        return np.asarray(table.T[powers.start :], float)
