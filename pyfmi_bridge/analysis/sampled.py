"""The loop as a digital controller sees it, at the sampling instants.

Half a period of delay is a good account of sampling while the period is short. Once the period
is what limits the gain it flatters: it lets ``1/s`` take a gain of π/period, where 2/period is
already unstable.
"""

import numpy as np
from scipy.linalg import expm

from ..core.arrays import Array, ComplexArray
from ..core.model import Model, TransferFunction
from .frequency import all_elements
from .realisation import realise


def held_plant(model: Model, omega: Array, period: float) -> ComplexArray:
    """The response from held inputs to sampled outputs, indexed by frequency, output and input."""
    z = np.exp(1j * omega * period)
    responses = [_held(element, z, period) for element in all_elements(model)]
    return np.transpose(responses).reshape(len(omega), *model.shape)


def _held(element: TransferFunction, z: ComplexArray, period: float) -> ComplexArray:
    if element.is_zero:
        return np.zeros_like(z)
    system, readout = realise(element)
    whole = int(element.delay / period + 1e-9)
    late = max(element.delay - whole * period, 0.0)
    # The output is measured just before the input changes.
    response = readout[-1] / z
    if order := len(system) - 1:
        first, second = expm(system * late), expm(system * (period - late))
        transition = (second @ first)[:-1, :-1]
        forcing = second[:-1, -1] + (second[:-1, :-1] @ first[:-1, -1]) / z[:, None]
        states = np.linalg.solve(z[:, None, None] * np.eye(order) - transition, forcing[..., None])
        response = response + states[..., 0] @ readout[:-1]
    return response * z ** float(-whole)
