"""The way to the working point under the controllers that are to be judged."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.controller import Controller
from ...core.errors import Failure, PlantError, TuningError
from ...core.rig import Rig
from ...plants.opening import open_plant
from ..feedback import Feedback, Trace
from .trend import crossings

_STEPS_IN_TIME_SCALE = (30, 500)
"""The second is for a loop that is so much faster than its plant that the first upsets it."""
_ARRIVED = 2e-3
"""The share of its whole way by which an output may still move, or miss its setpoint."""
_MOST_STEPS = 100_000
"""Every copy of the loops repeats the approach, so it must stay within seconds of CPU."""
_CROSSINGS, _UNSHRUNK = 40, 0.9
"""Twenty cycles that keep this share of their size will not end."""
_PATIENCE = 100
"""Time scales for which an input may stay at a limit while its output comes no closer."""


@dataclass(frozen=True)
class Loops:
    """The closed loops, and how to bring any number of copies of them to the same state."""

    rig: Rig
    controllers: Sequence[Controller]
    time_scales: tuple[float, ...]
    """Rough, from the pre-test."""
    approach: tuple[int, float] = (0, 0.0)
    """So many steps of this length lead to the working point."""

    @contextmanager
    def started(self) -> Iterator[Feedback]:
        with open_plant(self.rig) as plant:
            feedback = Feedback(plant, self.rig, self.controllers)
            if self.approach[0]:
                feedback.run(*self.approach)
            yield feedback

    @property
    def integrating(self) -> list[int]:
        """The loops whose outputs an integral brings back to their setpoints."""
        outermost = (chain[-1] for chain in self.rig.chains)
        return [index for index in outermost if self.controllers[index].law.has_integral]


def on_grid(dt: float, grid: float | None) -> float:
    """The step, as a whole number of the controller's or the plant's own periods."""
    return grid * max(1, math.floor(dt / grid)) if grid else dt


def approached(loops: Loops) -> Loops:
    """The loops with their approach. One that keeps swinging is left for the steps to judge."""
    count, dt = 0, 0.0
    for fineness in _STEPS_IN_TIME_SCALE:
        with loops.started() as feedback:
            grid = loops.rig.sample_time or feedback.plant.fixed_step
            if dt == (dt := on_grid(min(loops.time_scales) / fineness, grid)):
                break
            try:
                count, arrived = _drive(loops, feedback, dt)
            except PlantError:
                if fineness == _STEPS_IN_TIME_SCALE[-1] or dt == grid:
                    raise
                continue
        if arrived:
            break
    return replace(loops, approach=(count, dt))


def _drive(loops: Loops, feedback: Feedback, dt: float) -> tuple[int, bool]:
    trace = feedback.run(max(64, min(math.ceil(max(loops.time_scales) / dt), _MOST_STEPS)), dt)
    held = loops.integrating
    setpoints = np.array(feedback.setpoints)[held]
    while (count := len(trace.time)) < _MOST_STEPS:
        earlier, last = np.array_split(trace.y, 4)[2:]
        moved, errors = np.ptp(last, axis=0), np.abs(last[:, held] - setpoints)
        band = _ARRIVED * np.ptp(trace.y, axis=0) + 1e-9 * np.abs(last[-1])
        if (moved <= band).all() and (errors.max(axis=0) <= band[held]).all():
            return count, True
        if ((crossings(last) > _CROSSINGS) & (moved > _UNSHRUNK * np.ptp(earlier, axis=0))).any():
            break
        if count * dt > _PATIENCE * max(loops.time_scales):
            _require_headroom(loops, trace, errors[-1] >= errors[0] - band[held] / 10)
        trace = trace.joined(feedback.run(count // 2, dt))
    return count, False


def _require_headroom(loops: Loops, trace: Trace, stuck: Array) -> None:
    for chain in loops.rig.chains if stuck.any() else ():
        actuator, outer = loops.rig.loops[chain[0]], loops.rig.loops[chain[-1]]
        for limit in actuator.u_min, actuator.u_max:
            if (trace.u[len(trace.u) // 2 :, chain[0]] == limit).all():
                raise TuningError(
                    f"The working point was not reached: {actuator.input.name!r} stays at its "
                    f"limit {limit:g}, with {outer.output.name!r} at {trace.y[-1, chain[-1]]:.6g}. "
                    "Check the sign of K, the setpoint and the limits.",
                    Failure.WORKING_POINT_NOT_REACHED,
                )
