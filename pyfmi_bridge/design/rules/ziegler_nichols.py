"""The frequency response method of Ziegler and Nichols (1942). Fast, and poorly damped."""

from math import inf

from ...core.controller import Controller
from ...core.model import TransferFunction
from ._factors import ultimate_point


def tune(plant: TransferFunction, derivative: bool) -> Controller:
    gain, period = ultimate_point(plant)
    if derivative:
        return Controller.pid(0.6 * gain, period / 2, period / 8)
    return Controller.pid(0.45 * gain, period / 1.2)


def proportional(plant: TransferFunction, derivative: bool) -> Controller:
    """The paper has the P. The PD is the PID's own gain and derivative time."""
    gain, period = ultimate_point(plant)
    return Controller.pid(0.6 * gain, inf, period / 8) if derivative else Controller(gain / 2, inf)
