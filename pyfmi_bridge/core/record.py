"""Signals over time, and how well a model explains them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from .arrays import Array
from .model import Model

UNKNOWN_TIME_UNIT = "time units"
"""Of a log that does not state its own."""


@dataclass(frozen=True)
class Signal:
    """A plant's variable or a log's column. Both fields are the user's text."""

    name: str
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Record:
    """Absolute values, one row for each sample, at times that rise but need not be even.

    ``y[k]`` is measured at ``time[k]``; then ``u[k]`` is applied, and held until ``time[k + 1]``.
    In a log, ``y`` is NaN where a measurement is missing.
    """

    time: Array
    u: Array
    y: Array
    inputs: tuple[Signal, ...]
    outputs: tuple[Signal, ...]
    u_before: tuple[float, ...] | None = None
    """The inputs with which the plant was at rest before the first row, if the user says so."""
    time_unit: str = "s"

    def paired(self, order: Sequence[int]) -> Self:
        """The record in which input i is the one that is now ``order[i]``."""
        inputs = tuple(self.inputs[column] for column in order)
        before = self.u_before and tuple(self.u_before[column] for column in order)
        return replace(self, u=self.u[:, list(order)], inputs=inputs, u_before=before)


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, with the evidence for it."""

    model: Model
    predicted: Array
    """The model's outputs at the record's times, with offsets, initial state and load."""
    residual_std: tuple[float, ...]
    rejection_reason: str | None = None
    """Why no controller should rest on this model, with the cure; None if one may."""
    warnings: tuple[str, ...] = ()

    @property
    def doubt(self) -> str | None:
        """Another name for ``rejection_reason``."""
        return self.rejection_reason
