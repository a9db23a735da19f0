"""The experiment on a cascade's outer stages: a doublet in each inner setpoint, one at a time.

A relay on an outer output locks readily on to an inverse response, such as an aircraft's dip
before it climbs. A doublet, the usual input of flight testing, cannot be misled, and like a relay
it brings an integrating output back to where it was.
"""

import math

import numpy as np

from ..core import progress
from ..core.record import Record
from ..core.result import Experiment
from ..plants.opening import open_plant
from ..plants.sensor import Sensor
from .master import Run
from .plan import amplitude
from .pretest import PreTest

_SAMPLES = 100
"""In one pulse."""
_RADIANS = 6.0
"""A pulse's least width at the highest crossover possible, so that its spectrum lies below."""
_SHAPE = ((0, 0.3), (1, 1.0), (-1, 1.0), (0, 1.0))
"""Levels, and how many widths each lasts."""


def run_doublets(pretest: PreTest, fastest: float, amplitude_factor: float) -> Run:
    """``fastest`` bounds the loops' crossover frequencies. Run this within ``isolated``."""
    rig, rows, switches = pretest.rig, [], []
    resting, sensor = [loop.u0 for loop in rig.loops], Sensor(rig.loops, rig.seed)
    progress.step("Doublets in the inner setpoints")
    with open_plant(rig) as plant:
        for index, (loop, probe) in enumerate(zip(rig.loops, pretest.probes, strict=True)):
            width, grid = max(probe.time_scale, _RADIANS / fastest), plant.fixed_step or 0.0
            dt = grid * max(1, math.floor(width / _SAMPLES / grid)) if grid else width / _SAMPLES
            size = amplitude_factor * (loop.u_max - loop.u_min) / 20
            if probe.gain and width == probe.time_scale:
                size = amplitude(loop, probe, amplitude_factor)
            start, inputs, count = plant.outputs[index], resting.copy(), math.ceil(width / dt)
            for level, widths in _SHAPE:
                inputs[index] = min(loop.u_max, max(loop.u_min, loop.u0 + level * size))
                for sample in range(math.ceil(widths * count)):
                    rows.append(
                        [plant.time, *inputs, *sensor.measure(plant.outputs), *plant.outputs]
                    )
                    moved = abs(plant.advance(inputs, dt)[index] - start)
                    if level > 0 and moved > (loop.max_deviation or math.inf) / 3:
                        count = sample + 1
                        break
            switches.append(len(_SHAPE) - 1)
    table = np.array(rows)
    time, (u, y, true) = table[:, 0], np.split(table[:, 1:], 3, axis=1)
    driven, outputs = zip(*((loop.input, loop.output) for loop in rig.loops), strict=True)
    deviations = np.abs(true - true[0]).max(axis=0).tolist()
    costs = (
        Experiment(float(time[0]), float(np.ptp(time)), *each)
        for each in zip(switches, deviations, strict=True)
    )
    return Run(Record(time, u, y, driven, outputs), tuple(costs))
