"""Reads the constant cycle and the static gain from the record of an ATV experiment."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import TuningError
from ...core.record import Record
from ..data.noise import noise_level
from ..data.samples import input_origins
from .cycle import Cycle, odd_orders
from .groups import best_second_order

_LEAST_PERIODS = 2
_QUIET_PERIODS = 3
_QUIET = 0.005
"""Below this ratio of noise to amplitude, only the last and best converged periods are used."""
_MOST_HARMONICS = 32
_SAME_LEVEL = 0.01
"""The relative difference up to which two levels of the relay count as equal."""
_CHATTER = 0.15
"""Switches closer than this share of the usual half period are noise at one crossing."""


@dataclass(frozen=True, eq=False)
class Reading:
    cycle: Cycle
    sign: float
    inverse_gain: float
    """1/|kp|, which stays well defined as the plant nears an integrator."""
    inverse_gain_error: float
    amplitude: float
    relay_amplitude: float
    hysteresis: float
    noise: float
    periods: Array
    """The lengths of the periods that were used."""
    y0: float


def read_cycle(record: Record) -> Reading:
    u = record.u[:, 0] - input_origins(record)[0]
    switches = _symmetric_switches(u)
    start = max(int(np.flatnonzero(u)[0]), 1)
    y0 = float(np.mean(record.y[:start, 0]))
    y = record.y[:, 0] - y0

    cycling = y[switches[0] : switches[-1]]
    noise = noise_level(cycling)
    available = (len(switches) - 1) // 2
    quiet = noise < _QUIET * np.ptp(cycling) / 2
    count = min(available, max(_QUIET_PERIODS, 0 if quiet else available - 2))
    switches = switches[-1 - 2 * count :]
    edges = switches[::2]

    sign = _sign(record.time, u, y, edges)
    y = sign * y
    cycle = _harmonics(record.time, u, y, edges, noise)
    inverse_gain, error, offset = _static_gain(record.time, u, y, edges, start, cycle, noise)
    level = float(abs(u[edges[0]]))
    return Reading(
        cycle,
        sign,
        inverse_gain,
        error,
        # A sum of harmonics rings at a sharp edge; the samples themselves do not.
        float(min(cycle.amplitude * level, np.ptp(cycling) / 2)),
        level,
        float(abs(np.mean(y[switches[1:]] * np.sign(u[switches[1:]])))),
        noise,
        np.diff(record.time[edges]),
        y0 + sign * offset,
    )


def _symmetric_switches(u: Array) -> np.ndarray:
    """The rows at which the last run of equal and opposite relay levels switches."""
    rows = np.flatnonzero(u[1:] * u[:-1] < 0) + 1
    levels = np.array([[np.ptp(part), abs(part[0])] for part in np.split(u, rows)[1:-1]])
    if len(levels):
        level = levels[-1, 1]
        odd = np.flatnonzero(np.abs(levels - [0, level]).max(axis=1) > _SAME_LEVEL * level)
        rows = rows[odd[-1] + 1 if len(odd) else 0 :]
    if len(rows) > 1:
        # Noise can throw a relay back and forth at one crossing; that counts as one switch.
        gaps = np.diff(rows)
        rows = rows[np.append(True, gaps > _CHATTER * np.average(gaps, weights=gaps))]
    if len(rows) <= 2 * _LEAST_PERIODS:
        raise TuningError(
            f"The record does not end in {_LEAST_PERIODS} periods of a symmetric relay, which "
            "Huang's method needs. Use --experiment atv, with a longer --max-time if it was cut."
        )
    return rows


def _window(time: Array, edges: np.ndarray) -> Array:
    """Hann weights over whole periods: harmonics cancel as in a plain mean, and drift does too."""
    phase = np.clip((time - time[edges[0]]) / (time[edges[-1]] - time[edges[0]]), 0, 1)
    weights = np.sin(np.pi * phase) ** 2 * np.gradient(time)
    return weights / weights.sum()


def _sign(time: Array, u: Array, y: Array, edges: np.ndarray) -> float:
    """A relay closes the loop with negative feedback, so u opposes y where the gain is positive."""
    return -1.0 if _window(time, edges) @ (u * y) > 0 else 1.0


def _harmonics(time: Array, u: Array, y: Array, edges: np.ndarray, noise: float) -> Cycle:
    """Equation 18, at each odd harmonic that stands out from the noise."""
    omega = 2 * np.pi * (len(edges) - 1) / (time[edges[-1]] - time[edges[0]])
    rows = slice(edges[0], edges[-1])
    weights, step = _window(time, edges)[rows], np.diff(time)[rows]
    floor = 3 * noise * np.linalg.norm(weights)
    samples = len(step) / (len(edges) - 1)
    harmonics: list[complex] = []
    for order in odd_orders(int(np.clip(samples / 8, 2, _MOST_HARMONICS))):
        turn = order * omega * step
        phasor = weights * np.exp(-1j * order * omega * (time[rows] - time[edges[0]]))
        held = np.exp(-0.5j * turn) * np.sinc(turn / (2 * np.pi))
        u_part, y_part = (phasor * held) @ u[rows], phasor @ y[rows]
        # Uneven periods smear the input's high harmonics; a square wave's has 2h/(π·order).
        if order > 3 and (abs(y_part) < floor or abs(u_part) < 0.3 * abs(u[edges[0]]) / order):
            break
        harmonics.append(y_part / u_part)
    return Cycle(float(omega), np.array(harmonics))


def _static_gain(
    time: Array, u: Array, y: Array, edges: np.ndarray, start: int, cycle: Cycle, noise: float
) -> tuple[float, float, float]:
    """1/kp by equation 17, its standard error, and the error of the output's rest level.

    The cycle's mean is never quite zero, and the integrals multiply that by the plant's residence
    time, so the equation is used with its next term: kp·∫u = ∫y + residence time·y.
    """
    step = np.diff(time, prepend=time[0])
    elapsed = np.maximum(time - time[start - 1], 0)
    moving = step * (elapsed > 0)
    u_integral = np.cumsum(np.roll(u, 1) * moving)
    y_integral = np.cumsum((y + np.roll(y, 1)) / 2 * moving)
    weights = _window(time, edges)
    pairs = [_window(time, edges[at : at + 3]) for at in range(len(edges) - 2)]
    rest_variance = float(np.var(y[:start])) / start if start > 1 else noise**2

    inverse, offset, offset_variance, residence = 0.0, 0.0, rest_variance, 0.0
    for _ in range(4):
        area = float(weights @ (y_integral - offset * elapsed))
        inverse = float(weights @ u_integral - inverse * residence * (weights @ y - offset)) / area
        if not inverse > 0:
            return float(inverse), 0.0, offset
        model = best_second_order(cycle, 1 / inverse)
        residence = model.den[1] + model.delay
        if rest_variance and len(pairs) > 1:
            # The cycles last longer than the lead-in, so they may know the rest level better.
            error = y - u / inverse
            variance = 2 * float(np.var([pair @ error for pair in pairs], ddof=1)) / len(pairs)
            variance = max(variance, noise**2 * float(weights @ weights))
            share = rest_variance / (rest_variance + variance)
            offset, offset_variance = share * float(weights @ error), share * variance
    span = weights @ elapsed
    spread = np.sqrt(noise**2 * np.median(np.diff(time)) * span + offset_variance * span**2)
    return float(inverse), float(inverse * spread / abs(area)), offset
