"""Huang, Jeng and Lin, "Model-based autotuning system using ANN and relay feedback test".

The paper's formulas in the ultimate gain and period (equations 7 and 9) are equations 6 and 8
applied to the model of the plant's group, which is what the ATV experiment gives. Any other
model is first put through that experiment's calculation.
"""

import numpy as np

from ...core.controller import Controller
from ...core.model import TransferFunction
from ...identification.atv.cycle import Cycle, odd_orders
from ...identification.atv.groups import GROUP_DAMPING, classify
from ._factors import Misfit, factor, ultimate_point

_LOOP_GAIN, _LOOP_GAIN_WITH_LEAD = 0.5, 0.65
"""The paper's loop is this times exp(−L·s)/(L·s), without and with the lead."""
_LEAD = 0.4
"""The series form's derivative time, as a share of the dead time."""

_HARMONICS = 32
"""Odd harmonics of the relay's square wave. The last has 1/63 of the first's amplitude."""


def tune(plant: TransferFunction, derivative: bool) -> Controller:
    factors = factor(plant)
    if factors.integrating:
        raise Misfit("it integrates, and the rule needs a static gain")
    poles = factors.poles
    underdamped = len(poles) == 2 and -poles[0].real < GROUP_DAMPING * abs(poles[0])
    if len(factors.zeros) or not (len(poles) <= 1 or underdamped):
        plant = _group_model(plant, factors.gain)
    if plant.delay <= 0:
        raise Misfit("it has no dead time, so the rule's gain would be infinite")

    square, lag, _ = np.concatenate([[0, 0], plant.den])[-3:] / plant.den[-1]
    integral_gain = 1 / (factors.gain * plant.delay)
    if square:
        if not derivative:
            raise Misfit("it is underdamped (group II), and for that the rule has a PID but no PI")
        return Controller.pid(_LOOP_GAIN * integral_gain * lag, lag, square / lag)
    if not derivative:
        return Controller.pid(_LOOP_GAIN * integral_gain * lag, lag)
    lead = _LEAD * plant.delay
    ti = lag + lead
    return Controller.pid(_LOOP_GAIN_WITH_LEAD * integral_gain * ti, ti, lag * lead / ti)


def _group_model(plant: TransferFunction, gain: float) -> TransferFunction:
    omega = 2 * np.pi / ultimate_point(plant)[1]
    harmonics = np.sign(gain) * plant.response(omega * odd_orders(_HARMONICS))
    return classify(Cycle(omega, harmonics), abs(gain)).model
