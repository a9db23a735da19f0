"""The steps of a run. Each adds to the evidence, and raises ``TuningError`` if it cannot go on."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis import simulate
from ..analysis.interaction import interaction, reorder_inputs
from ..core import progress
from ..core.controller import Design, Spec
from ..core.errors import Failure, TuningError
from ..core.model import Model
from ..core.record import Fit, Record
from ..core.result import BlockAnswer
from ..core.rig import Rig
from ..design import rules
from ..design.coarse_rows import allowing_for_rows
from ..design.pairing import best_pairing, pairing_warning
from ..design.robust.limits import spec_for_record
from ..design.robust.synthesis import filter_remark
from ..experiment.drift import drift_warning
from ..experiment.plan import Plan
from ..experiment.pretest import PreTest
from ..experiment.sampling import own_period
from ..experiment.session import Session
from ..identification.identify import fit_record
from ..options.flags import TuneOptions
from ..plants.opening import may_have_own_step
from ..plants.running import on_plant
from ..processes.isolation import isolated
from ..verification.small_steps import Approach
from ..verification.steps import too_slow_to_run, verify, verify_and_measure
from . import allowances, matrix, retry, verdict
from .evidence import Evidence, Task, Trial


def adopt_plant_period(rig: Rig, options: TuneOptions, session: Session) -> tuple[Rig, TuneOptions]:
    """Give the controller a sample time where a Co-Simulation FMU's own step imposes one."""
    inner = replace(rig, loops=rig.actuators, cascades=())
    if may_have_own_step(rig.plant) and (own := isolated(own_period, inner, options.max_time)):
        period, note = own
        session.notes.append(note)
        return replace(rig, sample_time=period), replace(options, sample_time=period)
    return rig, options


def pretest(task: Task, session: Session, rig: Rig, plan: Plan) -> PreTest:
    """Find each loop's time scale, and when the plant rests."""
    seen = session.pretest(rig, plan)
    if quiet := allowances.without_periodic_load(seen):
        seen, rig = session.pretest(quiet, plan), quiet
    if task.pairing == "auto" and (order := retry.connected_pairing(seen)):
        session.notes.append(
            "The pairing was changed, since an output did not respond to its input."
        )
        return session.pretest(rig.paired(order), plan)
    return seen


def experiment(
    evidence: Evidence,
    session: Session,
    pretest: PreTest,
    plan: Plan,
    approach: Approach | None = None,
) -> None:
    """Run the relays, and keep the record."""
    verdict.require_response(pretest)
    evidence.rig, evidence.pretest = pretest.rig, pretest
    evidence.run = run = session.run(pretest, plan, approach)
    evidence.approach = approach
    evidence.loops, evidence.record = run.loops(pretest.rig), run.usable_record
    verdict.require_record(run)


def approach(evidence: Evidence, session: Session, plan: Plan) -> tuple[PreTest, Approach]:
    """The working point for the next experiment, and the controllers that lead there."""
    assert evidence.pretest and evidence.rig and evidence.record
    assert evidence.fit and evidence.design
    seen = evidence.pretest
    if evidence.rig != seen.rig:  # The pairing has changed.
        seen = session.pretest(evidence.rig, plan)
    loops = tuple(
        replace(loop, setpoint=float(y)) if loop.setpoint is None else loop
        for loop, y in zip(seen.rig.loops, evidence.record.y[0], strict=True)
    )
    seen = replace(seen, rig=replace(seen.rig, loops=loops), rests=True)
    return seen, (evidence.fit.model, evidence.design.controllers)


@verdict.failing_as(Failure.UNUSABLE_RECORD)
def identify(evidence: Evidence) -> None:
    """Fit a model to the record."""
    assert evidence.record
    progress.step("Fitting a model")
    evidence.fit = fit_record(evidence.record, is_log=_is_log(evidence))
    evidence.warnings += evidence.fit.warnings
    verdict.require_model(evidence.fit)


@verdict.failing_as(Failure.NO_CONTROLLER)
def design(evidence: Evidence, advise: bool = True) -> None:
    """Pair the loops, and give each a controller by the task's rule.

    To ``advise`` is to try other bounds after a failure, which takes several designs.
    """
    progress.step("Designing the controller")
    if len(evidence.loops) > 1:
        _pair(evidence)
    task, record, fit = evidence.task, evidence.record, evidence.fit
    assert record and fit
    evidence.spec = spec = bounded_spec(evidence)
    basis, evidence.atv = design_basis(record, fit, evidence.loops[0].block, task.experiment, spec)
    evidence.basis = basis.model
    evidence.warnings += basis.warnings
    evidence.design = _realised_design(task, basis.model, spec, advise)
    if _is_log(evidence):
        evidence.design = allowing_for_rows(evidence.design, fit.model, spec, record)
    verdict.require_stable(fit.model, spec, evidence.design)


def design_basis(
    record: Record, fit: Fit, block: BlockAnswer | None, experiment: str | None, spec: Spec
) -> tuple[Fit, dict[str, Any] | None]:
    """The fit that the rule works on, and Huang's figures. The classic methods have their own."""
    method = (experiment, spec.rule) if len(record.outputs) == 1 else None
    if method == ("limit-cycle", "amigo") and block and block.model:
        return replace(fit, model=Model.single(block.model)), None
    if method == ("atv", "huang"):
        from ..identification.atv import fit_atv

        own, figures = fit_atv(record)
        verdict.require_model(own)
        return own, figures
    return fit, None


def bounded_spec(evidence: Evidence) -> Spec:
    """The task's, with the bound on the gain that the record and the actuators' ranges allow."""
    assert evidence.record and evidence.fit
    loops = evidence.rig.loops if evidence.rig else ()
    ranges = {loop.input.name: loop.u_max - loop.u_min for loop in loops} or evidence.task.ranges
    spec = matrix.with_output_scale(evidence.task.spec, evidence.record)
    return spec_for_record(spec, evidence.record, evidence.fit, ranges)


def _is_log(evidence: Evidence) -> bool:
    """Whether the record was measured elsewhere, and not by an experiment of ours."""
    return not (evidence.rig or any(loop.experiment for loop in evidence.loops))


def _realised_design(task: Task, model: Model, spec: Spec, advise: bool = False) -> Design:
    ideal = rules.design(model, spec, advise=advise)
    return Design(task.realise(ideal.controllers), ideal.warnings)


def _pair(evidence: Evidence) -> None:
    """Warn of a poor pairing, or with ``auto`` put everything in the order of the best one."""
    record, fit = evidence.record, evidence.fit
    assert record and fit
    evidence.interaction = interaction(fit.model)
    if evidence.task.spec.all_integrate:
        verdict.require_independent_outputs(fit.model)
    spec = bounded_spec(evidence).diagonal()
    if evidence.task.pairing != "auto" and evidence.task.spec.structure == "matrix":
        return  # Every input acts on every output.
    if evidence.task.pairing != "auto":
        evidence.warnings.append(pairing_warning(fit.model, spec, record.inputs, record.outputs))
        return
    order = best_pairing(fit.model, spec)
    if list(order) == sorted(order):
        return
    evidence.record, evidence.rig = (
        record.paired(order),
        evidence.rig and evidence.rig.paired(order),
    )
    evidence.fit = replace(fit, model=reorder_inputs(fit.model, order))
    evidence.interaction = interaction(evidence.fit.model)
    # What a block worked out belongs to the pair that it ran on.
    evidence.loops = tuple(
        loop if loop.input == new else replace(loop, input=new, block=None)
        for loop, new in zip(evidence.loops, evidence.record.inputs, strict=True)
    )
    pairs = ", ".join(f"{loop.input.name} controls {loop.output.name}" for loop in evidence.loops)
    evidence.warnings.append(f"The pairing was changed to a better one: {pairs}.")
    if len(set(evidence.task.spec.max_gain or ())) > 1:
        evidence.warnings.append(
            "Each --max-gain stayed with its output, and so now bounds another input. Name the "
            "new pairs with --input and --output, each with a bound in its own units."
        )


def verify_on_model(evidence: Evidence) -> None:
    """Make load and setpoint steps on the fitted model."""
    assert evidence.fit and evidence.spec and evidence.design
    evidence.verification = simulate.verify_on_model(
        evidence.fit.model, evidence.design.controllers, evidence.spec.sample_time
    )
    verdict.require_settled(evidence.verification, evidence.fit.model, evidence.spec)
    evidence.warnings.append(filter_remark(evidence.fit.model, evidence.spec))
    if evidence.spec.structure == "matrix":
        verdict.require_safe_at_actuators(*matrix.plant_and_feedback(evidence), evidence.spec)


def verify_on_plant(evidence: Evidence) -> None:
    """Make load and setpoint steps on the plant itself, with gentler designs if it needs them."""
    rig, fit, spec = evidence.rig, evidence.fit, evidence.spec
    assert rig and fit and spec and evidence.design

    response = evidence.response

    def try_out(design: Design, amplitude: float = 1.0) -> Trial:
        loop = fit.model, design.controllers
        seen = on_plant(rig, verify if response else verify_and_measure, rig, *loop, amplitude)
        if response and seen.ms:  # Noise hides a peak from the steps, but not from the response.
            peaks = np.maximum(seen.ms, response.peaks(*loop, spec.sample_time)[0])
            seen = replace(seen, ms=tuple(peaks.tolist()))
        return Trial(design, seen, amplitude)

    first = try_out(evidence.design)
    if first.verification.problem:  # Gentler gains would only be slower still.
        verdict.require_runnable(too_slow_to_run(rig, fit.model, first.design.controllers))
    gentler = partial(_realised_design, evidence.task, fit.model)
    holds = response and response.confirms(fit.model, first.design.controllers, spec.sample_time)
    best = retry.best_trial(first, spec, gentler, try_out, rig, bool(holds))
    evidence.design, evidence.verification = best.design, best.verification
    verdict.require_settled(best.verification, fit.model, spec)
    evidence.warnings.append(verdict.require_measured_ms(best, spec))
    evidence.warnings.append(verdict.require_borne_out(response, fit.model, best.design, spec))
    if response:
        evidence.verification = replace(best.verification, band=response.band)
    evidence.warnings.append(filter_remark(fit.model, spec))
    if spec.structure == "matrix":
        verdict.require_safe_at_actuators(*matrix.plant_and_feedback(evidence), spec)
    if best is not first:
        evidence.warnings.append(_why_not_the_first(evidence, first, best))


def _why_not_the_first(evidence: Evidence, first: Trial, best: Trial) -> str:
    why = first.verification.problem or f"the first design showed Ms {first.measured_ms:.2f}"
    limits = evidence.response and allowances.limits_of(evidence)
    cause = f" The plant is nonlinear: {limits}." if limits else ""
    smaller = (
        f"The figures hold for small signals: the steps were made {1 / best.amplitude:g} times "
        "smaller than usual."
    )
    if best.design != first.design:
        detuned = f"The controller was detuned, since on the plant itself {why}.{cause}"
        return detuned if best.amplitude == 1 else f"{detuned} {smaller}"
    usual = first.verification.problem or f"the loop shows Ms {first.measured_ms:.2f}"
    return f"{smaller} At their usual size, {usual}.{cause}"


def account(evidence: Evidence, session: Session) -> None:
    """Add what all the experiments of all attempts cost, and what they noticed."""
    evidence.wandering = session.wandering
    evidence.warnings[:0] = session.notes
    if not (evidence.rig and evidence.run and evidence.run.experiments):
        return
    costs = session.costs(evidence.run)
    pairs = zip(evidence.loops, costs, strict=True)
    evidence.loops = tuple(replace(loop, experiment=cost) for loop, cost in pairs)
    evidence.warnings += (
        f"{loop.output.name!r} strayed by {cost.max_deviation:.3g} during the experiment, more "
        f"than the --max-deviation of {loop.max_deviation:g}."
        for loop, cost in zip(evidence.rig.loops, costs, strict=True)
        if loop.max_deviation and cost.max_deviation > loop.max_deviation
    )


def drift(rig: Rig | None, options: TuneOptions) -> str | None:
    """A warning for a plant out of trim. A setpoint or a start time says that it is to move."""
    if not (rig and rig.lead_time and isinstance(rig.plant, Path)) or rig.subtracts_loads:
        return None
    if options.given & {"setpoint", "start_time", "replace"}:
        return None
    with suppress(TuningError):
        return isolated(drift_warning, rig)
    return None


def linearize(evidence: Evidence) -> None:
    """Add an FMU's own linearisation. It is only shown, so a plant that objects costs nothing."""
    if not evidence.error and evidence.rig and isinstance(evidence.rig.plant, Path):
        from ..plants.linearize import linearize

        with suppress(TuningError):
            evidence.linearized = isolated(linearize, evidence.rig)
