"""The coordinates in which the search moves: logarithms, so that units do not matter."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...controllers.pid import FILTER_RATIO, dynamic_terms, sampled_filter_time
from ...core.arrays import Array, ComplexArray
from ...core.controller import Controller


@dataclass(frozen=True, eq=False)
class Gains:
    """All loops' PIDs. The search changes ``logs``; signs and structure stay as they are."""

    logs: Array
    """For each loop the logarithms of |k|, ti and td/ti. A PI loop ignores the last.

    Without an integral, ti is only the unit of td."""
    signs: Array
    derivative: Array
    """For each loop 1 or 0."""
    filter_share: float = 1 / FILTER_RATIO
    """tf/td."""
    regulators: tuple[bool, ...] = (False,)
    """Whether a loop has no integral: one for all loops, or one for each."""

    @property
    def integral(self) -> Array:
        """For each loop 1 or 0."""
        return np.ones(len(self.logs)) - self.regulators

    @property
    def free(self) -> NDArray[np.bool_]:
        """Which of the flattened ``logs`` a search may change."""
        return (
            np.column_stack([np.ones(len(self.logs)), self.integral, self.derivative]).ravel() > 0
        )

    @property
    def weakness(self) -> Array:
        """Each loop's log(ti/|k|), the integrated error after a load; or log(1/|k|), its offset."""
        return self.integral * self.logs[:, 1] - self.logs[:, 0]

    def moved_to(self, logs: Array) -> Self:
        return replace(self, logs=logs)

    def with_loop(self, loop: int, other: Self) -> Self:
        """These gains, with one loop's replaced by those of a single loop."""
        logs, signs, derivative = self.logs.copy(), self.signs.copy(), self.derivative.copy()
        logs[loop], signs[loop], derivative[loop] = other.logs, other.signs[0], other.derivative[0]
        return replace(self, logs=logs, signs=signs, derivative=derivative)

    @property
    def values(self) -> tuple[Array, Array, Array]:
        """k, ti and td."""
        size, ti, ratio = np.exp(self.logs).T
        return (
            self.signs * size,
            np.where(self.regulators, np.inf, ti),
            self.derivative * ratio * ti,
        )

    @property
    def amplification(self) -> Array:
        """The high-frequency gain over k; an unfiltered derivative is left out of it."""
        return 1 + self.derivative / (self.filter_share or np.inf)

    @property
    def controllers(self) -> tuple[Controller, ...]:
        return tuple(
            Controller(float(k), float(ti), float(td), float(td * self.filter_share))
            for k, ti, td in zip(*self.values, strict=True)
        )

    def response(self, s: ComplexArray, period: float = 0.0) -> ComplexArray:
        """The feedback paths, by frequency and loop; with a ``period``, those of sampled PIDs."""
        k, ti, td = self.values
        integral, derivative = dynamic_terms(ti, td, self.filter_share * td, s[:, None], period)
        return k * (1 + integral + derivative)

    def slopes(self, s: ComplexArray, period: float = 0.0) -> ComplexArray:
        """The derivatives of ``response`` by each loop's three ``logs``, in a further axis."""
        k, ti, td = self.values
        tf = self.filter_share * td
        integral, derivative = dynamic_terms(ti, td, tf, s[:, None], period)
        # A longer td has a longer filter, which takes back a part of the change.
        lengthening: Array | float = self.filter_share
        if period:
            sampled = sampled_filter_time(tf, period)
            lengthening *= sampled * (sampled + period) / np.maximum(tf, period / 100) ** 2
        by_td = derivative * (1 - lengthening * derivative)
        return np.stack([1 + integral + derivative, by_td - integral, by_td], axis=-1) * k[:, None]
