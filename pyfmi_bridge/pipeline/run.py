"""The way through: experiment, identify, design, verify, and the result that is reported.

``stages`` does each step, ``retry`` says when to try again, ``verdict`` says what is ``ok``, and
``outcome`` makes the result.
"""

from dataclasses import replace
from functools import partial

from ..core.errors import TuningError
from ..core.result import Result
from ..core.rig import Rig
from ..experiment.plan import Plan
from ..experiment.session import Session
from ..options.block import plan_for
from ..options.flags import TuneOptions
from ..verification.nonlinearity import Flaw
from . import outcome, retry, revision, stages
from .cascade import tune_cascades
from .evidence import Evidence, Realise, Task


def tune_rig(rig: Rig, options: TuneOptions, source: str, realise: Realise = tuple) -> Result:
    """Tune a plant that is already wired. Nothing is written."""
    if rig.cascades:
        return tune_cascades(rig, options, source)
    session = Session()
    try:
        rig, options = stages.adopt_plant_period(rig, options, session)
    except TuningError as error:
        evidence = Evidence.of_rig(Task(source, options.spec(len(rig.loops))), rig)
        evidence.error = error
        return outcome.result_of(evidence)
    plan = plan_for(options, len(rig.loops))
    task = Task(source, plan.spec, options.pairing, options.experiment, realise)

    evidence = retry.best_attempt(_attempt, _verified, task, session, rig, plan)

    stages.account(evidence, session)
    stages.linearize(evidence)
    evidence.warnings.append(stages.drift(evidence.rig, options))
    return outcome.result_of(evidence)


def tune_record(evidence: Evidence) -> Result:
    """Tune from a record alone. With no plant to run, the design is verified on its model."""
    try:
        stages.identify(evidence)
        stages.design(evidence)
        stages.verify_on_model(evidence)
    except TuningError as error:
        evidence.error = error
    return outcome.result_of(evidence)


def _attempt(
    task: Task, session: Session, rig: Rig, plan: Plan, flaws: tuple[Flaw, ...] | None = None
) -> Evidence:
    """One pass up to a design. A failure keeps the evidence that was gathered up to it."""
    evidence = replace(Evidence.of_rig(task, rig), flaws=flaws)
    try:
        pretest = stages.pretest(task, session, rig, plan)
        stages.experiment(evidence, session, pretest, plan)
        if retry.missed_working_point(evidence, plan):
            # A controller for where the plant is takes it to where it should be tuned.
            evidence.task = replace(task, spec=task.spec.with_integral())
            revision.identify_and_design(evidence)
            stages.verify_on_model(evidence)
            pretest, approach = stages.approach(evidence, session, plan)
            task, flaws = task.sampled(pretest.rig.sample_time), evidence.flaws or flaws
            evidence = replace(Evidence.of_rig(task, pretest.rig), flaws=flaws)
            retry.approaching(
                approach, partial(stages.experiment, evidence, session, pretest, plan)
            )
        revision.identify_and_design(evidence)
        revision.confirm(evidence)
    except TuningError as error:
        evidence.error = error
    return evidence


def _verified(evidence: Evidence) -> Evidence:
    """With the steps on the plant, if the attempt has given a design."""
    try:
        if not evidence.error:
            stages.verify_on_plant(evidence)
    except TuningError as error:
        evidence.error = error
    return evidence
