"""Identification and design, each by itself."""

import warnings
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..core.controller import Controller
from ..core.errors import Failure, InputError
from ..core.matrix import MatrixController, matrix_of
from ..core.model import Model, TransferFunction
from ..core.record import Fit
from ..design.rules import design
from ..files.logs import read_log
from ..files.plants import read_plant
from ..identification.identify import fit_record
from ..options.flags import TuneOptions
from ..pipeline import verdict
from ..plants.systems import linear_model
from .keywords import ControllerKind, Number, Objective, PerLoop, Structure, given_flags


def fit_model(time: ArrayLike, u: ArrayLike, y: ArrayLike, *, u0: PerLoop | None = None) -> Fit:
    """Fit a model with a delay to recorded signals, in the simplest structure that they support.

    Parameters
    ----------
    time
        Rising times, which need not be even.
    u, y
        The inputs, each held until the next time, and the outputs: one value for each time, or a
        column for each loop. An output may be NaN where it is missing.
    u0
        The inputs with which the plant was at rest before the first time.

    Returns
    -------
    Fit
        Its ``model`` carries a covariance. Check ``rejection_reason`` before you design on it.

    Raises
    ------
    InputError, TuningError
        For arrays that do not go together, and for data that give no model at all.
    """
    options = TuneOptions.parse(u0=u0)
    notes: list[str] = []
    inputs, outputs = _column_names("u", u), _column_names("y", y)
    if len(inputs) != len(outputs):
        raise InputError("u and y need the same number of columns, one for each loop.")
    record = read_log((time, u, y), inputs=inputs, outputs=outputs, warn=notes.append)
    if options.u0:
        record = replace(record, u_before=options.per_loop("u0", len(inputs)))
    with verdict.failing_as(Failure.UNUSABLE_RECORD):
        fit = fit_record(record)
    return replace(fit, warnings=(*notes, *fit.warnings))


def _column_names(name: str, values: Any) -> list[str]:
    try:
        count = min(np.shape(values)) if np.ndim(values) == 2 else 1
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give an array.") from None
    return [f"{name}{number + 1}" for number in range(count)] if count > 1 else [name]


@overload
def design_controller(
    model: Model,
    *,
    ms: Number | None = ...,
    phase_margin: Number | None = ...,
    gain_margin_db: Number | None = ...,
    rule: str | None = ...,
    controller: ControllerKind | None = ...,
    sample_time: Number | None = ...,
    objective: Objective | None = ...,
    alpha: Number | None = ...,
    max_gain: PerLoop | None = ...,
    filter: Number | Literal["auto"] | None = ...,
    structure: Literal["diagonal"] | None = ...,
) -> tuple[Controller, ...]: ...


@overload
def design_controller(
    model: TransferFunction | str,
    *,
    ms: Number | None = ...,
    phase_margin: Number | None = ...,
    gain_margin_db: Number | None = ...,
    rule: str | None = ...,
    controller: ControllerKind | None = ...,
    sample_time: Number | None = ...,
    objective: Objective | None = ...,
    alpha: Number | None = ...,
    max_gain: PerLoop | None = ...,
    filter: Number | Literal["auto"] | None = ...,
    structure: Literal["diagonal"] | None = ...,
) -> Controller: ...


@overload
def design_controller(
    model: Model | str,
    *,
    structure: Literal["matrix"],
    output_scale: PerLoop,
    ms: Number | None = ...,
    phase_margin: Number | None = ...,
    gain_margin_db: Number | None = ...,
    controller: ControllerKind | None = ...,
    sample_time: Number | None = ...,
    objective: Objective | None = ...,
    alpha: Number | None = ...,
    max_gain: PerLoop | None = ...,
    filter: Number | str | None = ...,
) -> MatrixController: ...


def design_controller(
    model: Any,
    *,
    ms: Number | None = None,
    phase_margin: Number | None = None,
    gain_margin_db: Number | None = None,
    rule: str | None = None,
    controller: ControllerKind | None = None,
    sample_time: Number | None = None,
    objective: Objective | None = None,
    alpha: Number | None = None,
    max_gain: PerLoop | None = None,
    filter: Number | str | None = None,
    structure: Structure | None = None,
    output_scale: PerLoop | None = None,
) -> Controller | tuple[Controller, ...] | MatrixController:
    """Design on a model, with no experiment. The keywords are those of ``tune``.

    A ``Model`` gives a tuple with a controller for each loop, and a ``TransferFunction`` gives one
    controller. An expression in ``s``, a dict, or a python-control or SciPy system gives a tuple
    if it has several loops. ``structure="matrix"`` gives a ``MatrixController``, and needs an
    ``output_scale``. What the user should know of the design comes as a ``UserWarning``.

    Raises
    ------
    InputError, TuningError
        For a wrong call, and if the rule gives no controller that is stable on the model.
    """
    options = TuneOptions.parse(**given_flags(locals(), "model"))
    plant = read_plant(model) if isinstance(model, str) else linear_model(model, "The model")
    if plant is None:
        raise InputError(
            f"A {type(model).__name__} is not a model. Give a TransferFunction, or a Model such as "
            "fit_model(...).model."
        )
    outputs, inputs = plant.shape
    if outputs != inputs:
        raise InputError(
            f"The model has {inputs} input(s) and {outputs} output(s). Each loop needs one of each."
        )
    spec = options.spec(inputs)
    if spec.structure == "matrix" and not spec.output_scale:
        raise InputError(
            "With no record to take it from, a matrix PID needs output_scale: for each output, an "
            "error that matters as much as the others'."
        )
    if inputs > 1:
        verdict.require_independent_outputs(plant)
    with verdict.failing_as(Failure.NO_CONTROLLER):
        designed = design(plant, spec)
    verdict.require_stable(plant, spec, designed)
    for text in designed.warnings:
        warnings.warn(text, stacklevel=2)
    if matrix := matrix_of(designed.controllers):
        return matrix
    several = isinstance(model, Model) or inputs > 1
    return designed.controllers if several else designed.controllers[0]
