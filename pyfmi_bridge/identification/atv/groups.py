"""From a cycle and the static gain to the apparent dead time, the group and the group's model.

Equation numbers are those of Huang, Jeng and Lin, "Model-based autotuning system using ANN and
relay feedback test".
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.model import TransferFunction
from .cycle import Cycle, odd_orders
from .networks import shipped

GROUP_DAMPING = 0.7
"""Group I is at least this well damped."""

_BOUNDARY = (0.465, -2.002, 0.958, -0.007)
"""Equation 22: log10(A/(kp·h)) as a cubic in log10(Pu/θ), for plants on the groups' boundary."""
_BOUNDARY_HOLDS = (0.5, 1.5)
"""The values of log10(Pu/θ) between which that cubic follows simulated plants."""

_LEAST_HARMONICS = 3
"""With fewer above the noise, the cycle's shape is not known well enough for the networks."""

_GUESSES = 400


@dataclass(frozen=True)
class Classification:
    group: str
    model: TransferFunction
    dead_time: float
    by_networks: bool
    ultimate_gain: float
    ultimate_period: float


def classify(cycle: Cycle, gain: float, sign: float = 1.0) -> Classification:
    """``gain`` is the static gain's magnitude, and ``sign`` its sign."""
    fitted = best_second_order(cycle, gain)
    estimate = _network_dead_time(cycle)
    dead_time = fitted.delay if estimate is None else estimate
    kcu, omega = _ultimate_point(cycle, fitted)
    figures = dead_time, estimate is not None, sign * kcu, 2 * np.pi / omega

    square, middle = map(float, _denominator(cycle, gain, np.array(dead_time)))
    underdamped = square > 0 and 0 < middle < 2 * GROUP_DAMPING * np.sqrt(square)
    if underdamped and not _below_boundary(cycle, gain, dead_time):
        model = TransferFunction((sign * gain,), (square, middle, 1), dead_time, "sotd")
        return Classification("II", model, *figures)

    tangent = np.sqrt(max((gain * kcu) ** 2 - 1, 0))
    den = (tangent / omega, 1) if tangent else (1,)
    model = TransferFunction((sign * gain,), den, (np.pi - np.arctan(tangent)) / omega, "fotd")
    return Classification("I", model, *figures)


def best_second_order(cycle: Cycle, gain: float) -> TransferFunction:
    """Of the plants that satisfy equations 14 and 15, the one whose cycle is most like this one."""
    shortest = max(cycle.phase_lag - np.pi, 0) / cycle.omega
    delays = np.linspace(shortest, cycle.phase_lag / cycle.omega, _GUESSES)
    orders = odd_orders(len(cycle.harmonics))
    s = 1j * cycle.omega * orders[:, None]
    for _ in range(2):
        square, middle = _denominator(cycle, gain, delays)
        response = gain * np.exp(-delays * s) / ((square * s + middle) * s + 1)
        miss = np.sum(np.abs((response - cycle.harmonics[:, None]) / orders[:, None]) ** 2, axis=0)
        best = int(np.argmin(miss))
        plant = TransferFunction((gain,), (square[best], middle[best], 1), delays[best], "sotd")
        delays = np.linspace(
            delays[max(best - 1, 0)], delays[min(best + 1, _GUESSES - 1)], _GUESSES
        )
    return plant


def _denominator(cycle: Cycle, gain: float, delay: Array) -> tuple[Array, Array]:
    """τ² and 2ζτ from equations 14 and 15."""
    value = gain * np.exp(-1j * cycle.omega * delay) / cycle.harmonics[0]
    return np.maximum(1 - value.real, 0) / cycle.omega**2, value.imag / cycle.omega


def _ultimate_point(cycle: Cycle, fitted: TransferFunction) -> tuple[float, float]:
    """Hysteresis and harmonics keep a cycle away from −180°; the fitted plant bridges the gap."""
    near = cycle.omega * np.geomspace(0.25, 4, 2001)
    response = fitted.response(near)
    lags = -np.unwrap(np.angle(response))
    omega = np.interp(np.pi, lags - np.interp(cycle.omega, near, lags) + cycle.phase_lag, near)
    return float(1 / np.interp(omega, near, np.abs(response))), float(omega)


def _network_dead_time(cycle: Cycle) -> float | None:
    """The θ at which the networks' plant has the cycle's phase (equation 14), if there is one."""
    if len(cycle.harmonics) < _LEAST_HARMONICS:
        return None
    timing = np.linspace(0, 1, _GUESSES)
    guesses = timing * cycle.peak_time
    lag_ratio, damping = shipped()(timing, cycle.height(guesses))
    scaled = cycle.omega * lag_ratio * guesses
    phase_lag = cycle.omega * (guesses - cycle.lateness) + np.arctan2(
        2 * damping * scaled, 1 - scaled**2
    )
    miss = phase_lag - cycle.phase_lag
    roots = np.flatnonzero(miss[:-1] * miss[1:] <= 0)
    if len(roots) != 1:
        return None
    pair = slice(roots[0], roots[0] + 2)
    dead_time = np.average(guesses[pair], weights=np.abs(miss[pair])[::-1]) - cycle.lateness
    return float(dead_time) if dead_time > 0 else None


def _below_boundary(cycle: Cycle, gain: float, dead_time: float) -> bool:
    """Whether equation 22 puts the plant in group I. Outside its range it has no say."""
    delay = dead_time + cycle.lateness
    if delay <= 0 or gain <= abs(cycle.harmonics[0]):
        return False
    period = np.log10(cycle.period / delay)
    holds = _BOUNDARY_HOLDS[0] <= period <= _BOUNDARY_HOLDS[1]
    return bool(holds and np.log10(cycle.amplitude / gain) < np.polyval(_BOUNDARY, period))
