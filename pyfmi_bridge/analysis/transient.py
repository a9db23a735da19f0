"""Every load and setpoint step of a stable closed loop, followed until it has died away."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..core.arrays import Array, ComplexArray
from .frequency import all_elements, diagonal, inverse, on_axis, plant_matrix, product, roots
from .laplace import Window
from .nyquist import ClosedLoop

_FEWEST_POINTS = 2048
_MOST_VALUES = 2**18
"""Of one matrix of signals in one window."""
_MOST_WINDOWS = 16
"""Each is four times as long as the last, so these span time scales a billion apart."""
_TOLERANCE = 3e-4
"""The relative error aimed at in an IAE, which is reported to three digits."""
_BLURRED = 8
"""How many samples the smoothing reaches."""
_LIFETIME = 7.0
"""In time constants, after which a mode is down to a thousandth."""
_LIGHT_DAMPING = 0.05
"""The damping ratio below which a mode outlives 20 periods, and so a window that resolves it."""
_LARGEST_TURN = 0.5
"""Of a mode from one sample to the next, in radians: a dozen samples a period."""


@dataclass(frozen=True, eq=False)
class Transients:
    """Unit steps. ``u`` and ``y`` are indexed by kind (load, setpoint), signal, step and time."""

    time: Array
    u: Array
    y: Array
    load_iae: Array | None
    """For each output and each input that takes the load; None if they do not settle.

    It is infinite where a loop without an integral is left with an offset.
    """


@lru_cache(maxsize=2)
def transients(loop: ClosedLoop) -> Transients:
    window = Window(_first_end(loop), _FEWEST_POINTS)
    integral_times = [c.ti for c in loop.controllers if np.isfinite(c.ti)]
    shortest_run = 4 * max([*integral_times, loop.delays.sum(axis=0).max()])
    times, parts = [], []
    area, peak = np.zeros((2, 2, loop.size, loop.size))
    settled = False
    for _ in range(_MOST_WINDOWS):
        fine, signals = _resolve(loop, window, area)
        times.append(fine.time)
        parts.append(signals)
        errors = np.abs(signals[0])
        gained = errors.sum(axis=-1) * fine.step
        area, peak = area + gained, np.maximum(peak, errors.max(axis=-1))
        # What is left of a signal that should be zero is roundoff, and would never settle.
        level = np.maximum(peak, 1e-7 * _paired(peak))
        quiet = np.all(errors.max(axis=-1) <= 10 * _TOLERANCE * level)
        quiet &= np.all(
            diagonal(errors[..., -len(fine.time) // 4 :].max(axis=-1)) <= 1e-5 * diagonal(peak)
        )
        if quiet and window.end >= shortest_run:
            settled = True
            break
        window = window.following()

    time = np.concatenate(times)
    y, u = np.concatenate(parts, axis=-1)
    offsets = _offsets(loop)
    y += offsets[..., None]
    y[1] += np.eye(loop.size)[..., None]
    # The smoothing spreads a jump at time 0 over both sides of it.
    for signal in (y, u):
        signal[..., :_BLURRED] = signal[..., _BLURRED, None] + np.arange(-_BLURRED, 0) * (
            signal[..., _BLURRED + 1, None] - signal[..., _BLURRED, None]
        )
    iae = (np.abs(y[0, ..., 1:]) + np.abs(y[0, ..., :-1])) @ np.diff(time) / 2 if settled else None
    if iae is not None:
        iae[np.abs(offsets[0]) > _TOLERANCE * peak[0]] = np.inf
    return Transients(time, u, y, iae)


def _offsets(loop: ClosedLoop) -> Array:
    """The errors that remain, by the final value theorem; indexed by kind, output and step."""
    lacking = np.array([not c.law.has_integral for c in loop.controllers])
    if not lacking.any():
        return np.zeros((2, loop.size, loop.size))
    s = 1e-8 * loop.span[0]
    return s * _transforms(loop, np.array([s + 0j]))[0, ..., 0].real * lacking[:, None]


def _paired(values: Array) -> Array:
    own = np.sqrt(diagonal(values))
    return own[..., :, None] * own[..., None, :]


def _first_end(loop: ClosedLoop) -> float:
    """A time within which the fastest loop has only begun to respond."""
    acting = np.abs(1 - diagonal(loop.sensitivity(loop.omega)))
    falling = np.abs(acting - acting[-1]) > 0.1
    fastest = loop.omega[falling.any(axis=1)].max(initial=loop.omega[0])
    return float(max(4 / fastest, np.diag(loop.delays).min()))


def _resolve(loop: ClosedLoop, window: Window, area: Array) -> tuple[Window, Array]:
    """One window's signals, with as many points as a ringing response needs."""
    while True:
        transforms = _transforms(loop, window.s)
        transforms[0] -= _offsets(loop)[..., None] / window.s
        signals = window.invert(transforms)
        half = replace(window, points=window.points // 2)
        rough = np.abs(half.invert(transforms[0, 0, ..., : len(half.s)])).sum(axis=-1) * half.step
        exact = np.abs(signals[0, 0]).sum(axis=-1) * window.step
        # The error of a second-order rule is a third of what halving its points changes.
        agreed = np.abs(diagonal(exact - rough)) <= 4 * _TOLERANCE * diagonal(area[0] + exact)
        ringing = rings_unseen(loop, window)
        if (window.first or agreed.all()) and not ringing:
            return window, signals
        if window.points * loop.size**2 >= _MOST_VALUES:
            return window, signals
        window = replace(window, points=window.points * 2)


def ringing_time(loop: ClosedLoop) -> float:
    """How long the closed loop's sharp resonances take to die away."""
    return float(_LIFETIME / _resonances(loop)[1].min(initial=np.inf))


def rings_unseen(loop: ClosedLoop, window: Window) -> bool:
    """Whether a closed-loop resonance lasts into this window and is too fast for it."""
    omega, decay = _resonances(loop)
    return bool(
        np.any((decay * window.time[0] < _LIFETIME) & (omega * window.step > _LARGEST_TURN))
    )


@lru_cache(maxsize=2)
def _resonances(loop: ClosedLoop) -> tuple[Array, Array]:
    """The frequencies and decay rates of the sharp peaks in the responses to loads."""
    omega = loop.omega
    plant = plant_matrix(loop.model, on_axis(omega))
    height = np.abs(np.einsum("fij,fji->fi", loop.sensitivity(omega), plant))
    inner = height[1:-1]
    tops = (inner > height[:-2]) & (inner > height[2:]) & (inner > 0.05 * height.max(axis=0))
    # No feedback from samples damps a mode that is faster than they are.
    poles = np.concatenate([roots(element)[1] for element in all_elements(loop.model)])
    poles = poles[(poles.imag > loop.highest) & (poles.real < 0)]
    peaks = [(pole.imag, -pole.real) for pole in poles if -pole.real < _LIGHT_DAMPING * pole.imag]
    for at, index in np.argwhere(tops) + np.array([1, 0]):
        lower = omega[height[:, index] < height[at, index] / np.sqrt(2)]
        width = np.abs(lower - omega[at]).min(initial=np.inf)
        # After three turns of a delay, a narrow peak is its ripple and no mode.
        if width < _LIGHT_DAMPING * omega[at] and omega[at] * loop.delays[index, index] < 20:
            peaks.append((omega[at], width))
    return tuple(np.reshape(peaks, (-1, 2)).T)


def _transforms(loop: ClosedLoop, s: ComplexArray) -> ComplexArray:
    """Of ``y - r`` and ``u``; then indexed by kind, signal, step and frequency.

    After a step, a sampled loop's input is a staircase, so these hold between its samples too.
    """
    identity, seen, forward = np.eye(loop.size), loop.plant(s), loop.feedforward(s)
    gain = product(loop.feedback(s), seen)
    at_input = inverse(identity + gain)
    load = (plant_matrix(loop.model, s) if loop.sample_time else seen) @ at_input
    error, load_input = product(load, forward) - identity, -gain @ at_input
    setpoint_input = product(at_input, forward)
    steps = np.array([[load, error], [load_input, setpoint_input]]) / s[:, None, None]
    return np.moveaxis(steps, 2, -1)
