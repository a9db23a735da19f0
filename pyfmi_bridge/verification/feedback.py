"""A running plant with all its loops closed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..controllers.pid import SampledPid
from ..core.arrays import Array
from ..core.controller import Controller
from ..core.rig import Rig
from ..plants.protocol import Plant
from ..plants.sensor import Sensor


@dataclass(frozen=True, eq=False)
class Trace:
    """The true outputs at each time, and what the controllers then asked for."""

    time: Array
    u: Array
    y: Array

    def joined(self, later: Self) -> Self:
        pairs = (self.time, later.time), (self.u, later.u), (self.y, later.y)
        return type(self)(*map(np.concatenate, pairs))


class Feedback:
    """Starts without a bump from the inputs ``u0``. Change ``setpoints`` and ``loads`` at will."""

    def __init__(self, plant: Plant, rig: Rig, controllers: Sequence[Controller]) -> None:
        self.plant, self.loops = plant, rig.loops
        self.setpoints = [
            y if loop.setpoint is None else loop.setpoint
            for loop, y in zip(rig.loops, plant.outputs, strict=True)
        ]
        self.loads = [0.0] * len(rig.loops)
        """Added to the controllers' outputs. The sums, too, stay within the limits."""
        self.pids = [
            SampledPid(controller.law, loop.u_min, loop.u_max, loop.u0)
            for loop, controller in zip(rig.loops, controllers, strict=True)
        ]
        self._sensor = Sensor(rig.loops, rig.seed)
        self._last_dt = 0.0

    def run(self, steps: int, dt: float) -> Trace:
        plant, measure, start = self.plant, self._sensor.measure, self.plant.time
        aims = list(zip(self.pids, self.setpoints, strict=True))
        loaded = [(i, load, self.pids[i]) for i, load in enumerate(self.loads) if load]
        asked, outputs = [], []
        for _ in range(steps):
            outputs.append(plant.outputs)
            inputs = [
                pid.update(setpoint, y, self._last_dt)
                for (pid, setpoint), y in zip(aims, measure(plant.outputs), strict=True)
            ]
            asked.append(inputs.copy())
            for index, load, pid in loaded:
                inputs[index] = min(pid.u_max, max(pid.u_min, inputs[index] + load))
            plant.advance(inputs, dt)
            self._last_dt = dt
        return Trace(start + dt * np.arange(steps), np.array(asked), np.array(outputs))
