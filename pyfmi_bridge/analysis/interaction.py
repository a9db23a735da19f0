"""How the loops of a square plant bear on each other, when input i is paired with output i."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, ComplexArray
from ..core.controller import Controller
from ..core.matrix import matrix_of
from ..core.model import Model
from ..core.result import Interaction
from .frequency import all_elements, balance, corner_band, corners, plant_matrix, roots
from .loop import crossover, is_stable, joint_peak
from .poles import merge_shared_poles
from .uncertainty import response_changes

_SINGULAR = 1e-9
"""Of a balanced matrix that is known exactly: roundoff, with digits to spare for high orders."""
_NEARLY_SINGULAR = 1e-3
"""A fit to data cannot resolve a smaller share of the plant's gain, whatever its covariance."""
_SIGMAS = 2.0
"""A singular value within this many standard errors of 0 is no different from it, at 95%."""
_CLEARLY_REGULAR = 0.1
"""With a condition number of about 10, a large error means poor data and not a singular plant."""
_ROUNDOFF = 1e-13
"""Of a singular value of a balanced matrix: some hundred times the machine's precision."""
_DIFFERENTIATES = 5.0
"""A gain's rise over the lowest decade: 1 with a static gain, and 10 with a zero at the origin."""


def interaction(
    model: Model, controllers: Sequence[Controller] = (), sample_time: float = 0.0
) -> Interaction:
    """The relative gains and the Niederlinski index; with controllers, the closed-loop figures.

    Near crossover each row of the relative gain array is the real part at that loop's crossover.
    Without controllers there is no crossover, and the middle of the model's corners stands in.
    """
    size = model.shape[0]
    static = _static(model)
    rga = None if static is None else relative_gains(static)
    if rga is not None and integrates(model) and np.abs(rga).max() > 1e5:
        rga = None  # With a shared integrator it grows without bound as the frequency falls.
    omega = crossover(model, controllers) if controllers else (_middle(model),) * size
    rows = [relative_gains(matrix) for matrix in model.response(np.array(omega))]
    near = [row[i] for i, row in enumerate(rows) if row is not None]
    stable = bool(controllers) and is_stable(model, controllers, sample_time)
    return Interaction(
        rga=None if rga is None else _table(rga),
        rga_crossover=_table(np.array(near)) if len(near) == size else None,
        niederlinski=None if static is None or rga is None else _niederlinski(static),
        joint_peak=joint_peak(model, controllers, sample_time) if stable else None,
        stable_in_manual=tuple(
            _stable_without(model, controllers, loop, sample_time)
            for loop in range(len(controllers) if size > 1 and not matrix_of(controllers) else 0)
        ),
    )


def relative_gains(matrix: Array | ComplexArray) -> Array | None:
    """The real part of Bristol's relative gain array; None for a singular matrix."""
    scaled = _balanced(matrix)
    if np.linalg.svd(scaled, compute_uv=False)[-1] < _ROUNDOFF:
        return None
    return (scaled * np.linalg.inv(scaled).T).real + 0.0


def reorder_inputs(model: Model, order: Sequence[int]) -> Model:
    """The model whose input i is input ``order[i]`` of this one."""
    return part(model, range(model.shape[0]), order)


def singular_reason(model: Model) -> str | None:
    """One sentence on why no controllers can hold all the outputs apart; None if some may."""
    outputs, inputs = model.shape
    if outputs != inputs:
        return f"The plant has {inputs} inputs and {outputs} outputs: each loop needs one of each."
    present = np.array([[not element.is_zero for element in row] for row in model.elements])
    if not present.any():
        return "No input has any effect on the output: check the wiring and the actuator's limits."
    for i in np.flatnonzero(~present.any(axis=1)):
        return f"No input moves output {i + 1}: choose another output, or an input that moves it."
    for j in np.flatnonzero(~present.any(axis=0)):
        return f"Input {j + 1} moves no output: choose another input."
    if outputs == 1:
        if _static(model) is None:
            return (
                "The output returns to where it was after a step in the input, so no controller "
                "can hold it at a setpoint: an integral would run on for ever, and only "
                "--controller p or pd has none."
            )
        return None
    low, high = corner_band(model)
    if _singular_throughout(model, np.geomspace(low / 10, high, 15)):
        return (
            "The plant is singular: its inputs move the outputs in the same proportions, so the "
            "outputs cannot be held apart; drop a loop, or choose other inputs or outputs."
        )
    static = _static(model)
    if static is None or (relative_gains(static) is None and not integrates(model)):
        return (
            "The plant is singular in steady state, so integral action cannot hold every output "
            "at its setpoint; drop a loop, or choose other inputs or outputs."
        )
    return None


def _singular_throughout(model: Model, omega: Array) -> bool:
    """Whether the least singular value is zero, to within its error, at all these frequencies."""
    changes = response_changes(model, omega)
    for at, matrix in enumerate(model.response(omega)):
        left, right = balance(np.abs(matrix))
        u, sizes, v = np.linalg.svd(matrix * left[:, None] * right)
        errors = [
            np.linalg.norm(u[i, -1] * left[i] * (right * v[-1].conj()) @ change[at])
            for i, change in enumerate(changes)
        ]
        least = _NEARLY_SINGULAR if changes else _SINGULAR
        if sizes[-1] > least + min(_SIGMAS * float(np.linalg.norm(errors)), _CLEARLY_REGULAR):
            return False
    return True


def _balanced(matrix: Array | ComplexArray) -> Array | ComplexArray:
    left, right = balance(np.abs(matrix))
    return matrix * left[:, None] * right


def integrates(model: Model) -> bool:
    return any(np.any(roots(element)[1] == 0) for element in all_elements(model))


def _static(model: Model) -> Array | None:
    """The static gains, or with integrators the gains as the frequency tends to zero.

    None if some output has no static gain at all.
    """
    slow = 1e-7 * corner_band(model)[0]
    gains, later = plant_matrix(merge_shared_poles(model), np.array([slow, 10 * slow]) + 0j).real
    if not integrates(model):
        gains = np.array([[_static_gain(e.num, e.den) for e in row] for row in model.elements]) * (
            np.abs(later) < _DIFFERENTIATES * np.abs(gains)
        )
    elif np.any(np.all(np.abs(later) >= _DIFFERENTIATES * np.abs(gains), axis=1)):
        return None
    return gains if gains.any(axis=1).all() else None


def _static_gain(num: tuple[float, ...], den: tuple[float, ...]) -> float:
    return next((b / a for b, a in zip(num[::-1], den[::-1], strict=False) if a), 0.0)


def _niederlinski(static: Array) -> float | None:
    """``det P(0) / Π P(0)[i, i]``. Below 0, integral action on a stable plant lacks integrity."""
    own = np.diag(static)
    return float(np.linalg.det(static / own)) if own.all() else None


def _middle(model: Model) -> float:
    frequencies = corners(all_elements(model))
    return float(np.exp(np.log(frequencies).mean())) if len(frequencies) else 1.0


def _table(matrix: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.tolist()))


def _stable_without(
    model: Model, controllers: Sequence[Controller], loop: int, sample_time: float
) -> bool:
    rest = [i for i in range(len(controllers)) if i != loop]
    return is_stable(part(model, rest, rest), [controllers[i] for i in rest], sample_time)


def part(model: Model, outputs: Sequence[int], inputs: Sequence[int]) -> Model:
    """The model from these inputs to these outputs, in the order given."""
    elements = tuple(tuple(model.elements[i][j] for j in inputs) for i in outputs)
    if model.covariances is None:
        return Model(elements)
    covariances = []
    for i in outputs:
        ends = np.cumsum([0, *(len(element.coefficients) for element in model.elements[i])])
        kept = np.concatenate([np.arange(ends[j], ends[j + 1]) for j in inputs])
        covariances.append(model.covariances[i][np.ix_(kept, kept)])
    return Model(elements, tuple(covariances))
