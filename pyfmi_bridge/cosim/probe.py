"""Finds a loop's time scale from one step, on time steps that grow geometrically.

Two copies of the plant run side by side and only one gets the step, so their difference is the
response even if the plant drifts. The step ends when the response has lost its first steepness,
which is near half of the period at which a relay would oscillate.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.rig import Loop, Rig
from .plant import open_plant
from .sensor import Sensor

LONGEST_TIME = 1e7
"""After which a plant that has not answered counts as dead, unless --max-time says otherwise."""
_FIRST_TIME = 1e-9
_MOST_FIXED_STEPS = 200_000
_QUIET_SAMPLES = 60
_SHARE_OF_PERIOD = 0.45
_SCALE_FREE_TIME = 10.0
"""A response that is still an exact power of time here, such as a ramp, has no scale of its own."""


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
    inverse: bool = False
    """The output first moved the wrong way."""


def probe(rig: Rig, index: int, boldness: float = 1.0, max_time: float | None = None) -> Probe:
    """Step one loop's input, again and larger while the answer is lost in noise."""
    loop = rig.loops[index]
    span = loop.u_max - loop.u_min
    up = loop.u_max - loop.u0 >= min(loop.u0 - loop.u_min, 0.2 * span)
    room = loop.u_max - loop.u0 if up else loop.u0 - loop.u_min
    found = _step(rig, index, 0.0, max_time)
    size = boldness * span * _first_share(loop, found.noise)
    while True:
        earlier, size = found, min(size, room)
        found = _step(rig, index, size if up else -size, max_time)
        found = replace(
            found,
            duration=earlier.duration + found.duration,
            deviations=tuple(np.maximum(earlier.deviations, found.deviations).tolist()),
        )
        if abs(found.gain) * size > 3 * found.noise or size >= room:
            return found
        size *= 5


def _first_share(loop: Loop, noise: float) -> float:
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


def _step(rig: Rig, index: int, size: float, max_time: float | None) -> Probe:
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
        if not size:
            return Probe(0.0, 0.0, noise, 0.0, tuple(deviations))

        judge = _NoisyResponse(noise) if noise else _ExactResponse()
        first = max(_FIRST_TIME, 1e-11 * still.time)
        steps = growing_steps(grid, first, 0.01 if noise else 0.04)
        time, end = 0.0, horizon(still.fixed_step, max_time)
        for dt in steps:
            response, time = difference(stepped, dt), time + dt
            deviations = np.maximum(deviations, np.abs(np.subtract(moved.outputs, still.outputs)))
            here = still.outputs[index]
            judge.add(time, response, 1e-10 * abs(here) + 1e-4 * abs(here - start))
            if judge.done or time >= end or abs(judge.response) > bound / 2:
                break
    time_scale = min(judge.time or time, time) / _SHARE_OF_PERIOD
    gain = judge.response / size
    return Probe(time_scale, gain, noise, time, tuple(deviations.tolist()), judge.inverse)


class _ExactResponse:
    """Judges a response by its power n, as in t^n.

    A delay or three lags start above 2. A response that starts lower has no phase crossover to
    aim for, unless it is an inverse one, so its time is where it bends.
    """

    def __init__(self) -> None:
        self.time = self.response = 0.0
        self.done = self.inverse = False
        self._last = (0.0, 0.0)
        self._first_power: float | None = None
        self._steep = self._bent = False
        self._greatest, self._least_power = 0.0, math.inf

    def add(self, time: float, response: float, floor: float) -> None:
        (last_time, last), self._last = self._last, (time, response)
        if abs(response) <= floor or not last_time:
            return
        power = math.inf
        if response * last > 0:
            power = math.log(response / last) / math.log(time / last_time)
        if self._first_power is None:
            self._first_power = power
        self._greatest = max(self._greatest, abs(response))
        self.inverse |= response * self.response < 0
        if power > 2.5 or self.inverse:
            self._steep, self._bent = True, False
        if not self._bent:
            self.time, self.response = time, response
        if self._steep:
            # An unstable response grows steeper again before it has got down to 2.
            self.done = power <= 2.2 or 1.5 * self._least_power < power < math.inf
            self._least_power = min(self._least_power, power)
        elif self._bent:
            turned = abs(response) < 0.8 * self._greatest
            self.done = time > (10 if turned else 3) * self.time
        else:
            change = abs(power - self._first_power)
            self._bent = change > 0.6 or (self._first_power < 0.5 and change > 0.1)
            self.done = time >= _SCALE_FREE_TIME and change < 1e-7


class _NoisyResponse:
    """Judges a response by t·y/∫y, which is n + 1 for t^n and needs no derivative."""

    def __init__(self, noise: float) -> None:
        self.time = self.response = 0.0
        self.done = self.inverse = False
        self._noise = noise
        self._times, self._areas = [0.0], [0.0]
        self._area_variance = 0.0

    def add(self, time: float, response: float, floor: float) -> None:
        dt = time - self._times[-1]
        self._times.append(time)
        self._areas.append(self._areas[-1] + response * dt)
        self._area_variance += 2 * (self._noise * dt) ** 2
        back = min(bisect_left(self._times, 0.85 * time), len(self._times) - 2)
        middle, count = (self._times[back] + time) / 2, len(self._times) - 1 - back
        mean = (self._areas[-1] - self._areas[back]) / (time - self._times[back])
        area = (self._areas[-1] + self._areas[back]) / 2
        # The noise is known from few samples, and thousands are tested, so the bar is high.
        stands_out = abs(mean) > floor + 7 * self._noise * math.sqrt(2 / count)
        if not stands_out and abs(self._areas[-1]) < floor * time + 7 * self._area_variance**0.5:
            return
        self.inverse |= mean * self.response < 0
        self.time, self.response = middle, mean
        steepness = middle * mean / area if mean * area > 0 else math.inf
        clear = stands_out and abs(mean) >= 6 * self._noise
        self.done = steepness <= (3.2 if clear else 1.5)
