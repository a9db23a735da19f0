"""Transfer functions from ``[[A, B], [C, D]]``."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvals, matrix_balance

from ..core.arrays import Array, ComplexArray
from ..core.model import Model, TransferFunction

_HIGHEST_ORDER = 40
"""Beyond it, a polynomial's coefficients no longer hold its roots."""
_CANCELS, _AT_ORIGIN, _AT_INFINITY = 1e-6, 1e-11, 1e5
"""What the error of a difference quotient can make of an equal pole and zero, of a root at 0, and
of a zero that is not there. The last two are relative to the fastest pole."""


def observable(system: Array, order: int) -> NDArray[np.bool_]:
    """Which of the ``order`` states lead to an output by nonzero entries."""
    linked = system != 0
    seen = linked[order:, :order].any(axis=0)
    for _ in range(order):
        seen = seen | linked[:order, :order][seen].any(axis=0)
    return seen


def to_model(system: Array, loops: int) -> Model | None:
    """None if polynomials cannot hold the system accurately, or an output sees no input."""
    order = len(system) - loops
    rows = []
    for row in range(order, order + loops):
        elements = [
            to_element(system[np.ix_([*range(order), row], [*range(order), column])])
            for column in range(order, order + loops)
        ]
        realised = tuple(element for element in elements if element)
        if len(realised) < loops or all(element.is_zero for element in realised):
            return None
        rows.append(realised)
    return Model(tuple(rows))


def to_element(system: Array) -> TransferFunction | None:
    order = len(system) - 1
    kept = np.append(observable(system, order) & observable(system.T, order), True)
    system, order = system[np.ix_(kept, kept)], int(kept.sum()) - 1
    if not order:
        return TransferFunction((system[0, 0],), (1.0,))
    poles = eigvals(system[:-1, :-1])
    fastest = np.abs(poles).max() or 1.0
    # In the plant's own time, with input and output scaled alike, rounding hits all entries evenly.
    pencil = np.vstack([system[:-1] / fastest, system[-1]])
    pencil[:, -1] /= np.abs(pencil[:, -1]).max()
    pencil[-1] /= np.abs(pencil[-1]).max()
    zeros = eigvals(matrix_balance(pencil, permute=False)[0], np.diag([1.0] * order + [0.0]))
    zeros = fastest * zeros[np.abs(zeros) < _AT_INFINITY]
    zeros, poles = (np.where(np.abs(r) < _AT_ORIGIN * fastest, 0, r) for r in (zeros, poles))
    zeros, poles = _without_common(zeros, poles)
    if len(poles) > _HIGHEST_ORDER:
        return None

    slowest = np.abs(poles[poles != 0]).min(initial=fastest)
    omega = np.geomspace(slowest / 7, fastest * 3, 30)
    exact = np.array([_response(system, each) for each in omega])
    num, den = (tuple(np.atleast_1d(np.poly(each)).real) for each in (zeros, poles))
    shape = TransferFunction(num, den)
    gain = float(np.median((exact / shape.response(omega)).real))
    element = TransferFunction(tuple(gain * np.array(shape.num)), shape.den)
    allowed = 1e-3 * np.abs(exact) + 1e-9 * np.abs(exact).max()
    return element if (np.abs(element.response(omega) - exact) <= allowed).all() else None


def _response(system: Array, omega: float) -> complex:
    resolvent = 1j * omega * np.eye(len(system) - 1) - system[:-1, :-1]
    return system[-1, :-1] @ np.linalg.solve(resolvent, system[:-1, -1]) + system[-1, -1]


def _without_common(zeros: ComplexArray, poles: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    kept = []
    for zero in zeros:
        distances = np.abs(poles - zero)
        if len(poles) and distances.min() <= _CANCELS * abs(zero):
            poles = np.delete(poles, distances.argmin())
        else:
            kept.append(zero)
    return np.array(kept), poles
