"""What the master asks of a plant, whatever is behind it."""

import math
from collections.abc import Sequence
from typing import Protocol

from ..core.errors import PlantError

DIVERGED = 1e30
"""No output in any unit is this large."""


class Plant(Protocol):
    time: float
    fixed_step: float | None
    """The only step that the plant can take; its inputs and outputs change at multiples of it."""
    outputs: list[float]
    """At ``time``, before new inputs act."""

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        """Hold ``inputs`` for ``dt``, and return the outputs at the end."""

    def resolution(self) -> list[float]:
        """For each output, the change below which it is known to show only the solver's error."""


def divergence(names: Sequence[str], outputs: Sequence[float], time: float) -> PlantError:
    """The error for outputs of which at least one is NaN or beyond ``DIVERGED``."""
    name, value = next(
        pair for pair in zip(names, outputs, strict=True) if not abs(pair[1]) < DIVERGED
    )
    if math.isnan(value):
        return PlantError(
            f"The plant gave NaN (not a number) for {name!r} at time {time:.6g}. Its equations "
            "may not hold there: check the working point and the actuator's limits."
        )
    return PlantError(f"The plant diverged: {name!r} reached {value:.3g} at time {time:.6g}.")
