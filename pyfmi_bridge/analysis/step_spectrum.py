"""From the samples of a step response to the transfer function: ``∫ y'(t)·exp(−s·t) dt``.

The integral is exact for the cubic spline through the samples, as in Filon's method, so the time
steps may grow far beyond a period of the frequencies that are asked for.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import factorial, isqrt

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import erfc

from ..core.arrays import Array, ComplexArray

_RINGING = 150
"""A stretch of this many equal steps is searched for modes that ring in it."""
_FADING_TURN = 2.2
"""Radians in a step. Doubling steps first pass it below 4.4, which is about a radian clear of
both a mode of up to one radian in a step and that mode's image, at 2π − 1."""
_FADING_STEPS, _FADE = 30, 3.0
"""Over so many steps, the error function from −3 to 3 keeps such a mode's trace below a percent."""


def transfer_at(time: Array, y: Array, s: ComplexArray) -> ComplexArray:
    """Indexed by ``s`` and by the column of ``y``. After its end, a response keeps its slope."""
    steps = np.diff(time)[:, None]
    chords = np.diff(y, axis=0) / steps
    slopes = _spline_slopes(steps[:, 0], chords)
    left, right = slopes[:-1], slopes[1:]
    # Within an interval y' is a quadratic in the share of the interval that has passed.
    powers = left, 6 * chords - 4 * left - 2 * right, 3 * (left + right) - 6 * chords
    total = np.exp(-s * time[0])[:, None] * y[0]
    # A ringing mode has images around the sampling frequency, from the spline's knots. What is
    # sampled so coarsely is smooth, so fading it out changes nothing at a frequency far above it.
    ongoing = np.ones(len(s), bool)
    for stretch in _stretches(time):
        dt, count = steps[stretch.start, 0], stretch.stop - stretch.start
        fading = ongoing & (np.abs(s.imag) * dt > _FADING_TURN) & (count >= _FADING_STEPS)
        ongoing &= ~fading
        values = np.hstack([power[stretch] for power in powers])
        fade = erfc(np.linspace(-_FADE, _FADE, count))[:, None] / 2
        for at, part in ((ongoing, values), (fading, fade * values)):
            x = s[at]
            sums = _delayed_sum(part, x * dt).reshape(len(x), len(powers), y.shape[1])
            weights = dt * _moments(x * dt) * np.exp(-x * time[stretch.start])
            total[at] += np.einsum("ps,spc->sc", weights, sums)
    return total + (ongoing * np.exp(-s * time[-1]) / s)[:, None] * slopes[-1]


def transfer_of_changes(time: Array, y: Array, omega: Array) -> ComplexArray:
    """The same for straight lines between the samples, which is the better guess under noise.

    The first time step counts as exact, so that a loop sampled at it gets its pulse response.
    """
    total, first = np.zeros((len(omega), y.shape[1]), complex), time[1] - time[0]
    changes = np.diff(y, axis=0)
    for stretch in _stretches(time):
        start, dt = time[stretch.start], time[stretch.start + 1] - time[stretch.start]
        # Each change is spread over its step, or the long steps of the tail would alias.
        spread = np.sinc(omega * (dt - first) / (2 * np.pi))
        delay = np.exp(-1j * omega * (start + dt / 2))
        total += (spread * delay)[:, None] * _delayed_sum(changes[stretch], 1j * omega * dt)
    return total


def _delayed_sum(values: Array, x: ComplexArray) -> ComplexArray:
    """``Σₖ values[k]·exp(−k·x)``, by x and column. In blocks, it takes only 2·√k exponentials."""
    width = isqrt(len(values)) + 1
    blocks = np.zeros((width**2, values.shape[1]))
    blocks[: len(values)] = values
    within, between = (np.exp(-np.outer(x, np.arange(width) * each)) for each in (1, width))
    inner = (between @ blocks.reshape(width, -1)).reshape(len(x), width, values.shape[1])
    return np.asarray(np.einsum("xk,xkc->xc", within, inner))


def ringing_frequencies(time: Array, y: Array) -> Array:
    """Frequencies on and around each sharp peak of the spectrum, which a plain grid would miss."""
    clusters = [np.zeros(0)]
    offsets = 1.5 * np.sinh(np.linspace(-4.8, 4.8, 21))
    for stretch in _stretches(time):
        count, length = stretch.stop - stretch.start, time[stretch.stop] - time[stretch.start]
        for column in y.T if count > _RINGING else ():
            size = np.abs(np.fft.rfft(np.diff(column[stretch], 2), 4 * count))
            omega = np.arange(len(size)) * np.pi / (2 * length)
            for _ in range(3):
                peak = int(size.argmax())
                near = np.abs(omega - omega[peak]) <= 0.1 * omega[peak] + 10 / length
                # The spectrum of noise passes four times its median at one point in 2¹⁶.
                if size[peak] > 4 * np.median(size[near]) > 0:
                    clusters.append(omega[peak] + offsets / length)
                size[near] = 0.0
    return np.concatenate(clusters)


def _stretches(time: Array) -> Iterator[slice]:
    """The runs of equal intervals."""
    steps = np.diff(time)
    changes = np.flatnonzero(np.abs(np.diff(steps)) > 1e-6 * steps[1:]) + 1
    return (slice(*ends) for ends in pairwise([0, *changes.tolist(), len(steps)]))


def _spline_slopes(steps: Array, chords: Array) -> Array:
    """At the knots, for a continuous second derivative and a parabola at each end."""
    before, after = steps[:-1], steps[1:]
    bands = [[0, 1, *before], [1, *(2 * (before + after)), 1], [*after, 1, 0]]
    inner = 3 * (after[:, None] * chords[:-1] + before[:, None] * chords[1:])
    return solve_banded((1, 1), bands, np.vstack([2 * chords[0], inner, 2 * chords[-1]]))


_TERMS = np.arange(12)
_SERIES = 1 / ((_TERMS + np.arange(1, 4)[:, None]) * [factorial(term) for term in _TERMS])


def _moments(x: ComplexArray) -> ComplexArray:
    """``∫₀¹ τᵐ·exp(−x·τ) dτ`` for m = 0, 1 and 2. The recurrence cancels where x is small."""
    small = np.abs(x) < 0.3  # There the series has converged to the last digit.
    moments, decay = [-np.expm1(-x) / x], np.exp(-x)
    for m in (1, 2):
        moments.append((m * moments[-1] - decay) / x)
    exact = np.array(moments)
    exact[:, small] = _SERIES @ np.vander(-x[small], len(_TERMS), increasing=True).T
    return exact
