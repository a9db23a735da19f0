"""Names what keeps a plant from being linear, with its size, from open-loop steps of all sizes.

Run each function within ``isolation.isolated``.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from .small_steps import Bench, SmallStep, small_step

_TINY, _LARGE = 1e-5, 0.2
"""The shares of an input's range between which a dead band is sought."""
_HALVINGS = 8
"""Of that interval's logarithm: they give the band to 4%."""
_BRIEFLY, _RADIANS = 5.0, 50.0
"""At the crossover: how long a step is watched for any answer, and for its shape."""
_SETTLED = 0.05
"""Of a step response: the band that a lag enters after three time constants."""
_ANSWERED = 1e-3
"""Of the large step's answer. The tiny step is too small to get it, as is a solver's error."""
_FEWEST_CYCLES, _FEWEST_SAMPLES = 8, 100
"""Of a ripple, so that the trend's polynomial cannot follow it; a dozen samples for each."""
_REVERSED = -0.5
"""The correlation, halfway to −1, below which half a window's wait has reversed a ripple."""
_ODD = 0.1
"""The relative difference from a linear plant that is worth naming."""


@dataclass(frozen=True)
class Flaw:
    """Of one loop's actuator or sensor. It forces a small cycle on any loop with an integral."""

    text: str
    dead_band: float = 0.0
    ripple: float = 0.0
    window: float | None = None


def find_flaw(bench: Bench, index: int) -> Flaw | None:
    """Stiction, backlash, a coarse sensor or slow pulse-width modulation."""
    bench, loop = replace(bench, radians=_RADIANS), bench.rig.loops[index]
    large = small_step(bench, index, _LARGE)
    y, span = large.y[:, index] * loop.step(_LARGE), loop.u_max - loop.u_min
    if not y.any():
        return None
    if step := _sensor_step(y):
        return Flaw(f"{loop.output.name!r} is measured in steps of {step:.3g}", ripple=step)

    def answer(share: float) -> float:
        step = small_step(replace(bench, radians=_BRIEFLY), index, share)
        return float(np.abs(step.y[:, index]).max())

    full = float(np.abs(large.y[large.time * min(bench.crossovers) < _BRIEFLY, index]).max())
    if not full or answer(_TINY) > _ANSWERED * full:
        return _modulation(bench, index, large)
    low, high = _TINY, _LARGE
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if answer(middle) > _ANSWERED * full else (middle, high)
    # Once it is free, a sticking valve makes up the whole step, and one with play only the rest.
    kind = "stiction" if answer(1.2 * high) > 0.5 * full else "backlash"
    band = loop.step(high)
    text = f"{loop.input.name!r} has {kind} of {band:.2g}, which is {band / span:.1%} of its range"
    return Flaw(text, dead_band=band)


def _sensor_step(y: Array) -> float:
    """The step of which every value is a multiple; 0 if there is none."""
    levels = np.unique(np.abs(y))
    levels = levels[levels > 1e-6 * levels[-1]]
    steps = levels / levels[0]
    return float(levels[0]) if len(levels) > 1 and np.allclose(steps, steps.round(), 0, 0.01) else 0


def _modulation(bench: Bench, index: int, large: SmallStep) -> Flaw | None:
    """A ripple that keeps to the plant's clock, whenever the step is made. A resonance does not."""
    late = large.time > large.time[-1] / 2
    time, y = large.time[late], large.y[late, index]
    if len(time) < _FEWEST_SAMPLES:
        return None
    even = np.linspace(time[0], time[-1], len(time))

    def ripple_of(step: SmallStep) -> Array:
        y = np.interp(even, step.time, step.y[:, index])
        return np.asarray(y - np.polynomial.Polynomial.fit(even, y, 8)(even))

    ripple = ripple_of(large)
    spectrum = np.abs(np.fft.rfft(ripple * np.hanning(len(even)), 64 * len(even)))
    cycles = max(1, int(spectrum.argmax())) / 64
    window = float(f"{(even[1] - even[0]) * len(even) / cycles:.3g}")
    if cycles < _FEWEST_CYCLES or np.ptp(ripple) < 1e-6 * np.abs(y).max():
        return None
    rig = replace(bench.rig, lead_time=bench.rig.lead_time + window / 2)
    later = small_step(replace(bench, rig=rig, approach=None), index, _LARGE)
    first = small_step(replace(bench, approach=None), index, _LARGE) if bench.approach else large
    if np.corrcoef(ripple_of(first), ripple_of(later))[0, 1] > _REVERSED:
        return None
    loop = rig.loops[index]
    size = float(np.ptp(ripple)) * loop.step(_LARGE)
    text = f"{loop.input.name!r} acts in pulses, as by PWM with a window of {window:g} s"
    return Flaw(text, ripple=size, window=window)


def settling_time(bench: Bench) -> float | None:
    """The longest after a step in any input; None if the plant does not regulate itself."""
    times = []
    for index in range(len(bench.rig.loops)):
        step = small_step(replace(bench, radians=40 * _RADIANS), index, 1e-3)
        moving = (np.abs(step.y - step.y[-1]) > _SETTLED * np.abs(step.y).max(axis=0)).any(axis=1)
        times.append(step.time[moving].max(initial=0.0))
        if not 0 < times[-1] < step.time[-1] / 2:
            return None
    return float(max(times))


def large_signal_limit(bench: Bench, index: int) -> str | None:
    """A gain that changes with the input, or else a limit on the input's rate."""
    bench, loop, share = replace(bench, radians=4 * _RADIANS), bench.rig.loops[index], _LARGE / 2
    small, large = (small_step(bench, index, each) for each in (_TINY, share))
    time, linear = small.time, small.y[:, index]
    y = np.interp(time, large.time, large.y[:, index])
    moved = abs(linear[-1] - np.interp(time[-1] / 2, time, linear))
    if moved >= _SETTLED * abs(linear[-1]) or large.time[-1] < time[-1] / 2:
        return None
    name, ratio = repr(loop.input.name), y[-1] / linear[-1]
    if abs(ratio - 1) > _ODD:
        part = f"{100 * loop.step(share) / (loop.u_max - loop.u_min):.2g}%"
        return f"over {part} of the range of {name}, the gain is {ratio:.2g} times as large"
    # A ramp that takes the time T delays the response by T/2 on average.
    later = float(np.diff(time) @ (linear / linear[-1] - y / y[-1])[1:])
    if later * bench.crossovers[index] < _ODD:
        return None
    rate = loop.step(share) / (2 * later)
    return f"{name} has a rate limit of about {rate:.2g} a second"
