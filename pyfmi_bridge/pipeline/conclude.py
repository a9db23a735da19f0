"""From a record to a verdict: identify, pair, design, verify. Shared by tune and identify."""

from collections.abc import Iterator
from dataclasses import replace

from ..analysis.interaction import interaction, reorder_inputs, singular_reason
from ..analysis.loop import is_stable, predict
from ..analysis.simulate import verify_on_model
from ..core import progress
from ..core.controller import Design, Spec
from ..core.errors import TuningError
from ..core.model import Model
from ..core.result import Result
from ..design.pairing import best_pairing, pairing_warning
from ..design.robust.synthesis import spec_for_record
from ..design.rules import design
from ..identification.identify import fit_record
from .verdict import failed, warned
from .verification import verified


def conclude(
    result: Result,
    *,
    pairing: str | None = None,
    experiment: str | None = None,
    verify: bool = True,
) -> Result:
    """Fill in a result that has a record. A failure keeps the evidence gathered up to it."""
    try:
        for stage in _stages(result, pairing, experiment, verify):
            result = stage
    except TuningError as error:
        return failed(result, error)
    return result


def _stages(
    result: Result, pairing: str | None, experiment: str | None, verify: bool
) -> Iterator[Result]:
    assert result.record
    progress.step("Fitting a model")
    fit = fit_record(result.record)
    yield (result := _with_models(warned(replace(result, fit=fit), *fit.warnings), fit.model))
    if fit.rejection_reason:
        raise TuningError(fit.rejection_reason)

    progress.step("Designing the controller")
    if len(result.loops) > 1:
        yield (result := replace(result, interaction=interaction(fit.model)))
        if reason := singular_reason(fit.model):
            raise TuningError(reason)
        yield (result := _paired(result, pairing))
    assert result.record and result.fit
    model, spec = result.fit.model, spec_for_record(result.spec, result.record, result.fit)
    result, basis = design_basis(replace(result, spec=spec), model, experiment)
    yield (result := _with_models(result, basis))
    found = _designed(basis, model, spec)

    if result.rig and verify:
        found, verification, objection = verified(result.rig, model, spec, found)
    else:
        verification = verify_on_model(model, found.controllers, spec.sample_time)
        objection = verification.problem and f"On the model, {verification.problem}."
    yield (result := replace(result, verification=verification))
    if objection:
        raise TuningError(objection)
    yield _with_design(result, model, found)


def _with_models(result: Result, model: Model) -> Result:
    loops = (replace(loop, model=model.elements[i][i]) for i, loop in enumerate(result.loops))
    return replace(result, loops=tuple(loops))


def _paired(result: Result, pairing: str | None) -> Result:
    assert result.record and result.fit
    record, fit, count = result.record, result.fit, len(result.loops)
    spec = spec_for_record(result.spec, record, fit)
    if pairing != "auto":
        return warned(result, pairing_warning(fit.model, spec, record.inputs, record.outputs))
    order = best_pairing(fit.model, spec)
    if order == tuple(range(count)):
        return result
    inputs = tuple(record.inputs[column] for column in order)
    before = record.u_before and tuple(record.u_before[column] for column in order)
    model = reorder_inputs(fit.model, order)
    # What a block worked out belongs to the pair that it ran on.
    loops = tuple(
        loop if loop.input == new else replace(loop, input=new, block=None)
        for loop, new in zip(result.loops, inputs, strict=True)
    )
    pairs = ", ".join(f"{loop.input.name} controls {loop.output.name}" for loop in loops)
    result = replace(
        result,
        loops=loops,
        record=replace(record, u=record.u[:, list(order)], inputs=inputs, u_before=before),
        fit=replace(fit, model=model),
        rig=result.rig and result.rig.paired(order),
        interaction=interaction(model),
    )
    return warned(result, f"The pairing was changed to a better one: {pairs}.")


def design_basis(result: Result, fitted: Model, experiment: str | None) -> tuple[Result, Model]:
    """The model that the rule works on. The two classic methods each bring their own."""
    assert result.record
    method, block = (experiment, result.spec.rule), result.loops[0].block
    if len(result.loops) == 1 and method == ("limit-cycle", "amigo") and block and block.model:
        return result, Model.single(block.model)
    if len(result.loops) == 1 and method == ("atv", "huang"):
        from ..identification.atv import fit_atv

        fit, figures = fit_atv(result.record)
        if fit.rejection_reason:
            raise TuningError(fit.rejection_reason)
        result = replace(result, atv=figures)
        return warned(result, *fit.warnings), fit.model
    return result, fitted


def _designed(basis: Model, fitted: Model, spec: Spec) -> Design:
    found = design(basis, spec)
    if not is_stable(fitted, found.controllers, spec.sample_time):
        cure = "Use --rule robust." if spec.rule != "robust" else "Check the pairing and the model."
        raise TuningError(f"The {spec.rule} rule's controller is unstable on the model. {cure}")
    return found


def _with_design(result: Result, model: Model, found: Design) -> Result:
    spec, controllers = result.spec, found.controllers
    predictions = predict(model, controllers, spec.sample_time)
    loops = tuple(
        replace(loop, controller=controller, predicted=predicted)
        for loop, controller, predicted in zip(result.loops, controllers, predictions, strict=True)
    )
    result = warned(replace(result, loops=loops), *found.warnings)
    if len(loops) > 1:
        result = replace(result, interaction=interaction(model, controllers, spec.sample_time))
    peak = max(each.ms for each in predictions)
    if peak > 1.05 * spec.ms:
        text = (
            f"The {spec.rule} rule gives Ms {peak:.2f}, above the {spec.ms:g} that was asked for."
        )
        result = warned(result, f"{text} --rule robust keeps to the bound.")
    return result
