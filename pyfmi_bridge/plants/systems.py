"""Linear plants as Python objects: our own, python-control's and SciPy's."""

from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.model import Model, TransferFunction
from ..files.plants import plant_from_table
from .state_space import to_element


def linear_model(plant: Any, owner: str) -> Model | None:
    """The checked model of a dict or a system; None for any other kind of object."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(plant).__mro__}
    if isinstance(plant, dict):
        return plant_from_table(plant, owner)
    if isinstance(plant, TransferFunction):
        plant = Model.single(plant)
    elif libraries & {"control", "scipy"} and hasattr(plant, "dt"):
        plant = _converted(plant, owner)
    if not isinstance(plant, Model):
        return None
    rows = [[element.to_dict() for element in row] for row in plant.elements]
    checked = plant_from_table(rows[0][0] if plant.shape == (1, 1) else {"elements": rows}, owner)
    # A covariance belongs to the coefficients as they were given.
    return plant if plant.covariances else checked


def _converted(system: Any, owner: str) -> Model | None:
    if system.dt:
        raise InputError(
            f"{owner} is a discrete-time system. Give the continuous plant, and the controller's "
            "period as sample_time."
        )
    if hasattr(system, "A"):
        return _from_state_space(system, owner)
    if hasattr(system, "gain"):  # SciPy's zeros, poles and gain
        system = system.to_tf()
    if not hasattr(system, "num"):
        return None
    if isinstance(system.den, np.ndarray):  # SciPy's has one input, and a row for each output.
        den = tuple(system.den)
        return Model(tuple((TransferFunction(num, den),) for num in np.atleast_2d(system.num)))
    rows = zip(system.num, system.den, strict=True)
    return Model(tuple(tuple(map(TransferFunction, *row)) for row in rows))


def _from_state_space(system: Any, owner: str) -> Model:
    a, b, c, d = (np.asarray(getattr(system, name), dtype=float) for name in "ABCD")

    def element(i: int, j: int) -> TransferFunction:
        matrix = np.block([[a, b[:, [j]]], [c[[i]], d[[i]][:, [j]]]])
        converted = to_element(matrix) if np.isfinite(matrix).all() else None
        if converted is None:
            raise InputError(
                f"{owner} has no accurate transfer function from input {j + 1} to output {i + 1}. "
                "Check that its matrices are finite, or reduce its order."
            )
        return converted

    return Model(tuple(tuple(element(i, j) for j in range(d.shape[1])) for i in range(len(d))))
