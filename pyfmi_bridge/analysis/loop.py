"""Stability, sensitivity peaks and margins of a model under one controller for each loop.

Delays are exact. With a ``sample_time``, the figures are those of the loop at its samples.
"""

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from ..core.arrays import Array, ComplexArray
from ..core.controller import Controller
from ..core.matrix import matrix_of
from ..core.model import Model
from ..core.result import Prediction
from .frequency import (
    all_elements,
    corner_band,
    delays,
    diagonal,
    finite_roots,
    graded_grid,
    on_axis,
    product,
    sign_changes,
)
from .margins import Margins, margins
from .nyquist import ClosedLoop, close, spectral_radius
from .transient import transients


def is_stable(model: Model, controllers: Sequence[Controller], sample_time: float = 0.0) -> bool:
    """Whether every closed-loop pole lies in the open left half-plane."""
    return _defined(controllers) and close(model, controllers, sample_time).stable


def predict(
    model: Model, controllers: Sequence[Controller], sample_time: float = 0.0
) -> tuple[Prediction, ...]:
    """Each loop's figures with the others closed. An unstable loop's peaks are infinite."""
    if not is_stable(model, controllers, sample_time):
        return tuple(Prediction(inf, inf, None, inf) for _ in controllers)
    loop = close(model, controllers, sample_time)
    ms, mt, noise_gain = sensitivity_peaks(loop)
    own = loop.own_sensitivity(loop.omega)
    iae = transients(loop).load_iae
    return tuple(
        Prediction(
            float(ms[i]),
            float(mt[i]),
            None if iae is None or iae[i, i] == inf else float(iae[i, i]),
            float(noise_gain[i]),
            *_margins(loop, i, own[:, i]),
        )
        for i in range(loop.size)
    )


def joint_peak(model: Model, controllers: Sequence[Controller], sample_time: float = 0.0) -> float:
    """The peak of the magnitude of the sensitivity's largest eigenvalue; infinite if unstable."""
    if not is_stable(model, controllers, sample_time):
        return inf
    loop = close(model, controllers, sample_time)
    return float(
        peak_values(lambda w: spectral_radius(loop.sensitivity(w))[:, None], loop.omega)[0]
    )


def sensitivity_peaks(loop: ClosedLoop) -> Array:
    """The peaks of ``|S|``, ``|T|`` and ``|C·S|``: three rows, with a column for each loop."""

    def magnitudes(omega: Array) -> Array:
        sensitivity = loop.sensitivity(omega)
        own = loop.own_sensitivity(omega) if loop.matrix else diagonal(sensitivity)
        effort = diagonal(product(loop.feedback(on_axis(omega)), sensitivity))
        return np.abs(np.hstack([own, 1 - own, effort]))

    return peak_values(magnitudes, loop.omega).reshape(3, -1)


def crossover(model: Model, controllers: Sequence[Controller]) -> tuple[float, ...]:
    """For each loop, the frequency at which it stops rejecting disturbances.

    That is where its gain, with the others closed, last falls through 1. For a gain that never
    does, it is ``1/ti``, or with no integral the end of the gain's plateau.
    """
    return close(model, controllers).crossovers


def main_crossover(model: Model, controllers: Sequence[Controller]) -> tuple[float, ...]:
    """As ``crossover``, but without resonances that lift the gain above 1 for under an octave."""
    loop = close(model, controllers)
    gains = np.abs(1 / diagonal(loop.sensitivity(loop.omega)) - 1)

    def main(gain: Array, last: float) -> float:
        passes = sign_changes(loop.omega, np.log(gain + 1e-300))
        while len(passes) > 2 and passes[-1] < 2 * passes[-2]:
            passes = passes[:-2]
        return float(passes[-1]) if len(passes) else last

    return tuple(map(main, gains.T, loop.crossovers))


def frequency_grid(model: Model, controllers: Sequence[Controller] = ()) -> Array:
    """Frequencies for plots: around the crossovers, or without controllers the model's corners.

    The grid is finer at resonances, and follows the first turns of each delay.
    """
    elements = all_elements(model)
    if controllers:
        crossovers = crossover(model, controllers)
        low, high = min(crossovers) / 100, max(crossovers) * 100
        omega = close(model, controllers).omega
        return np.union1d(omega[(omega > low) & (omega < high)], np.geomspace(low, high, 50))
    low, high = np.multiply(corner_band(model), (1 / 30, 30))
    ripples = [(delay, 30 / delay) for delay in delays(model).flat if delay > 0]
    return graded_grid(low, high, np.concatenate([finite_roots(e) for e in elements]), ripples)


def _defined(controllers: Sequence[Controller]) -> bool:
    return bool(matrix_of(controllers)) or all(
        np.isfinite([c.k, c.td, c.tf]).all() and c.ti > 0 <= c.tf for c in controllers
    )


def peak_values(magnitudes: Callable[[Array], Array], omega: Array) -> Array:
    """The greatest value in each column, after a closer look at its highest local maxima."""
    values = magnitudes(omega)
    inner = values[1:-1]
    heights = np.where((inner >= values[:-2]) & (inner >= values[2:]), inner, 0.0)
    highest = np.unique(np.argsort(heights, axis=0)[-3:]) + 1
    closer = np.linspace(omega[highest - 1], omega[highest + 1], 25).ravel()
    return np.maximum(values.max(axis=0), magnitudes(closer).max(axis=0))


def _margins(loop: ClosedLoop, index: int, sensitivity: ComplexArray) -> Margins:
    """Of one loop, with the others closed."""
    return margins(
        lambda omega: 1 / loop.own_sensitivity(omega)[:, index] - 1,
        loop.omega,
        1 / sensitivity - 1,
        any_phase=loop.unresolved(loop.omega)[:, index] | (loop.omega == loop.highest),
    )
