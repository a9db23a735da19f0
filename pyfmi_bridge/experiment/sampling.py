"""The controller's period on a plant that moves only in steps of its own."""

import math

from ..core.rig import Rig
from ..plants.opening import open_plant
from .probe import probe

_SAMPLES_IN_TIME_SCALE = 1000
"""Sampling this fast costs a loop under 0.2° of phase, so a shorter period only costs time."""


def own_period(rig: Rig, max_time: float | None) -> tuple[float, str] | None:
    """The period that the plant's own step forces on the controller, and a note that says so.

    None if the plant takes any step, or if the rig's sample time is no shorter than its step.
    Run this within ``isolation.isolated``.
    """
    with open_plant(rig) as plant:
        step = plant.fixed_step
    if not step or (rig.sample_time or 0.0) > step * (1 - 1e-9):
        return None
    exact = rig.with_perfect_sensors()
    probes = (probe(exact, index, max_time=max_time) for index in range(len(rig.loops)))
    shortest = min((each.time_scale for each in probes if each.gain), default=0.0)
    steps = max(1.0, shortest / _SAMPLES_IN_TIME_SCALE / step)
    period = step * 10 ** math.floor(math.log10(steps))
    note = f"The plant moves in steps of {step:g} s, so the controller samples every {period:g} s."
    return period, note
