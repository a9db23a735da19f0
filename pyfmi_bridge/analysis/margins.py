"""The stability margins of one loop gain L, whether it was worked out or measured.

The definitions are those of Skogestad and Postlethwaite (2005), "Multivariable Feedback Control".
Where L passes a critical point several times, the passage nearest to instability counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array, ComplexArray

LoopGain = Callable[[Array], ComplexArray]
"""L at any angular frequencies."""

_REFINEMENTS = 3
"""Steps of regula falsi. From a grid of 40 points a decade, each gains about two digits."""
ON_AXIS = 0.05
"""The phase, in radians, that a few lags give a hundredth below the slowest of them."""


class Margins(NamedTuple):
    """The fields of ``Prediction`` after ``noise_gain``, in its order. None means no limit."""

    gain_margin: float | None
    phase_margin: float | None
    delay_margin: float | None
    gain_margin_db: float | None
    gain_margin_up_db: float | None
    gain_margin_down_db: float | None
    crossover: float | None
    bandwidth: float | None


def margins(
    gain_at: LoopGain,
    omega: Array,
    gain: ComplexArray | None = None,
    *,
    any_phase: NDArray[np.bool_] | None = None,
    within: tuple[float, float] = (1e-9, 1e9),
) -> Margins:
    """The margins of a stable loop. ``omega`` must resolve L, whose values there are ``gain``.

    ``any_phase`` marks the frequencies at which L counts as lying on the real axis: where a delay
    turns it faster than the grid follows, and at a sampled loop's Nyquist frequency. A gain margin
    has no limit unless |L| lies ``within`` these sizes there.
    """
    gain = gain_at(omega) if gain is None else gain
    on_axis = np.zeros(len(omega), bool) if any_phase is None else any_phase.copy()
    followed = ~on_axis
    # With no integrator in the loop, L starts on the real axis.
    on_axis[0] |= abs(gain[0].imag) < ON_AXIS * abs(gain[0].real) and _is_flat(omega, gain)
    turns = _zeros(gain_at, lambda x: np.sin(np.angle(x)), omega[followed], gain[followed])[1]
    real = np.concatenate([turns.real, gain[on_axis].real])
    inside, outside = (
        real[(real < -within[0]) & (real > -1)],
        real[(real < -1) & (real > -within[1])],
    )
    factor = float(-1 / inside.min()) if len(inside) else None
    up = decibels(factor) if factor else None
    down = decibels(float(-outside.max())) if len(outside) else None

    crossings, values = _zeros(gain_at, _log_size, omega, gain)
    angles = np.angle(-values)
    phase = float(np.degrees(np.abs(angles).min())) if len(angles) else None
    delay = float((angles % (2 * np.pi) / crossings).min()) if len(angles) else None
    edges = _zeros(gain_at, lambda x: _log_size(math.sqrt(2) * x / (1 + x)), omega, gain)[0]
    return Margins(
        factor,
        phase,
        0.0 if abs(gain[-1]) >= 1 else delay,
        min((each for each in (up, down) if each is not None), default=None),
        up,
        down,
        float(crossings[-1]) if len(crossings) else None,
        float(edges[-1]) if len(edges) else None,
    )


def decibels(factor: float) -> float:
    return 20 * math.log10(factor)


def _log_size(values: ComplexArray) -> Array:
    return np.log(np.maximum(np.abs(values), 1e-300))


def _is_flat(omega: Array, gain: ComplexArray) -> bool:
    """Whether |L| starts with less than a quarter of an integrator's slope."""
    return bool(abs(np.diff(_log_size(gain[:2]))[0]) < np.log(omega[1] / omega[0]) / 4)


def _zeros(
    gain_at: LoopGain, measure: Callable[[ComplexArray], Array], omega: Array, gain: ComplexArray
) -> tuple[Array, ComplexArray]:
    """The frequencies at which a ``measure`` of L changes sign, and L there."""
    values = measure(gain)
    at = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    low, high, first, last, there = omega[at], omega[at + 1], values[at], values[at + 1], gain[at]
    middle = low
    for _ in range(_REFINEMENTS if len(at) else 0):
        middle = low * (high / low) ** (first / (first - last))
        there = gain_at(middle)
        value = measure(there)
        above = (value > 0) == (first > 0)
        low, first = np.where(above, middle, low), np.where(above, value, first)
        high, last = np.where(above, high, middle), np.where(above, last, value)
    return middle, there
