"""The making of a ``Result`` from the evidence, with the warnings that go beside it."""

from collections.abc import Sequence
from dataclasses import replace

from ..analysis.interaction import interaction
from ..analysis.loop import predict
from ..core.controller import Spec
from ..core.errors import Failure, TuningError
from ..core.matrix import matrix_of
from ..core.result import InfoFile, Prediction, Result
from ..design import rules
from ..design.robust.margin_bounds import missed
from .evidence import Evidence
from .matrix import with_matrix
from .verdict import MS_FRAGILE, require_upheld

_MS_REMARKED = 1.05
"""The Ms predicted on the model over the bound, above which the user is told."""


def result_of(evidence: Evidence) -> Result:
    """The result, which holds controllers only if nothing objected."""
    fit, run, spec = evidence.fit, evidence.run, evidence.spec or evidence.task.spec
    error, remarks = _final_error(evidence)
    loops, coupling, warnings = evidence.loops, evidence.interaction, evidence.warnings
    if model := evidence.basis or (fit.model if fit else None):
        loops = tuple(replace(loop, model=model.elements[i][i]) for i, loop in enumerate(loops))
    if error is None:
        assert fit and evidence.design and evidence.verification
        controllers = evidence.design.controllers
        predictions = predict(fit.model, controllers, spec.sample_time)
        loops = tuple(
            replace(loop, controller=controller, predicted=predicted)
            for loop, controller, predicted in zip(loops, controllers, predictions, strict=True)
        )
        coupling = coupling and interaction(fit.model, controllers, spec.sample_time)
        excess = _above_bound(max(each.ms for each in predictions), spec)
        misses = " ".join(filter(None, [excess, _short(predictions, spec)]))
        misses += rules.robust_instead(fit.model, spec) if misses else ""
        warnings = [*warnings, *evidence.design.warnings, misses]
    result = Result(
        evidence.task.source,
        loops,
        reason=str(error) if error else None,
        failure=error.code if error else None,
        spec=spec,
        rig=evidence.rig,
        record=evidence.record,
        fit=fit,
        interaction=coupling,
        verification=evidence.verification,
        linearized=evidence.linearized,
        block_comparison=run.comparison if run else None,
        atv=evidence.atv,
        info_files=info_files(evidence),
    )
    result = warned(result, *warnings, *remarks)
    matrix = matrix_of(result.controllers)
    return with_matrix(result, matrix, evidence) if matrix else result


def info_files(evidence: Evidence) -> tuple[InfoFile, ...]:
    """A block ran on the pair of the pre-test, whatever the pairing became later."""
    if not (evidence.run and evidence.pretest):
        return ()
    pairs = zip(evidence.run.info_files.items(), evidence.pretest.rig.loops, strict=False)
    return tuple(InfoFile(name, x.input.name, x.output.name, text) for (name, text), x in pairs)


def _final_error(evidence: Evidence) -> tuple[TuningError | None, list[str]]:
    """What the experiment saw explains a failure, and is a warning beside a success."""
    error, fit, run, remarks = evidence.error, evidence.fit, evidence.run, []
    if run and run.escaped and (fit is None or fit.rejection_reason):
        error = TuningError(str(run.blocks[0].reason), Failure.OUTPUT_ESCAPED)
    elif run and run.escaped:
        remarks.append("The relay lost hold of the output, so the record ends early.")
    if evidence.flaws:
        flaws = " and ".join(flaw.text for flaw in evidence.flaws)
        if error:
            return TuningError(f"{flaws}. {error}", error.code), remarks
        if evidence.rig and any(flaw.window for flaw in evidence.flaws):
            flaws += f", and the gains are for a period of {evidence.rig.sample_time:g} s"
        remarks.append(f"{flaws}. The small cycle that this must cause was allowed for.")
    elif evidence.rig and evidence.rig.subtracts_loads:
        moves = "keeps going to and fro" if evidence.wandering else "drifts"
        remarks.append(
            f"The plant {moves} while its inputs are held. A second copy was run and subtracted, "
            "so the record and the steps show the loop without that load."
        )
    elif evidence.wandering:
        seen = f"{evidence.wandering!r} keeps going to and fro while the inputs are held"
        cause = "It swings undamped, or under a periodic load."
        if error:
            return TuningError(f"{error} Note that {seen}. {cause}", error.code), remarks
        remarks.append(f"{seen}, which may have biased the model.")
    return error, remarks


def _above_bound(peak: float, spec: Spec) -> str | None:
    if spec.rule != "robust" and peak > MS_FRAGILE:
        return (
            f"The {spec.rule} rule gives Ms {peak:.2f}. Above {MS_FRAGILE:g} a loop rings, and "
            f"{1 / (peak - 1):.0%} more gain may make it unstable."
        )
    if peak <= _MS_REMARKED * spec.ms:
        return None
    return f"The {spec.rule} rule gives Ms {peak:.2f}, above the {spec.ms:g} that was asked for."


def _short(predictions: Sequence[Prediction], spec: Spec) -> str | None:
    if not (margins := " and ".join(missed(spec, predictions))):
        return None
    return f"The {spec.rule} rule gives {margins}, which is less than was asked for."


def heeding(origin: Result, result: Result, record_name: str) -> Result:
    """A result from the record of an earlier run, with what that run saw on the plant."""
    try:
        return warned(result, require_upheld(origin, result, record_name))
    except TuningError as error:
        return failed(result, error)


def failed(result: Result, error: TuningError) -> Result:
    """The result with its controllers withdrawn, as after a later check on the user's model."""
    loops = tuple(replace(loop, controller=None, predicted=None) for loop in result.loops)
    return replace(
        result, reason=str(error), failure=error.code, loops=loops, matrix=None, decoupling=None
    )


def warned(result: Result, *warnings: str | None) -> Result:
    return replace(result, warnings=tuple(dict.fromkeys(filter(None, result.warnings + warnings))))
