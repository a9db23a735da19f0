"""The matrix PID as a result holds it, and its figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..controllers.matrix import GAINS, MatrixLaw
from .arrays import Array, ComplexArray
from .controller import Controller
from .python_control import import_control

ACTUATOR_ERROR = 0.2
"""The error in each actuator's gain that a matrix PID must bear: the usual figure for a valve
(Skogestad and Postlethwaite, 2005)."""


@dataclass(frozen=True)
class MatrixController(MatrixLaw):
    """``u = kr·r − kp·y + ki/s·(r − y) − kd·s/(1 + tf·s)·y``, with anti-windup gains ``kt``.

    A row is an input and a column an output, in the order of the loops.
    """

    output_scale: tuple[float, ...]
    """Each output is divided by its scale before singular values are taken."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "output_scale", tuple(map(float, self.output_scale)))

    @property
    def rows(self) -> tuple["MatrixRow", ...]:
        """One for each input, to stand where the analysis and the verification take PIDs."""
        # The zeros of kp + ki/s are the reciprocal integral times, whatever the units.
        times = np.abs(np.linalg.eigvals(np.linalg.solve(self.ki, self.kp)))
        ti = float(max(times.max(), self.tf))
        return tuple(MatrixRow(math.nan, ti, whole=self, index=i) for i in range(len(self.kp)))

    def to_control(self) -> Any:
        """From −y to u as a python-control state space; ``kr`` and ``kt`` have no part in that."""
        one, kd = np.eye(len(self.kp)), np.divide(self.kd, self.tf)
        a, b = np.kron(np.diag([0, -1 / self.tf]), one), np.vstack([one, one / self.tf])
        return import_control().ss(a, b, np.hstack([self.ki, -kd]), self.high_frequency_gain)

    def reordered(self, inputs: Sequence[int], outputs: Sequence[int]) -> Self:
        """The same controller, for its inputs and its outputs in these orders."""
        gains: dict[str, Any] = {
            name: np.array(getattr(self, name))[np.ix_(inputs, inputs if name == "kt" else outputs)]
            for name in GAINS
        }
        scale = tuple(self.output_scale[index] for index in outputs)
        return type(self)(**gains, tf=self.tf, output_scale=scale)


@dataclass(frozen=True)
class MatrixRow(Controller):
    """The part of a matrix PID that drives one input.

    ``ti`` is the longest integral time of the whole, and serves as a time scale. ``k`` is NaN, so
    that nothing which takes a row for a lone PID can arrive at a figure.
    """

    k: float = field(compare=False)
    whole: MatrixController = field(kw_only=True)
    index: int = field(kw_only=True)

    def response(self, omega: Array) -> ComplexArray:
        """From the loop's own output."""
        return self.whole.response(omega)[:, self.index, self.index]


def matrix_of(controllers: Sequence[Controller]) -> MatrixController | None:
    """The matrix PID whose rows these are; None for PIDs of their own."""
    first = next(iter(controllers), None)
    return first.whole if isinstance(first, MatrixRow) else None


@dataclass(frozen=True)
class JointFigures:
    """All loops together on a linear model, with each output divided by its scale."""

    ms: float
    mt: float
    """The peaks of the largest singular values of S and T."""
    effort: float
    """The peak of the largest singular value of C·S, in units of the inputs for each scale."""
    ms_with_actuator_errors: float
    """The worst ``ms`` with each actuator's gain 20% off; infinite if that is unstable."""
    integrated_error: float
    """‖(P(0)·ki)⁻¹‖: the integrated error after the worst unit step of disturbances."""
    load_iae: tuple[float, ...]
    """For a unit load step at each input, the IAE of all outputs together."""
    setpoint_iae: tuple[float, ...]
    """The same for a step of one scale in each setpoint."""
    coupling: tuple[float, ...]
    """For that step, the largest deviation of any other output."""


@dataclass(frozen=True)
class Decoupling:
    """What a matrix PID achieves, beside the best diagonal design on the same model."""

    matrix: JointFigures
    diagonal: JointFigures | None
    """None if no diagonal design meets its bounds."""
    stable_when_saturated: tuple[bool, ...]
    """For each actuator: whether the rest stays stable while that one is at a limit."""
    measured_ms: float | None = None
    measured_mt: float | None = None
    """``matrix.ms`` and ``matrix.mt`` on the plant's measured frequency response."""
