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
from .probe import Probe, growing_steps, horizon, probe

_MOST_TIME_SCALES = 1e6
"""A plant that has not come to rest after this many time scales never will."""
_WANDERING = 6
"""Nor will one that goes to and fro, and no less so, while the time doubles this often."""


@dataclass(frozen=True)
class Survey:
    rig: Rig
    """With a lead time that lets the plant come to rest, if it ever does."""
    probes: tuple[Probe, ...]
    rests: bool = True
    discarded: float = 0.0
    """The duration of probes that had to be made again."""
    wandering: str | None = None
    """The name of an output that keeps going to and fro while the inputs are held."""

    @property
    def duration(self) -> float:
        return self.discarded + sum(each.duration for each in self.probes)


def survey(
    rig: Rig,
    time_scales: tuple[float, ...] | None,
    max_time: float | None,
    boldness: float = 1.0,
    wait: bool = True,
) -> Survey:
    """Probe each loop, unless its time scale is given, at the point where the plant rests."""

    def look(rig: Rig) -> Survey:
        if time_scales:
            return Survey(rig, tuple(Probe(scale, 0.0, 0.0) for scale in time_scales))
        progress.step("Finding the time scale")
        loops = range(len(rig.loops))
        return Survey(rig, tuple(probe(rig, index, boldness, max_time) for index in loops))

    first = look(rig)
    if not wait:
        return first
    rest, wandering = _time_to_rest(first, max_time)
    if not rest:
        return replace(first, rests=rest is not None, wandering=wandering)
    second = look(replace(rig, lead_time=rig.lead_time + rest))
    if _answers(second) < _answers(first):
        # It rests only against a stop, as a tank that has run dry.
        return replace(first, rests=False, discarded=second.duration)
    return replace(second, discarded=first.duration)


def _answers(found: Survey) -> int:
    return sum(bool(each.gain) for each in found.probes)


def _time_to_rest(found: Survey, max_time: float | None) -> tuple[float | None, str | None]:
    """Look ahead on a copy of the plant. 0 if it is at rest, and None if it never will be.

    With that comes the name of an output that wanders, if there is one.
    """
    rig, scales = found.rig, [each.time_scale for each in found.probes]
    resting, sensor = [loop.u0 for loop in rig.loops], Sensor(rig.loops, rig.seed)
    # A hundredth of what the experiment will do to each output.
    slight = [
        5e-4 * abs(each.gain) * (loop.u_max - loop.u_min)
        for each, loop in zip(found.probes, rig.loops, strict=True)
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
                excursion = np.ptp(outputs, axis=0)
                allowed = 8 * noise + 1e-9 * np.abs(outputs[-1])
                allowed += 1e-3 * excursion if since else slight
                if (np.ptp(outputs[since:], axis=0) <= allowed).all():
                    return time if since else 0.0, None
                spreads.append(_wandering(outputs[since:], allowed))
                if (lasting := _persists(spreads)).any():
                    return None, rig.loops[int(lasting.argmax())].output.name
                if time >= end:
                    break
                since, check = len(outputs) - 1, 2 * time
    except PlantError:
        pass
    return None, None


def _wandering(outputs: list[list[float]], allowed: Array) -> Array:
    """The spread of each output that goes to and fro by more than is allowed, and else 0."""
    spread, path = np.ptp(outputs, axis=0), np.abs(np.diff(outputs, axis=0)).sum(axis=0)
    return np.where((spread > allowed) & (path > 1.5 * spread), spread, 0.0)


def _persists(spreads: list[Array]) -> NDArray[np.bool_]:
    """As under a periodic load, where the solver would have to follow every further cycle."""
    recent = np.array(spreads[-_WANDERING:])
    lasting = recent.all(axis=0) & (recent[-1] > 0.9 * recent.max(axis=0))
    return np.logical_and(lasting, len(recent) == _WANDERING)
