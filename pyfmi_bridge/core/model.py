"""Linear plant models: one transfer function, and a matrix of them with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .arrays import Array, ComplexArray
from .errors import InputError
from .python_control import import_control

PADE_ORDER = 6


@dataclass(frozen=True)
class TransferFunction:
    """``num(s)/den(s)·exp(-delay·s)``, highest power first.

    ``kind`` names the structure that was fitted, such as ``fotd``, ``itd`` or ``sotd``.
    """

    num: tuple[float, ...]
    den: tuple[float, ...]
    delay: float = 0.0
    kind: str = "tf"

    def __post_init__(self) -> None:
        object.__setattr__(self, "num", tuple(map(float, self.num)))
        object.__setattr__(self, "den", tuple(map(float, self.den)))
        object.__setattr__(self, "delay", float(self.delay))

    @property
    def is_zero(self) -> bool:
        return not any(self.num)

    @property
    def coefficients(self) -> Array:
        """``num``, ``den`` and ``delay`` as one vector: the coordinates of a covariance."""
        return np.array([*self.num, *self.den, self.delay])

    def with_coefficients(self, values: Sequence[float] | Array) -> Self:
        split = len(self.num)
        return replace(
            self, num=tuple(values[:split]), den=tuple(values[split:-1]), delay=values[-1]
        )

    def response(self, omega: Array) -> ComplexArray:
        """The frequency response at angular frequencies ``omega``."""
        s = 1j * np.asarray(omega)
        return np.polyval(self.num, s) / np.polyval(self.den, s) * np.exp(-self.delay * s)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "num": [*self.num], "den": [*self.den], "delay": self.delay}

    def to_control(self, pade_order: int = PADE_ORDER) -> Any:
        """As a python-control transfer function, with a Padé approximation of the delay."""
        if self.delay < 0:
            raise InputError(f"The delay is negative ({self.delay:g}). Give 2 for exp(-2*s).")
        control = import_control()
        return control.tf(self.num, self.den) * control.tf(*control.pade(self.delay, pade_order))


@dataclass(frozen=True, eq=False)
class Model:
    """A matrix of transfer functions; ``elements[i][j]`` leads from input j to output i.

    ``covariances[i]`` belongs to the ``coefficients`` of row i's elements, joined in order. It is
    singular where coefficients are fixed or shared. Rows are independent; None means exact.
    """

    elements: tuple[tuple[TransferFunction, ...], ...]
    covariances: tuple[Array, ...] | None = None

    @classmethod
    def single(cls, element: TransferFunction, covariance: Array | None = None) -> Self:
        return cls(((element,),), None if covariance is None else (covariance,))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return len(self.elements), len(self.elements[0])

    def response(self, omega: Array) -> ComplexArray:
        """The frequency response, indexed by frequency, output and input."""
        rows = [[element.response(omega) for element in row] for row in self.elements]
        return np.moveaxis(np.array(rows), -1, 0)

    def to_control(self, pade_order: int = PADE_ORDER) -> Any:
        """As a python-control transfer matrix, with Padé approximations of the delays."""
        rows = [[element.to_control(pade_order) for element in row] for row in self.elements]
        return import_control().tf(
            [[element.num[0][0] for element in row] for row in rows],
            [[element.den[0][0] for element in row] for row in rows],
        )
