"""Simulation results of OpenModelica and Dymola: the "trajectory" layout of a .mat file.

``name`` lists the variables, the time first. A variable's row in ``dataInfo`` gives its matrix
(1 for a parameter) and its column there, counted from 1 and negative for a negated alias.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array

_UNIT = re.compile(r"\[([^\[\]|:]*)[^\[\]]*\]$")
_PARAMETERS = 1


class Trajectories(Mapping[str, Array]):
    """Each variable's values over time, by its name. A parameter's are constant."""

    def __init__(self, matrices: Mapping[str, Any]) -> None:
        transposed = _strings(matrices["Aclass"])[3] == "binTrans"
        names, self._descriptions, self._info, self._parameters, self._data = (
            matrices[key].T if transposed else matrices[key]
            for key in ("name", "description", "dataInfo", "data_1", "data_2")
        )
        self._rows = {name: row for row, name in enumerate(_strings(names))}
        if np.abs(self._info[self._info[:, 0] != _PARAMETERS, 1]).max() > self._data.shape[1]:
            raise ValueError("a variable has no data")

    def __getitem__(self, name: str) -> Array:
        column = int(self._info[self._rows[name], 1])
        if self.is_parameter(name):
            value = np.sign(column) * float(self._parameters[0, abs(column) - 1])
            return np.broadcast_to(value, len(self._data))
        values = np.asarray(self._data[:, abs(column) - 1], float)
        return -values if column < 0 else values

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def is_parameter(self, name: str) -> bool:
        return bool(self._info[self._rows[name], 0] == _PARAMETERS)

    def unit(self, name: str) -> str:
        """As the brackets at the end of the variable's description give it."""
        match = _UNIT.search(_strings(self._descriptions[[self._rows[name]]])[0])
        return match[1] if match else ""


def read_trajectories(path: Path) -> Trajectories:
    """The result that a simulation wrote to ``path``."""
    return Trajectories(read_matrices(path))


def read_matrices(path: Path) -> dict[str, Any]:
    """Any .mat file's matrices, by name."""
    from scipy.io import loadmat

    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        return dict(loadmat(stream, chars_as_strings=False))


def _strings(characters: np.ndarray) -> list[str]:
    """The rows of a character matrix. SciPy gives each byte of the UTF-8 as a character."""
    rows = np.ascontiguousarray(characters).view(f"U{characters.shape[1]}").ravel().tolist()
    return [row.rstrip("\0 ").encode("latin-1", "replace").decode(errors="replace") for row in rows]
