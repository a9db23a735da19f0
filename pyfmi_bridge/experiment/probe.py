"""Finds a loop's time scale from one step, on time steps that grow geometrically.

Two copies of the plant run side by side and only one gets the step, so their difference is the
response even if the plant drifts. The step ends when the response has lost its first steepness,
which is near half of the period at which a relay would oscillate.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.errors import PlantError
from ..core.rig import Rig
from ..plants.guard import Scout, bounds_of, copy_error, open_scout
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
_USUAL_SHARE, _CAUTIOUS_SHARE_IN_NOISE, _CAUTIOUS_SHARE = 0.05, 0.025, 0.002
"""Of the range. The usual one is the block's. The gain is not yet known, so a bound on an output
calls for less, and the block's own cautious start is a 25th."""
_AMPLE_HEADROOM = 4 * _USUAL_SHARE
"""The step goes up, as the block's does, if there is this much room or more than below."""
_HEARD = 3.0
"""Standard deviations of the noise, which it exceeds three times in a thousand."""
_RESIZE, _MOST_SHRINKINGS = 5.0, 4
"""The factor between steps: two larger ones reach the limit from the usual size."""
_GROWTH, _GROWTH_IN_NOISE = 0.04, 0.01
"""Each time step over the time so far. Under noise, means are taken over 15% of that time."""
_CLOCK_RESOLUTION = 1e-11
"""A step of this share of the plant's time is still represented to five digits."""
_RESOLUTIONS = 1e4
"""Of the plant's solver. A response's shape takes four digits."""
_LOOK_AHEAD = 4.0
"""Times the step's duration, two of a relay's periods: how far the scout follows other outputs."""
_STOPS_AT = 0.5
"""The share of a bound at which a step ends, since the output may double in its last time step."""
_OWN, _OTHERS = 0.8, 0.4
"""Of a bound: what a step in the loop's own input may use, and steps in all others together. A
relay starts at half the bound, which leaves a tenth to spare."""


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
    largest_step: float | None = None
    """That would have kept the outputs well within their ``max_deviation``."""
    cut_at: float = 0.0
    """When such a bound ended the last step, before that had shown its shape; else 0."""

    @property
    def silent(self) -> bool:
        """Whether the input was stepped, and the output did not answer."""
        return bool(self.duration) and not self.gain


def probe(
    rig: Rig, index: int, amplitude_factor: float = 1.0, max_time: float | None = None
) -> Probe:
    """Step one loop's input: again and larger while the answer is lost in noise, and again and
    smaller while a ``max_deviation`` cuts it short."""
    loop, patient = rig.loops[index], amplitude_factor > 1
    span = loop.u_max - loop.u_min
    up = loop.u_max - loop.u0 >= min(loop.u0 - loop.u_min, _AMPLE_HEADROOM * span)
    headroom = loop.u_max - loop.u0 if up else loop.u0 - loop.u_min
    latest = _step(rig, index, 0.0, max_time, False)

    def again(size: float, silence: float | None = None) -> Probe:
        step = _step(rig, index, size if up else -size, max_time, patient, silence)
        deviations = tuple(np.maximum(latest.deviations, step.deviations).tolist())
        return replace(step, duration=latest.duration + step.duration, deviations=deviations)

    least = CLEAR_OF_DEAD_BAND * loop.dead_band
    size = min(max(amplitude_factor * span * _first_share(rig, latest.noise), least), headroom)
    while not (latest := again(size)).cut_at and size < headroom:
        if abs(latest.gain) * size > _HEARD * latest.noise:
            return latest
        size = min(_RESIZE * size, headroom)
    for _ in range(_MOST_SHRINKINGS):
        size = min(size, latest.largest_step or size) / _RESIZE
        if not latest.cut_at or size < least:
            break
        smaller = again(size, _RESIZE * latest.cut_at if latest.gain else None)
        # It is within a dead band, or lost in noise.
        if not smaller.cut_at and abs(smaller.gain) * size <= _HEARD * smaller.noise:
            return replace(latest, duration=smaller.duration, deviations=smaller.deviations)
        latest = smaller
    return latest


def _first_share(rig: Rig, noise: float) -> float:
    if not any(loop.max_deviation for loop in rig.loops):
        return _USUAL_SHARE
    return _CAUTIOUS_SHARE_IN_NOISE if noise else _CAUTIOUS_SHARE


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


def _step(
    rig: Rig,
    index: int,
    size: float,
    max_time: float | None,
    patient: bool,
    silence: float | None = None,
) -> Probe:
    """One step, given up if there is no answer by ``silence``. A size of 0 measures the noise."""
    resting = [loop.u0 for loop in rig.loops]
    stepped = [u + size * (number == index) for number, u in enumerate(resting)]
    # A prime stride keeps the copies' noise apart from that of any neighbouring seed.
    sensors = [Sensor(rig.loops, rig.seed + 7919 * (2 * index + copy)) for copy in (1, 2)]
    bounds, deviations = bounds_of(rig.loops), np.zeros(len(resting))
    with open_plant(rig) as still, open_plant(rig) as moved, ExitStack() as stack:
        grid, start = rig.sample_time or still.fixed_step, np.array(still.outputs)
        # Each sample of a sensor has noise of its own, however short the step.
        quiet = [
            sensors[1].measure(moved.outputs)[index] - sensors[0].measure(still.outputs)[index]
            for _ in range(_QUIET_SAMPLES)
        ]
        noise = math.sqrt(float(np.mean(np.square(quiet))) / 2)
        noise = max(noise, rig.loops[index].ripple / math.sqrt(12))
        if not size:
            return Probe(0.0, 0.0, noise, 0.0, tuple(deviations))

        scout, several = stack.enter_context(open_scout(rig)), len(resting) > 1
        level = still.outputs[index]
        shape = NoisyResponse(noise, patient) if noise else ExactResponse(size, level, several)
        first = max(_FIRST_TIME, _CLOCK_RESOLUTION * abs(still.time))
        steps = growing_steps(grid, first, _GROWTH_IN_NOISE if noise else _GROWTH)
        time, silence, cut = 0.0, silence or horizon(grid, max_time), False
        end, floor = horizon(still.fixed_step, max_time), _RESOLUTIONS * still.resolution()[index]
        for dt in steps:
            time += dt
            if scout and (cut := any(np.abs(last := scout.advance(stepped, dt)) > _OWN * bounds)):
                break
            here = np.array(still.advance(resting, dt))
            before = sensors[0].measure(still.outputs)[index]
            response = sensors[1].measure(moved.advance(stepped, dt))[index] - before
            deviations = np.maximum(deviations, np.abs(last := moved.outputs - here))
            shape.add(time, response, floor + float(copy_error(here, start)[index]))
            if shape.done or time >= (end if shape.response else silence):
                break
            if cut := bool(scout and any(deviations > _STOPS_AT * bounds)):
                break
        reach = np.maximum(deviations, np.abs(last))
        if scout and several and shape.response and not cut:
            reach = np.maximum(reach, _reach_of_others(scout, stepped, index, steps, time))
    return Probe(
        (time if cut else min(shape.time or time, time)) / _SHARE_OF_PERIOD,
        (float(last[index]) if cut else shape.response) / size,
        noise,
        time,
        tuple(deviations.tolist()),
        shape.sure_of_sign,
        _largest_step(reach / abs(size), bounds, index),
        time * cut,
    )


def _reach_of_others(
    scout: Scout, inputs: list[float], index: int, steps: Iterator[float], time: float
) -> Array:
    """Their dead times may be longer than the step in this loop has lasted."""
    reach, end = np.zeros(len(inputs)), _LOOK_AHEAD * time
    with suppress(PlantError):
        while time < end:
            time += (dt := next(steps))
            reach = np.maximum(reach, np.abs(scout.advance(inputs, dt)))
    reach[index] = 0.0
    return reach


def _largest_step(unit_deviations: Array, bounds: Array, index: int) -> float | None:
    """All inputs may move at once, so the others share what is left of an output's bound."""
    shares = np.full(len(bounds), _OTHERS / max(len(bounds) - 1, 1))
    shares[index] = _OWN
    used = float((unit_deviations / (shares * bounds)).max())
    return 1 / used if used else None
