"""A plant as a digital controller sees it: from a zero-order hold to the sampling instants.

The formulas are those of Åström and Wittenmark (1997), "Computer-Controlled Systems", for a delay
that is no whole number of periods. They are written in ``z − 1``, which keeps slow poles exact.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from ..core.arrays import Array, ComplexArray
from ..core.model import Model, TransferFunction
from .frequency import all_elements
from .realisation import realise


def held_plant(model: Model, s: ComplexArray, period: float) -> ComplexArray:
    """The pulse transfer matrix at ``z = exp(s·period)``, indexed by s, output and input."""
    responses = [_held(element, s * period, period) for element in all_elements(model)]
    return np.transpose(responses).reshape(len(s), *model.shape)


def aliases(roots: ComplexArray, period: float) -> ComplexArray:
    """The roots, each moved by a multiple of the sampling frequency to where samples show it."""
    return roots - 2j * np.pi / period * np.round(roots.imag * period / (2 * np.pi))


def _held(element: TransferFunction, log_z: ComplexArray, period: float) -> ComplexArray:
    if element.is_zero:
        return np.zeros_like(log_z)
    change, newer, older, readout, whole = _discretised(element, period)
    back = np.exp(-log_z)
    # The output is measured just before the input changes.
    response = readout[-1] * back
    if len(change):
        # (z·I − Φ)/z, which cannot overflow far into the right half plane.
        matrix = -np.expm1(-log_z)[:, None, None] * np.eye(len(change))
        matrix -= back[:, None, None] * change
        states = np.linalg.solve(matrix, (newer + older * back[:, None])[..., None])
        response = response + back * (states[..., 0] @ readout[:-1])
    return response * np.exp(-whole * log_z)


@lru_cache(maxsize=256)
def _discretised(
    element: TransferFunction, period: float
) -> tuple[Array, Array, Array, Array, int]:
    """``Φ − I``, ``Γ₀``, ``Γ₁``, ``[C, D]`` and the whole periods d of the delay, in

    x[k + 1] = Φ·x[k] + Γ₀·u[k − d] + Γ₁·u[k − d − 1].
    """
    system, readout = realise(element)
    order, a = len(system) - 1, system[:-1, :-1]
    whole = int(element.delay / period + 1e-9)
    late = max(element.delay - whole * period, 0.0)
    augmented = np.eye(2 * order + 1, k=order)
    augmented[:order, :order] = a
    augmented[order:] = 0.0
    full, part = (expm(augmented * time)[:order, order:-1] for time in (period, period - late))
    return full @ a, part @ system[:-1, -1], (full - part) @ system[:-1, -1], readout, whole
