"""Design on a model that the plant itself has confirmed. Evidence against a model changes it."""

from dataclasses import replace

import numpy as np

from ..analysis.frequency import roots
from ..core import progress
from ..core.errors import Failure, TuningError
from ..core.model import Model
from ..core.record import Fit, Record
from ..plants.linear import LinearPlant
from ..verification.model_check import check_model, measured_model
from . import allowances, stages, verdict
from .evidence import Evidence

_MOST_REVISIONS = 2
"""The second is for a design that has moved to frequencies at which the first fit was loose."""


def identify_and_design(evidence: Evidence) -> None:
    """Design on the relay's model or, if it will not do, on the measured frequency response."""
    try:
        stages.identify(evidence)
        stages.design(evidence, advise=False)
    except TuningError as error:
        model = _without_a_design(evidence)
        if model and _revised(evidence, model, "The relay's record gave no model to design on"):
            return
        if error.code == Failure.NO_CONTROLLER:
            stages.design(evidence)  # It fails again, and now with advice.
        raise


def confirm(evidence: Evidence) -> None:
    """Hold the model against that response, and design again where the two differ."""
    allowances.find_flaws(evidence)
    if not _has_linear_response(evidence):
        return
    if any(flaw.window for flaw in evidence.flaws or ()) and evidence.task.spec.rule == "robust":
        # The relay's model was spoilt by the pulses, and so were any gains that rest on it.
        evidence.approach = None
        if not evidence.revised and (model := _without_a_design(evidence)):
            _revise(evidence, model, "The pulses spoilt the relay's record")
    for revisions in range(_MOST_REVISIONS + 1):
        assert evidence.rig and evidence.fit and evidence.design and evidence.spec
        progress.step("Measuring the frequency response")
        model, controllers = evidence.fit.model, evidence.design.controllers
        check = check_model(evidence.rig, model, controllers, evidence.approach, evidence.response)
        evidence.response = check.response
        if not check.better or revisions == _MOST_REVISIONS:
            return
        why = "The plant contradicted the model from the relay's record"
        if not _revised(evidence, check.better, why):
            return


def _has_linear_response(evidence: Evidence) -> bool:
    """Steps can pass a narrow dead band, but no coarse sensor. Pulses must be sampled in step."""
    rig = evidence.rig
    assert rig
    narrow = {loop.dead_band for loop in rig.loops} - {0.0}
    return all(
        flaw.dead_band in narrow or (flaw.window and rig.sample_time)
        for flaw in evidence.flaws or ()
    )


def _without_a_design(evidence: Evidence) -> Model | None:
    """A textbook rule's own trouble is not the model's."""
    wanted = evidence.fit and evidence.task.spec.rule == "robust"
    return measured_near_the_relay(evidence) if wanted else None


def measured_near_the_relay(evidence: Evidence) -> Model | None:
    """A model from the frequency response alone; None if small steps show none."""
    rig, pretest = evidence.rig, evidence.pretest
    if not (rig and pretest):
        return None
    allowances.find_flaws(evidence)
    if not _has_linear_response(evidence):
        return None
    progress.step("Measuring the frequency response")
    return measured_model(rig, pretest.crossovers, evidence.approach)


def _revised(evidence: Evidence, model: Model, why: str) -> bool:
    """False, with nothing changed, if several loops get no design on this model.

    Its elements are fitted one by one, so an unstable pole that they share counts several times
    and no design may exist. The verdict then judges the earlier one on the response itself.
    """
    before = replace(evidence, warnings=list(evidence.warnings))
    try:
        _revise(evidence, model, why)
    except TuningError:
        if len(evidence.loops) == 1:
            raise
        vars(evidence).update(vars(before))
        return False
    return True


def _revise(evidence: Evidence, model: Model, why: str) -> None:
    """A textbook rule keeps the gains from its own kind of model, and gets true figures."""
    assert evidence.fit and evidence.record
    outdated = evidence.fit.warnings
    evidence.warnings = [each for each in evidence.warnings if each not in outdated]
    if not evidence.revised:
        evidence.warnings.append(
            f"{why}. The model given is a fit to the plant's frequency response, measured with "
            "steps and no added noise. A real plant would need a longer test to show it."
        )
    evidence.fit, evidence.revised = fit_of(model, evidence.record), True
    if evidence.task.spec.rule == "robust":
        evidence.design, evidence.basis = None, None
        stages.design(evidence)
    else:
        assert evidence.spec and evidence.design
        verdict.require_stable(model, evidence.spec, evidence.design)


def fit_of(model: Model, record: Record) -> Fit:
    """The model's answer to the record's inputs, with a fitted offset and initial state."""
    loops, time = range(len(record.outputs)), record.time - record.time[0]
    plant = LinearPlant(model, loops, loops, [each.name for each in record.outputs])
    # Equal steps must be equal to the last bit, or each would be discretised anew.
    steps = np.diff(time).astype(np.float32).tolist()
    inputs = (record.u - record.u[0]).tolist()
    predicted = np.array([plant.outputs, *map(plant.advance, inputs, steps)])
    for row, elements in enumerate(model.elements):
        poles = np.concatenate([roots(element)[1] for element in elements])
        lasting = poles[poles.real * time[-1] > -1]
        modes = np.exp(np.outer(time, lasting) - time[-1] * lasting.real.clip(0))
        free = np.column_stack([np.ones_like(time), modes.real, modes.imag])
        left = record.y[:, row] - predicted[:, row]
        predicted[:, row] += free @ np.linalg.lstsq(free, left)[0]
    return Fit(model, predicted, tuple((record.y - predicted).std(axis=0).tolist()))
