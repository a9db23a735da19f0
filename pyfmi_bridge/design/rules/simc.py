"""SIMC: Skogestad (2003), with the closed-loop time constant equal to the effective delay."""

from ...core.controller import Controller
from ...core.model import TransferFunction
from ..forms import from_series
from ._half_rule import half_rule


def tune(plant: TransferFunction, derivative: bool) -> Controller:
    low = half_rule(plant, order=2 if derivative else 1)
    low.require_delay()
    horizon = 2 * low.delay
    k = (1.0 if low.integrating else low.lag) / (low.gain * horizon)
    return from_series(k, min(low.lag, 4 * horizon), low.second_lag)
