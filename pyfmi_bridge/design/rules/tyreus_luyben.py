"""Tyreus and Luyben (1992), with Luyben's (1996) PID: for plants that are nearly integrating."""

from ...core.controller import Controller
from ...core.model import TransferFunction
from ._factors import ultimate_point


def tune(plant: TransferFunction, derivative: bool) -> Controller:
    gain, period = ultimate_point(plant)
    if derivative:
        return Controller.pid(gain / 2.2, 2.2 * period, period / 6.3)
    return Controller.pid(gain / 3.2, 2.2 * period)
