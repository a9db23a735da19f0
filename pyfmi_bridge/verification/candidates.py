"""Scores any controllers as a result's own were scored, so that they can stand side by side."""

from collections.abc import Sequence
from dataclasses import replace

from ..analysis.loop import is_stable, predict
from ..analysis.simulate import verify_on_model
from ..core.controller import Controller
from ..core.errors import InputError, TuningError
from ..core.matrix import matrix_of
from ..core.model import Model
from ..core.result import Candidate, Result, Verification
from ..core.rig import Rig
from ..plants.fmi.description import describe
from ..processes.isolation import isolated
from .model_check import check_model
from .steps import too_slow_to_run, verify


def score(result: Result, name: str, controllers: Sequence[Controller]) -> Candidate:
    """Load and setpoint steps on the result's plant, or on its model if it has no plant.

    Ms and the margins are those of the plant's transfer function where that is known, else of the
    identified model, mended where the plant contradicts it. A controller that fails is a candidate
    that says so, never an error.
    """
    candidate = _scored(result, name, tuple(controllers))
    matrix = matrix_of(controllers)  # Its rows are no PIDs of their own.
    return replace(candidate, controllers=(), matrix=matrix) if matrix else candidate


def _scored(result: Result, name: str, controllers: tuple[Controller, ...]) -> Candidate:
    sample_time = result.spec.sample_time
    exact, model = known_plant(result), scoring_model(result)
    is_sure = bool(exact)
    if result.rig and not exact and not result.rig.cascades:
        # The model was confirmed only where our own controllers feel it.
        check = check_model(result.rig, model, controllers)
        model = check.better or model
        is_sure = bool(check.response and check.response.confirms(model, controllers, sample_time))
    stable = is_stable(model, controllers, sample_time)
    predicted = predict(model, controllers, sample_time) if stable else ()
    if not stable and (exact or result.rig is None):
        return Candidate(name, controllers, stable=False)
    if result.rig is None:
        verification = verify_on_model(model, controllers, sample_time)
        return Candidate(name, controllers, True, predicted, verification, _note(verification))

    if stable and is_sure and (why := too_slow_to_run(result.rig, model, controllers)):
        verification = verify_on_model(model, controllers, sample_time)
        caveat = f"It is stable, but its steps are those of the model: {why}."
        return Candidate(name, controllers, True, predicted, verification, caveat)

    verification = _run(result.rig, model, controllers)
    note = _note(verification)
    if note is None and not stable:
        note = "It settled on the plant but is unstable on the model, so it has next to no margin."
    # Of a black box only settling shows stability; the model may be wrong about it either way.
    stable = bool(exact) or verification.problem is None
    return Candidate(name, controllers, stable, predicted, verification, note)


def scoring_model(result: Result) -> Model:
    """The model on which Ms and the margins are worked out."""
    model = known_plant(result) or (result.fit.model if result.fit else None)
    if model is None:
        raise InputError(
            f"The run on {result.source} ended without a model, so nothing can be scored on it. "
            "Name a result that was tuned first."
        )
    return model


def known_plant(result: Result) -> Model | None:
    """The plant's own transfer functions, in the order of the loops. Only scoring may read them."""
    if (
        result.rig is None
        or result.rig.cascades
        or not isinstance(plant := result.rig.plant, Model)
    ):
        return None
    description, loops = describe(plant), result.rig.loops
    rows = [description.output(loop.output.name).reference for loop in loops]
    columns = [description.input(loop.input.name).reference for loop in loops]
    return Model(tuple(tuple(plant.elements[row][column] for column in columns) for row in rows))


def _note(verification: Verification) -> str | None:
    return verification.problem and f"It did not settle: {verification.problem.rstrip('.')}."


def _run(rig: Rig, model: Model, controllers: tuple[Controller, ...]) -> Verification:
    try:
        return isolated(verify, rig, model, controllers)
    except TuningError as error:
        return Verification("plant", (), (), str(error))
