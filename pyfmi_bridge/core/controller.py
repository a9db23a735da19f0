"""The PID, and what is asked of its design."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from .arrays import Array, ComplexArray
from .python_control import import_control

FILTER_RATIO = 10.0
"""td/tf: ``Nd`` of the Modelica Standard Library's ``LimPID``."""


@dataclass(frozen=True)
class Controller:
    """``u = k·(b·r − y + (r − y)/(ti·s) − td·s/(1 + tf·s)·y)``. ``k`` carries the sign."""

    k: float
    ti: float
    td: float = 0.0
    tf: float = 0.0
    b: float = 1.0

    @classmethod
    def pid(cls, k: float, ti: float, td: float = 0.0, b: float = 1.0) -> Self:
        """A controller with the usual derivative filter."""
        return cls(float(k), float(ti), float(td), float(td) / FILTER_RATIO, float(b))

    def response(self, omega: Array) -> ComplexArray:
        """The frequency response from −y to u."""
        s = 1j * np.asarray(omega)
        return self.k * (1 + 1 / (self.ti * s) + self.td * s / (1 + self.tf * s))

    def to_dict(self) -> dict[str, float]:
        return asdict(self)

    def to_control(self) -> Any:
        """From −y to u as a python-control transfer function; ``b`` has no part in that path."""
        s = import_control().tf("s")
        derivative = self.td * s / (1 + self.tf * s) if self.td else 0
        return self.k * (1 + 1 / (self.ti * s) + derivative)


@dataclass(frozen=True)
class Spec:
    """What the design must deliver."""

    rule: str = "robust"
    controller: str = "pid"
    ms: float = 1.4
    """The bound on the peaks of both S and T."""
    sample_time: float = 0.0
    """The controller's period; 0 is continuous. The design adds half of it to the delay."""
    objective: str = "iae"
    """``iae`` for the least load IAE, ``ki`` for the greatest integral gain."""
    alpha: float = 1.0
    """The bound holds for the mean plus this many standard deviations."""
    max_gain: tuple[float, ...] | None = None
    """Each loop's bound on the controller's high-frequency gain; None for the default."""


@dataclass(frozen=True)
class Design:
    """One controller for each loop, and what the user should know about them."""

    controllers: tuple[Controller, ...]
    warnings: tuple[str, ...] = ()
