"""The decision that a result is ``ok``: it is so if every ``require_`` here has let it pass.

They stand in the order in which a run meets them, and each raises ``TuningError`` with its code.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, replace

import numpy as np

from ..analysis.interaction import interaction, singular_reason
from ..analysis.loop import is_stable, predict
from ..core.controller import Design, Spec
from ..core.errors import Failure, TuningError
from ..core.model import Model
from ..core.record import Fit
from ..core.result import InfoFile, LoopResult, Prediction, Result, Verification
from ..design import rules
from ..design.robust.margin_bounds import asked, missed
from ..experiment.master import Run
from ..experiment.pretest import PreTest
from ..verification.frequency_response import FrequencyResponse
from .evidence import Evidence, Trial

MS_ACCEPTED, _MS_REFUSED = 1.06, 1.2
"""The Ms measured on the plant over the bound. The first allows for the measurement's own error;
with the default bound the second is Ms 1.68, well inside the 2 that no ``ok`` may exceed."""
_PEAK_MEASURED = 1.005
"""A cascade's measured peak over its bound: an excess that does not show in two decimals."""
_USE_ROBUST = "Use --rule robust."
_MS_REMARKED = 1.05
"""The Ms predicted on the model over the bound, above which the user is told."""
MS_FRAGILE = 2.0
"""The upper end of the usual range (Åström and Hägglund, 2006)."""
_FATAL_TO_THE_RECORD = {
    "NotFinite": Failure.PLANT_ERROR,
    "NoSteadyState": Failure.NO_STEADY_STATE,
    "NoResponse": Failure.NO_RESPONSE,
    "NoRoom": Failure.NO_HEADROOM,
    "OutOfTime": Failure.OUT_OF_TIME,
}
"""The block's failures that also stop us. After the others a richer model may still do."""


@contextmanager
def failing_as(code: Failure) -> Iterator[None]:
    """Give this code to any failure within that names none."""
    try:
        yield
    except TuningError as error:
        error.code = code if error.code == Failure.OTHER else error.code
        raise


def require_response(pretest: PreTest) -> None:
    for loop, probe in zip(pretest.rig.loops, pretest.probes, strict=True):
        if probe.silent:
            beyond = f" beyond its noise (σ = {probe.noise:.3g})" if probe.noise else ""
            moved = zip(pretest.rig.loops, probe.deviations, strict=True)
            others = (each.output.name for each, size in moved if size and each is not loop)
            cure = next(
                (f"{name!r} did, so pair those two." for name in others),
                "Check the sensor, the wiring and the working point.",
            )
            raise TuningError(
                f"{loop.output.name!r} did not respond{beyond} to {loop.input.name!r}, even with "
                f"that at its limit. {cure}",
                Failure.NO_RESPONSE,
            )


def require_record(run: Run) -> None:
    if run.error:
        raise run.error
    for block, failure in zip(run.blocks, run.failures, strict=True):
        # Among several loops a relay that ran out of time has still excited the plant.
        excused = failure == "OutOfTime" and len(run.blocks) > 1 and run.experiments
        if failure in _FATAL_TO_THE_RECORD and not excused:
            raise TuningError(str(block.reason), _FATAL_TO_THE_RECORD[failure])


def require_model(fit: Fit) -> None:
    if fit.rejection_reason:
        raise TuningError(fit.rejection_reason, Failure.MODEL_REJECTED)


def require_independent_outputs(model: Model) -> None:
    if reason := singular_reason(model):
        raise TuningError(reason, Failure.SINGULAR_PLANT)


def require_stable(model: Model, spec: Spec, design: Design) -> None:
    if not is_stable(model, design.controllers, spec.sample_time):
        cure = _robust_rule(model, spec) or "Check the pairing and the model."
        reason = f"The {spec.rule} rule's controller is unstable on the model. {cure}"
        raise TuningError(reason, Failure.UNSTABLE_ON_MODEL)


def _robust_rule(model: Model, spec: Spec) -> str | None:
    """In place of a textbook rule, it is advised only once it has given a design."""
    if spec.rule == "robust":
        return None
    try:
        rules.design(model, replace(spec, rule="robust"))
    except TuningError as error:
        return f"The robust rule fails too: {error}"
    return "Use --rule robust."


def require_settled(seen: Verification, model: Model, spec: Spec) -> None:
    if seen.problem and seen.on == "model":
        raise TuningError(f"On the model, {seen.problem}.", Failure.NOT_SETTLED)
    if seen.problem:
        cure = _robust_rule(model, spec) or "Check the limits and the working point."
        reason = f"The tuned loop did not settle on the plant: {seen.problem}. {cure}"
        raise TuningError(reason, Failure.NOT_SETTLED)


def require_measured_ms(trial: Trial, spec: Spec) -> str | None:
    """Holds the robust rule to its bound on the plant. Gives a warning for a near miss."""
    peak = trial.measured_ms
    if spec.rule != "robust" or peak <= MS_ACCEPTED * spec.ms:
        return None
    seen = f"On the plant itself the loop shows Ms {peak:.2f}, above the {spec.ms:g} asked for"
    if peak <= _MS_REFUSED * spec.ms:
        return f"{seen}."
    raise TuningError(
        f"{seen}, and detuning did not mend that. The plant may be too nonlinear here.",
        Failure.MS_EXCEEDED,
    )


def require_borne_out(
    response: FrequencyResponse, model: Model, design: Design, spec: Spec
) -> str | None:
    """Judges the loop on the measured response itself, in case no model could follow that."""
    loop = model, design.controllers, spec.sample_time
    if response.confirms(*loop):
        return None
    ms, mt = response.peaks(*loop).max(axis=1)
    seen = f"The plant's measured frequency response gives Ms {ms:.2f} and Mt {mt:.2f}"
    if not response.encircles_alike(*loop):
        seen = "The plant's measured frequency response shows the loop to be unstable"
    elif spec.rule != "robust" or max(ms, mt) <= _MS_REFUSED * spec.ms:
        return f"{seen}. Trust those figures before the model's."
    raise TuningError(
        f"{seen}, and no model was found that follows it. The plant may change with time: "
        "hold its conditions constant with --set.",
        Failure.MS_EXCEEDED,
    )


def cascade_shortfall(loops: Sequence[LoopResult], spec: Spec) -> str:
    """The measured figures that miss their bounds, in words; empty if there are none."""
    seen = [loop.predicted for loop in loops if loop.predicted]
    peak = max(max(each.ms, each.mt) for each in seen)
    peaks = [f"Ms and Mt up to {peak:.2f}"] if peak > _PEAK_MEASURED * spec.ms else []
    return " and ".join([*peaks, *missed(spec, seen)])


def require_robust_cascade(seen: Result, spec: Spec) -> str | None:
    """Holds the robust rule to its bounds at every stage, and so at each actuator.

    A textbook rule has no bounds, and gets a warning.
    """
    if not (seen.ok and seen.verification and seen.verification.performance):
        cure = "Check the limits and the working point." if spec.rule == "robust" else _USE_ROBUST
        reason = seen.reason or "The tuned cascade did not come to rest after a load step."
        raise TuningError(f"{reason} {cure}", Failure.NOT_SETTLED if seen.ok else seen.failure)
    if not (shortfall := cascade_shortfall(seen.loops, spec)):
        return None
    if spec.rule != "robust":
        return f"With all stages closed, the {spec.rule} rule gives {shortfall}. {_USE_ROBUST}"
    bounds = " and ".join([f"Ms and Mt within {spec.ms:g}", *asked(spec)])
    raise TuningError(
        f"On the plant itself the cascade shows {shortfall}, where {bounds} was asked for. Ask for "
        "a little less, or try another working point.",
        Failure.MS_EXCEEDED,
    )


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
        warnings = [*warnings, *evidence.design.warnings, excess, _short(predictions, spec)]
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
    return warned(result, *warnings, *remarks)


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
            cure = "No gains cure that: mend it, or tune on a model without it."
            return TuningError(f"{flaws}. {error} {cure}", error.code), remarks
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
        cure = "It swings undamped, or under a periodic load. Bring it to rest with --set."
        if error:
            return TuningError(f"{error} Note that {seen}. {cure}", error.code), remarks
        remarks.append(f"{seen}, which may have biased the model.")
    return error, remarks


def _above_bound(peak: float, spec: Spec) -> str | None:
    if spec.rule != "robust" and peak > MS_FRAGILE:
        return (
            f"The {spec.rule} rule gives Ms {peak:.2f}. Above {MS_FRAGILE:g} a loop rings, and "
            f"{1 / (peak - 1):.0%} more gain may make it unstable. Use --rule robust."
        )
    if peak <= _MS_REMARKED * spec.ms:
        return None
    text = f"The {spec.rule} rule gives Ms {peak:.2f}, above the {spec.ms:g} that was asked for."
    return text if spec.rule == "robust" else f"{text} --rule robust keeps to the bound."


def _short(predictions: Sequence[Prediction], spec: Spec) -> str | None:
    if not (margins := " and ".join(missed(spec, predictions))):
        return None
    text = f"The {spec.rule} rule gives {margins}, which is less than was asked for."
    return text if spec.rule == "robust" else f"{text} --rule robust keeps to the bound."


def heeding(origin: Result, result: Result, record_name: str) -> Result:
    """A result from the record of an earlier run, whose steps on the plant outrank the model."""
    if not (result.ok and origin.verification and origin.verification.on == "plant"):
        return result
    same_design = origin.spec == result.spec
    if origin.reason:
        text = f"In the run that wrote {record_name}: {origin.reason}"
        refusal = TuningError(text, origin.failure)
        return failed(result, refusal) if same_design else warned(result, text)
    gains = [[astuple(pid)[:3] for pid in each.controllers] for each in (origin, result)]
    if same_design and not np.allclose(gains[0], gains[1], rtol=0.01, atol=0):
        text = f"The run that wrote {record_name} tried the plant itself and ended with other gains"
        return warned(result, f"{text}. Prefer those.")
    return result


def failed(result: Result, error: TuningError) -> Result:
    """The result with its controllers withdrawn, as after a later check on the user's model."""
    loops = tuple(replace(loop, controller=None, predicted=None) for loop in result.loops)
    return replace(result, reason=str(error), failure=error.code, loops=loops)


def warned(result: Result, *warnings: str | None) -> Result:
    return replace(result, warnings=tuple(dict.fromkeys(filter(None, result.warnings + warnings))))
