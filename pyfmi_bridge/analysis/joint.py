"""All loops together, by singular values: the figures on which a matrix PID is judged.

With the outputs divided by their scales, ``S = (I + P·C)⁻¹`` and ``T = I − S`` (Skogestad and
Postlethwaite, 2005, "Multivariable Feedback Control").
"""

import itertools
from dataclasses import replace
from math import inf

import numpy as np

from ..core.arrays import Array, ComplexArray
from ..core.matrix import ACTUATOR_ERROR, JointFigures
from ..core.model import Model
from .frequency import all_elements, inverse, on_axis, plant_matrix, product, roots
from .interaction import integrates
from .loop import peak_values
from .nyquist import ClosedLoop, close, spectral_radius
from .transient import transients

_ALL_CORNERS = 3
"""Up to so many actuators, every combination of signs of their errors is tried."""
_BELOW_CROSSOVER = 10.0
"""A decade below the crossover, the integrals are nearly all of the controller."""


def largest_singular_values(matrices: Array | ComplexArray) -> Array:
    squares = np.linalg.eigvalsh(np.swapaxes(matrices.conj(), -1, -2) @ matrices)
    return np.sqrt(squares[..., -1].clip(0.0))


def scaled(matrices: ComplexArray, scale: Array) -> ComplexArray:
    """Matrices from outputs to outputs, with each output divided by its scale."""
    return matrices * scale / scale[:, None]


def joint_sizes(sensitivity: ComplexArray, scale: Array) -> Array:
    """The largest singular values of S and of T: two columns, with a row for each frequency."""
    own = scaled(sensitivity, scale)
    return largest_singular_values(np.stack([own, np.eye(own.shape[-1]) - own], axis=1))


def tolerated_actuator_error(plant: ComplexArray, feedback: ComplexArray) -> float:
    """A relative error that all actuators may have at once, each in gain or phase as it likes.

    It is the reciprocal peak of Perron's bound on the structured singular value of the input's T.
    """
    identity = np.eye(plant.shape[-1])
    return float(1 / spectral_radius(np.abs(identity - inverse(identity + feedback @ plant))).max())


def worst_actuator_gains(plant: ComplexArray, feedback: ComplexArray) -> tuple[Array, Array]:
    """Sets of gains that are each 20% off, in rows from the worst on, and each one's peak of S.

    The outputs must be scaled already. Among many actuators, the signs are turned one at a time
    for as long as the peak rises.
    """
    size = plant.shape[-1]
    peaks: dict[tuple[int, ...], float] = {}

    def peak(signs: tuple[int, ...]) -> float:
        if signs not in peaks:
            gain = plant * (1 + ACTUATOR_ERROR * np.array(signs)) @ feedback
            peaks[signs] = float(largest_singular_values(inverse(np.eye(size) + gain)).max())
        return peaks[signs]

    if size <= _ALL_CORNERS:
        max(itertools.product((1, -1), repeat=size), key=peak)
    else:
        worst, before = max((1,) * size, (-1,) * size, ((1, -1) * size)[:size], key=peak), ()
        while worst != before:
            before = worst
            for i in range(size):
                worst = max(worst, (*worst[:i], -worst[i], *worst[i + 1 :]), key=peak)
    ranked = sorted(peaks, key=lambda signs: -peaks[signs])
    return 1 + ACTUATOR_ERROR * np.array(ranked), np.array([peaks[signs] for signs in ranked])


def is_open_loop_stable(model: Model) -> bool:
    return all((roots(element)[1].real < 0).all() for element in all_elements(model))


def steady_gain(loop: ClosedLoop) -> ComplexArray:
    """P(0). A plant that never rests has none, and P a decade below the crossover stands in."""
    omega = 0.0 if is_open_loop_stable(loop.model) else min(loop.crossovers) / _BELOW_CROSSOVER
    return plant_matrix(loop.model, np.array([1j * omega + 1e-12 * loop.span[0]]))[0]


def static_gain(loop: ClosedLoop) -> ComplexArray:
    """P(0), also of an unstable plant. ``steady_gain`` stands in only where that is infinite."""
    if integrates(loop.model):
        return steady_gain(loop)
    return plant_matrix(loop.model, np.array([1e-12 * loop.span[0] + 0j]))[0]


def joint_figures(loop: ClosedLoop, scale: Array, static: ComplexArray) -> JointFigures:
    """Of a stable loop with integral action, under either structure. ``static`` is P(0)."""

    def sizes(omega: Array) -> Array:
        sensitivity = loop.sensitivity(omega)
        effort = product(loop.feedback(on_axis(omega)), sensitivity) * scale
        return np.column_stack([joint_sizes(sensitivity, scale), largest_singular_values(effort)])

    ms, mt, effort = peak_values(sizes, loop.omega).tolist()
    steps = transients(loop)
    load, setpoint = steps.y / scale[:, None, None]
    errors = np.abs([load, setpoint * scale[:, None] - np.eye(loop.size)[..., None]])
    load_iae, setpoint_iae = np.trapezoid(errors, steps.time).sum(axis=1).tolist()
    coupling = (errors[1].max(axis=-1) * (1 - np.eye(loop.size))).max(axis=0)
    ki = loop.matrix.ki if loop.matrix else np.diag([c.k / c.ti for c in loop.controllers])
    return JointFigures(
        ms,
        mt,
        effort,
        _peak_with_actuator_errors(loop, scale),
        float(largest_singular_values(scaled(inverse(static @ ki), scale))),
        tuple(load_iae),
        tuple(setpoint_iae),
        tuple(coupling.tolist()),
    )


def _peak_with_actuator_errors(loop: ClosedLoop, scale: Array) -> float:
    """Where Perron's bound does not vouch for stability, Nyquist's criterion decides."""
    s = on_axis(loop.omega)
    plant, feedback = loop.plant(s), product(loop.feedback(s), np.diag(scale).astype(complex)[None])
    plant = plant / scale[:, None]
    errors, peaks = worst_actuator_gains(plant, feedback)
    for factors in errors if tolerated_actuator_error(plant, feedback) <= ACTUATOR_ERROR else ():
        rows = (
            tuple(replace(e, num=np.multiply(e.num, x)) for e, x in zip(row, factors, strict=True))
            for row in loop.model.elements
        )
        if not close(Model(tuple(rows)), loop.controllers, loop.sample_time).stable:
            return inf
    return float(peaks[0])
