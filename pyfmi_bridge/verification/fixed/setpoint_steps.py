"""A small step in each setpoint, on the time steps that the load steps needed."""

import math
from contextlib import ExitStack

import numpy as np

from .approach import Loops
from .copies import Copies, Steps

_STUCK = 0.98
"""An error that keeps this share over the last quarter stays. A longer time step moves it less."""
_RAMP, _FOLLOWED = 1.1, 0.1
"""An input that grows by the first factor in a quarter of the run ramps: from 0 it would be 1.4.
An output follows it if its relative growth is at least the second share of the input's."""
_SHORT = 0.1
"""An output that misses its setpoint by more than this share of the step has not reached it."""
_STEPS_WHEN_SLOW = 7500
"""A response that never ended has no figures, so its start is enough."""


def setpoint_steps(loops: Loops, loads: Steps) -> Steps:
    """A step in each outermost setpoint, which moves the inputs about as far as the loads did."""
    stepped = tuple(chain[-1] for chain in loops.rig.chains)
    sizes = []
    for step, chain in enumerate(loops.rig.chains):
        gain = math.prod(abs(loops.controllers[index].k) for index in chain)
        sizes.append(min(np.abs(loads.y[:, step, chain[-1]]).max(), loads.sizes[step] / gain))
    with ExitStack() as stack:
        copies = Copies(loops, stack)
        for feedback, index, size in zip(copies.moved, stepped, sizes, strict=True):
            feedback.setpoints[index] += size
        for count, dt in loads.schedule:
            copies.run(count, dt)
            if loads.outcome == "slow" and copies.elapsed > loads.time[:_STEPS_WHEN_SLOW][-1]:
                break
        return copies.steps(stepped, np.array(sizes))


def unreached(loops: Loops, setpoints: Steps, settled: bool) -> list[int]:
    """The loops whose integral runs on for ever, as a zero at the origin hides it from a load."""
    stuck = []
    for step, index in enumerate(setpoints.stepped):
        errors = np.abs(setpoints.y[:, step, index] / setpoints.sizes[step] - 1)
        earlier = np.interp(setpoints.time[-1] * 0.75, setpoints.time, errors)
        stays = errors[-1] > max(_SHORT, _STUCK * earlier)
        if index in loops.integrating and (stays if settled else _unanswered(setpoints, step)):
            stuck.append(index)
    return stuck


def _unanswered(setpoints: Steps, step: int) -> bool:
    """Whether the input ramps and the output stays short of its setpoint, by means over time.

    A sluggish integral also leaves an error, but its output grows in proportion to its input.
    """
    index, time = setpoints.stepped[step], setpoints.time
    quarters = np.linspace(time[-1] / 2, time[-1], 2000).reshape(2, -1)
    u, y = (
        np.interp(quarters, time, each[:, step, index] / setpoints.sizes[step]).mean(axis=1)
        for each in (setpoints.u, setpoints.y)
    )
    followed = abs((y[1] - y[0]) * u[1]) >= _FOLLOWED * abs((u[1] - u[0]) * y[1])
    return bool(abs(y[1] - 1) > _SHORT and abs(u[1]) > _RAMP * abs(u[0]) and not followed)
