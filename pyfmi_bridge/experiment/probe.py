"""Finds a loop's time scale from one step, on time steps that grow geometrically.

Two copies of the plant run side by side and only one gets the step, so their difference is the
response even if the plant drifts. The step ends when the response has lost its first steepness,
which is near half of the period at which a relay would oscillate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.rig import Loop, Rig
from ..plants.opening import open_plant
from ..plants.sensor import Sensor
from .response_shape import ExactResponse, NoisyResponse

LONGEST_TIME = 1e7
"""After which a plant that has not answered counts as dead, unless --max-time says otherwise."""
CLEAR_OF_DEAD_BAND = 10.0
"""A step of this many dead bands loses at most a tenth to it."""
_FIRST_TIME = 1e-9
"""A thousandth of the shortest time scale that is supported, a microsecond."""
_MOST_FIXED_STEPS = 100_000
"""A plant with a fixed step cannot skip ahead, so this bounds the wait for its answer."""
_QUIET_SAMPLES = 60
"""They give the noise's standard deviation to within 10%."""
_SHARE_OF_PERIOD = 0.45
"""How long the step lasts, as a share of the relay's period."""


@dataclass(frozen=True)
class Probe:
    """What the steps showed of one loop. ``gain`` is 0 if its output did not answer."""

    time_scale: float
    gain: float
    """The response to a unit step at about half the time scale, with its sign."""
    noise: float
    duration: float = 0.0
    """Of all the steps made."""
    deviations: tuple[float, ...] = ()
    """The greatest that they caused in each loop's output."""
    sure_of_sign: bool = False
    """The step went on past the point where an inverse response would have turned."""

    @property
    def silent(self) -> bool:
        """Whether the input was stepped, and the output did not answer."""
        return bool(self.duration) and not self.gain


def probe(
    rig: Rig, index: int, amplitude_factor: float = 1.0, max_time: float | None = None
) -> Probe:
    """Step one loop's input, again and larger while the answer is lost in noise."""
    loop = rig.loops[index]
    span = loop.u_max - loop.u_min
    up = loop.u_max - loop.u0 >= min(loop.u0 - loop.u_min, 0.2 * span)
    headroom = loop.u_max - loop.u0 if up else loop.u0 - loop.u_min
    latest = _step(rig, index, 0.0, max_time, False)
    size = amplitude_factor * span * _first_share(loop, latest.noise)
    size = max(size, CLEAR_OF_DEAD_BAND * loop.dead_band)
    while True:
        earlier, size = latest, min(size, headroom)
        latest = _step(rig, index, size if up else -size, max_time, amplitude_factor > 1)
        latest = replace(
            latest,
            duration=earlier.duration + latest.duration,
            deviations=tuple(np.maximum(earlier.deviations, latest.deviations).tolist()),
        )
        if abs(latest.gain) * size > 3 * latest.noise or size >= headroom:
            return latest
        size *= 5


def _first_share(loop: Loop, noise: float) -> float:
    """Of the range. The gain is not yet known, so a bound on the output calls for a small step."""
    if loop.max_deviation is None:
        return 0.05
    return 0.025 if noise else 0.002


def growing_steps(grid: float | None, first: float, growth: float) -> Iterator[float]:
    """Steps that are ``growth`` times the time so far, in whole multiples of ``grid``."""
    time = 0.0
    while True:
        dt = max(first if time == 0 or grid else 0.0, growth * time)
        dt = max(1, math.floor(dt / grid)) * grid if grid else dt
        time += dt
        yield dt


def horizon(fixed_step: float | None, max_time: float | None) -> float:
    return max_time or min(LONGEST_TIME, _MOST_FIXED_STEPS * (fixed_step or math.inf))


def _step(rig: Rig, index: int, size: float, max_time: float | None, patient: bool) -> Probe:
    """One step; with a size of 0, only the noise is measured."""
    resting = [loop.u0 for loop in rig.loops]
    stepped = [u + size * (number == index) for number, u in enumerate(resting)]
    sensors = [Sensor(rig.loops, rig.seed + 7919 * (2 * index + copy)) for copy in (1, 2)]
    deviations, bound = np.zeros(len(resting)), rig.loops[index].max_deviation or math.inf
    with open_plant(rig) as still, open_plant(rig) as moved:
        grid, start = rig.sample_time or still.fixed_step, still.outputs[index]

        def difference(inputs: list[float], dt: float) -> float:
            before = sensors[0].measure(still.advance(resting, dt))
            return sensors[1].measure(moved.advance(inputs, dt))[index] - before[index]

        # Each sample of a sensor has noise of its own, however short the step.
        quiet = [
            sensors[1].measure(moved.outputs)[index] - sensors[0].measure(still.outputs)[index]
            for _ in range(_QUIET_SAMPLES)
        ]
        noise = math.sqrt(float(np.mean(np.square(quiet))) / 2)
        noise = max(noise, rig.loops[index].ripple / math.sqrt(12))
        if not size:
            return Probe(0.0, 0.0, noise, 0.0, tuple(deviations))

        several = len(resting) > 1
        shape = NoisyResponse(noise, patient) if noise else ExactResponse(size, start, several)
        first = max(_FIRST_TIME, 1e-11 * abs(still.time))
        steps = growing_steps(grid, first, 0.01 if noise else 0.04)
        time, silence = 0.0, horizon(grid, max_time)
        end = horizon(still.fixed_step, max_time)
        solver_error = 1e4 * still.resolution()[index]
        for dt in steps:
            response, time = difference(stepped, dt), time + dt
            deviations = np.maximum(deviations, np.abs(np.subtract(moved.outputs, still.outputs)))
            here = still.outputs[index]
            shape.add(time, response, solver_error + 1e-10 * abs(here) + 1e-4 * abs(here - start))
            too_long = time >= (end if shape.response else silence)
            if shape.done or too_long or shape.reach > bound / 2:
                break
    time_scale = min(shape.time or time, time) / _SHARE_OF_PERIOD
    gain = shape.response / size
    return Probe(time_scale, gain, noise, time, tuple(deviations.tolist()), shape.sure_of_sign)
