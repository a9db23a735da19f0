"""What the master learns of a plant before the blocks start: when it rests, and how fast it is."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..core import progress
from ..core.arrays import Array
from ..core.errors import PlantError
from ..core.rig import Rig
from ..identification.data.noise import noise_level
from ..plants.opening import open_plant
from ..plants.sensor import Sensor
from ..verification.steady import unsteadiness
from .probe import Probe, growing_steps, horizon, probe

_AT_REST = 1e-3
"""The share of its whole excursion by which an output at rest may still move."""
_NOISE_SPAN = 8
"""Standard deviations from peak to peak: ±4, which one sample in 16,000 exceeds."""
_MOST_TIME_SCALES = 1e6
"""A plant that has not come to rest after this many time scales never will."""
_WANDERING = 6
"""Nor will one that goes to and fro, and no less so, while the time doubles this often."""


@dataclass(frozen=True)
class PreTest:
    """A step test of each loop, made where the plant rests."""

    rig: Rig
    """With a lead time that lets the plant come to rest, if it ever does."""
    probes: tuple[Probe, ...]
    rests: bool = True
    discarded: float = 0.0
    """The duration of probes that had to be made again."""
    wandering: str | None = None
    """The name of an output that keeps going to and fro while the inputs are held."""

    @property
    def noisy(self) -> bool:
        return any(each.noise for each in self.probes)

    @property
    def crossovers(self) -> tuple[float, ...]:
        """Rough: a time scale is a relay's period, and a robust loop is a third as fast."""
        return tuple(2 / each.time_scale for each in self.probes)

    @property
    def duration(self) -> float:
        return self.discarded + sum(each.duration for each in self.probes)


def run_pretest(
    rig: Rig,
    time_scales: tuple[float, ...],
    max_time: float | None,
    amplitude_factor: float = 1.0,
    wait: bool = True,
) -> PreTest:
    """Probe each loop, unless its time scale is given, at the point where the plant rests."""

    def probed(rig: Rig) -> PreTest:
        if time_scales and not any(loop.max_deviation for loop in rig.loops):
            return PreTest(rig, tuple(Probe(scale, 0.0, 0.0) for scale in time_scales))
        progress.step("Finding the time scale")
        loops = range(len(rig.loops))
        if time_scales:  # A bound needs the gain, which shows within a relay's period.
            probes = tuple(_gain_at(scale, rig, index) for index, scale in enumerate(time_scales))
        else:
            probes = tuple(probe(rig, index, amplitude_factor, max_time) for index in loops)
        pairs = zip(rig.loops, probes, strict=True)
        limited = tuple(replace(loop, largest_step=each.largest_step) for loop, each in pairs)
        return PreTest(replace(rig, loops=limited), probes)

    first = probed(rig)
    if not wait:
        return first
    rest, wandering = _time_to_rest(first, max_time)
    if not rest:
        return replace(first, rests=rest is not None, wandering=wandering)
    second = probed(replace(rig, lead_time=rig.lead_time + rest))
    if _answers(second) < _answers(first):
        # It rests only against a stop, as a tank that has run dry.
        return replace(first, rests=False, discarded=second.duration)
    return replace(second, discarded=first.duration)


def under_the_noise(pretest: PreTest) -> PreTest:
    """With whether the plant rests as a perfect sensor shows it. Run this within ``isolated``."""
    rest, wandering = _time_to_rest(replace(pretest, rig=pretest.rig.with_perfect_sensors()), None)
    return replace(pretest, rests=rest is not None, wandering=wandering)


def _gain_at(time_scale: float, rig: Rig, index: int) -> Probe:
    seen = probe(rig, index, max_time=time_scale)
    return replace(seen, time_scale=time_scale) if seen.gain else Probe(time_scale, 0.0, 0.0)


def _answers(pretest: PreTest) -> int:
    return sum(bool(each.gain) for each in pretest.probes)


def _time_to_rest(pretest: PreTest, max_time: float | None) -> tuple[float | None, str | None]:
    """Look ahead on a copy of the plant. 0 if it is at rest, and None if it never will be.

    With that comes the name of an output that wanders, if there is one.
    """
    rig, scales = pretest.rig, [each.time_scale for each in pretest.probes]
    resting, sensor = [loop.u0 for loop in rig.loops], Sensor(rig.loops, rig.seed)
    # Half the range's effect: a thousandth of it is a hundredth of what the relay will do.
    reach = [
        abs(each.gain) * (loop.u_max - loop.u_min) / 2
        for each, loop in zip(pretest.probes, rig.loops, strict=True)
    ]
    try:
        with open_plant(rig) as plant:
            end = min(horizon(plant.fixed_step, max_time), _MOST_TIME_SCALES * max(scales))
            readings = [sensor.measure(plant.outputs) for _ in range(200)]
            noise = np.apply_along_axis(noise_level, 0, readings)
            outputs, time, check = [sensor.measure(plant.outputs)], 0.0, 4 * max(scales)
            since, spreads = 0, []
            for dt in growing_steps(plant.fixed_step, min(scales) / 20, 0.03):
                outputs.append(sensor.measure(plant.advance(resting, dt)))
                time += dt
                if time < min(check, end):
                    continue
                window = outputs[since:]
                scale = np.ptp(outputs, axis=0) if since else reach
                noise_band = _NOISE_SPAN * noise + 1e-9 * np.abs(outputs[-1])
                moving = unsteadiness(window, scale, _AT_REST, noise_band) > 1
                if not moving.any():
                    return time if since else 0.0, None
                spreads.append(_wandering(window) * moving)
                if (lasting := _persists(spreads)).any():
                    return None, rig.loops[int(lasting.argmax())].output.name
                if time >= end:
                    break
                since, check = len(outputs) - 1, 2 * time
    except PlantError:
        pass
    return None, None


def _wandering(outputs: list[list[float]]) -> Array:
    """The spread of each output that goes to and fro, and else 0."""
    spread, path = np.ptp(outputs, axis=0), np.abs(np.diff(outputs, axis=0)).sum(axis=0)
    return np.where(path > 1.5 * spread, spread, 0.0)


def _persists(spreads: list[Array]) -> NDArray[np.bool_]:
    """As under a periodic load, where the solver would have to follow every further cycle."""
    recent = np.array(spreads[-_WANDERING:])
    lasting = recent.all(axis=0) & (recent[-1] > 0.9 * recent.max(axis=0))
    return np.logical_and(lasting, len(recent) == _WANDERING)
