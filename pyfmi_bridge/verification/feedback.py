"""A running plant with all its loops closed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..controllers.cascade import CascadeLaw, SampledCascade
from ..controllers.matrix import SampledMatrixPid
from ..controllers.pid import SampledPid
from ..core.arrays import Array
from ..core.controller import Controller
from ..core.matrix import matrix_of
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
    """Starts without a bump from the inputs ``u0``. Change ``setpoints`` and ``loads`` at will.

    Both have an entry for each loop. A cascade heeds its outermost setpoint and its innermost load.
    """

    def __init__(self, plant: Plant, rig: Rig, controllers: Sequence[Controller]) -> None:
        self.plant, self.loops = plant, rig.loops
        self.setpoints = [
            y if loop.setpoint is None else loop.setpoint
            for loop, y in zip(rig.loops, plant.outputs, strict=True)
        ]
        self.loads = [0.0] * len(rig.loops)
        """Added to the controllers' outputs. The sums, too, stay within the limits."""
        self._chains = rig.chains
        self._cascades = [
            SampledCascade(
                CascadeLaw(tuple(controllers[index].law for index in chain)),
                [(rig.loops[index].u_min, rig.loops[index].u_max) for index in chain],
                rig.loops[chain[0]].u0,
            )
            for chain in rig.chains
        ]
        self.pids = [pid for cascade in self._cascades for pid in cascade.pids]
        for chain in rig.chains:
            for index in chain[1:]:
                self.pids[index].u = plant.outputs[index - 1]
        self._matrix = None
        if matrix := matrix_of(controllers):  # ``pids`` then only hold each input and its limits.
            limits = [(pid.u_min, pid.u_max) for pid in self.pids]
            self._matrix = SampledMatrixPid(matrix, limits, [pid.u for pid in self.pids])
        self._sensor = Sensor(rig.loops, rig.seed)
        self._last_dt = 0.0

    def run(self, steps: int, dt: float) -> Trace:
        plant, measure, start = self.plant, self._sensor.measure, self.plant.time
        # A lone PID is called directly, since this loop is where verification spends its time.
        aims: list[tuple[Any, float, int | slice]] = [
            (cascade.update, self.setpoints[chain[-1]], slice(chain.start, chain.stop))
            if len(chain) > 1
            else (cascade.pids[0].update, self.setpoints[chain[0]], chain[0])
            for cascade, chain in zip(self._cascades, self._chains, strict=True)
        ]
        firsts = enumerate(chain[0] for chain in self._chains)
        loaded = [(n, self.loads[i], self.pids[i]) for n, i in firsts if self.loads[i]]
        asked, outputs = [], []
        for _ in range(steps):
            outputs.append(plant.outputs)
            y = measure(plant.outputs)
            if self._matrix:
                inputs = self._matrix.update(self.setpoints, y, self._last_dt).tolist()
                for pid, u in zip(self.pids, inputs, strict=True):
                    pid.u = u
            else:
                inputs = [update(aim, y[own], self._last_dt) for update, aim, own in aims]
            asked.append([pid.u for pid in self.pids])
            for index, load, pid in loaded:
                inputs[index] = min(pid.u_max, max(pid.u_min, inputs[index] + load))
            plant.advance(inputs, dt)
            self._last_dt = dt
        return Trace(start + dt * np.arange(steps), np.array(asked), np.array(outputs))


def unlimited(controllers: Sequence[Controller]) -> Callable[[list[float], float], list[float]]:
    """The law about zero with no limits: from the outputs and the time step to the inputs."""
    zeros = [0.0] * len(controllers)
    if matrix := matrix_of(controllers):
        law = SampledMatrixPid(matrix, [(-math.inf, math.inf)] * len(zeros), zeros)
        return lambda y, dt: law.update(zeros, y, dt).tolist()
    pids = [SampledPid(each.law, -math.inf, math.inf, 0.0) for each in controllers]
    return lambda y, dt: [pid.update(0.0, each, dt) for pid, each in zip(pids, y, strict=True)]
