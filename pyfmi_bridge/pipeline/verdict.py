"""The decision that a result is ``ok``: it is so if every ``require_`` here has let it pass.

Each raises ``TuningError`` with its code, and may return a warning. Those of a tuning come first,
in the order in which a run meets them, then those of fixed gains, a schedule and a user's own PID.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple

import numpy as np

from ..analysis.frequency import diagonal, inverse
from ..analysis.interaction import singular_reason
from ..analysis.joint import tolerated_actuator_error
from ..analysis.loop import is_stable
from ..core.arrays import ComplexArray
from ..core.campaign import loop_figures
from ..core.controller import Design, Spec
from ..core.errors import Failure, TuningError
from ..core.matrix import ACTUATOR_ERROR
from ..core.model import Model
from ..core.record import Fit
from ..core.requirements import complaints
from ..core.result import Check, LoopResult, Result, Verification
from ..core.retuning import RetunedPid
from ..core.rig import Rig
from ..core.schedule import GainSchedule
from ..design import rules
from ..design.robust.margin_bounds import asked, missed
from ..experiment.master import Run
from ..experiment.pretest import PreTest
from ..verification.fixed.approach import Loops
from ..verification.fixed.copies import Steps
from ..verification.fixed.setpoint_steps import unreached
from ..verification.frequency_response import FrequencyResponse
from .evidence import Trial

MS_ACCEPTED, MS_REFUSED = 1.06, 1.2
"""The Ms measured on the plant over the bound. The first allows for the measurement's own error;
with the default bound the second is Ms 1.68, well inside the 2 that no ``ok`` may exceed."""
_PEAK_MEASURED = 1.005
"""A cascade's measured peak over its bound: an excess that does not show in two decimals."""
_SAME_GAINS = 0.01
"""Gains that differ by less are the same to a user, who copies three digits."""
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
        reason = f"The {spec.rule} rule's controller is unstable on the model."
        raise TuningError(reason + rules.robust_instead(model, spec), Failure.UNSTABLE_ON_MODEL)


def require_runnable(too_slow: str | None) -> None:
    if too_slow:
        raise TuningError(f"The design cannot be verified: {too_slow}.", Failure.NOT_SETTLED)


def require_settled(seen: Verification, model: Model, spec: Spec) -> None:
    if seen.problem and seen.on == "model":
        raise TuningError(f"On the model, {seen.problem}.", Failure.NOT_SETTLED)
    if seen.problem:
        reason = f"The tuned loop did not settle on the plant: {seen.problem}."
        raise TuningError(reason + rules.robust_instead(model, spec), Failure.NOT_SETTLED)


def require_measured_ms(trial: Trial, spec: Spec) -> str | None:
    """Holds the robust rule to its bound on the plant. Gives a warning for a near miss."""
    peak = trial.measured_ms
    if spec.rule != "robust" or peak <= MS_ACCEPTED * spec.ms:
        return None
    seen = f"On the plant itself the loop shows Ms {peak:.2f}, above the {spec.ms:g} asked for"
    if peak <= MS_REFUSED * spec.ms:
        return f"{seen}."
    raise TuningError(f"{seen}, and detuning did not mend that.", Failure.MS_EXCEEDED)


def require_borne_out(
    response: FrequencyResponse | None, model: Model, design: Design, spec: Spec
) -> str | None:
    """Judges the loop on the measured response itself, in case no model could follow that."""
    if not response:
        return (
            "Small steps got no linear answer from the plant, so its frequency response was not "
            "checked. The margins are the model's, and the closed-loop steps may have missed a "
            "weak resonance or a slow path."
        )
    loop = model, design.controllers, spec.sample_time
    if response.confirms(*loop):
        return None
    ms, mt = response.peaks(*loop).max(axis=1)
    seen = f"The plant's measured frequency response gives Ms {ms:.2f} and Mt {mt:.2f}"
    if not response.encircles_alike(*loop):
        seen = "The plant's measured frequency response shows the loop to be unstable"
    elif spec.rule != "robust" or max(ms, mt) <= MS_REFUSED * spec.ms:
        return f"{seen}. Trust those figures before the model's."
    raise TuningError(f"{seen}, and no model was found that follows it.", Failure.MS_EXCEEDED)


def require_safe_at_actuators(plant: ComplexArray, feedback: ComplexArray, spec: Spec) -> None:
    """A matrix PID can be fragile at the plant's inputs, however good its peaks at the outputs."""
    own = diagonal(inverse(np.eye(plant.shape[-1]) + feedback @ plant))
    peak, error = np.abs([own, 1 - own]).max(), tolerated_actuator_error(plant, feedback)
    if not (peak <= MS_REFUSED * spec.ms and error > ACTUATOR_ERROR):
        raise TuningError(
            f"At the actuators the matrix PID has Ms or Mt {peak:.2f}, and is sure to bear errors "
            f"of {error:.0%} in their gains, where {spec.ms:g} and {ACTUATOR_ERROR:.0%} are "
            "needed. Lower --ms, or use --structure diagonal.",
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
        reason = seen.reason or "The tuned cascade did not come to rest after a load step."
        raise TuningError(reason, Failure.NOT_SETTLED if seen.ok else seen.failure)
    if not (shortfall := cascade_shortfall(seen.loops, spec)):
        return None
    if spec.rule != "robust":
        return f"With all stages closed, the {spec.rule} rule gives {shortfall}."
    bounds = " and ".join([f"Ms and Mt within {spec.ms:g}", *asked(spec)])
    raise TuningError(
        f"On the plant itself the cascade shows {shortfall}, where {bounds} was asked for.",
        Failure.MS_EXCEEDED,
    )


def require_upheld(origin: Result, result: Result, record_name: str) -> str | None:
    """For a result from an earlier run's record, whose steps on the plant outrank the model."""
    if not (result.ok and origin.verification and origin.verification.on == "plant"):
        return None
    same_design = origin.spec == result.spec
    if origin.reason:
        text = f"In the run that wrote {record_name}: {origin.reason}"
        if same_design:
            raise TuningError(text, origin.failure)
        return text
    gains = [
        each.matrix.ki if each.matrix else [astuple(pid)[:3] for pid in each.controllers]
        for each in (origin, result)
    ]
    if same_design and not np.allclose(gains[0], gains[1], rtol=_SAME_GAINS, atol=0):
        text = f"The run that wrote {record_name} tried the plant itself and ended with other gains"
        return f"{text}. Prefer those."
    return None


def require_stable_steps(rig: Rig, loads: Steps) -> None:
    """Fixed gains must bring every loop to rest after small load steps."""
    if not loads.stable:
        raise TuningError(*_instability(rig, loads))


def _instability(rig: Rig, steps: Steps) -> tuple[str, Failure]:
    """What was seen, of the output that had moved most in the end."""
    last = steps.y[len(steps.time) * 3 // 4 :]
    spread = np.ptp(last, axis=0).max(axis=0) / np.abs(steps.y).max(axis=(0, 1)).clip(1e-300)
    name = repr(rig.loops[int(spread.argmax())].output.name)
    if steps.outcome == "strayed":
        text = f"Even after a very small load step, {name} leaves its --max-deviation."
        return f"{text} The loop may be unstable.", Failure.NOT_SETTLED
    if steps.outcome == "creeps":
        text = "After a small load step the loop seems to settle, but then drifts ever faster"
        if not steps.rate:
            return f"{text}. It may have a very slow unstable mode.", Failure.NOT_SETTLED
        mode = f"a slow mode doubles in a time of {np.log(2) / steps.rate:.3g}"
        return f"{text}. It is unstable: {mode}.", Failure.UNSTABLE
    if not rig.sample_time and (abs(steps.u[1][:, steps.stepped]) >= steps.sizes).diagonal().any():
        text = f"{name} answers its input at once, with a loop gain of 1 or more"
        return f"The least delay makes the loop unstable: {text}.", Failure.UNSTABLE
    seen = {
        "diverges": f"{name} diverges",
        "oscillates": f"{name} keeps oscillating",
        "saturated": "the controller runs into a limit",
    }[steps.outcome]
    return f"The loop is unstable: after a small load step, {seen}.", Failure.UNSTABLE


def require_setpoints_held(loops: Loops, setpoints: Steps, loads: Steps) -> None:
    """A plant with no static gain takes a load, but its integral winds up at any new setpoint."""
    for index in unreached(loops, setpoints, loads.outcome == "settled"):
        name = loops.rig.loops[index].output.name
        raise TuningError(
            f"The loop is unstable: {name!r} cannot hold a setpoint step, so the integral runs on "
            "for ever. Use a P or a PD, with inf as TI.",
            Failure.UNSTABLE,
        )


def require_met(check: Check) -> None:
    """The user's own requirements."""
    if check.ok and (reason := complaints(check.require, loop_figures(check))):
        raise TuningError(reason, Failure.REQUIREMENT_NOT_MET)


def require_stable_schedule(gains: GainSchedule, faults: Mapping[float, str]) -> None:
    """``faults`` has what was seen at each place where the loop could not be measured."""
    for point, seen in faults.items():
        raise TuningError(fault_at(gains, point, seen), Failure.UNSTABLE)


def require_robust_schedule(
    gains: GainSchedule, peaks: Mapping[float, float], spec: Spec
) -> str | None:
    """Ms at and between the points, with the allowances of a tuning.

    A textbook rule has no bound, so what it has at the points counts in its place.
    """
    own = [spec.ms if spec.rule == "robust" else max(peaks[x], spec.ms) for x in gains.points]
    worst = max(peaks, key=lambda point: peaks[point] / np.interp(point, gains.points, own))
    ms, bound = peaks[worst], float(np.interp(worst, gains.points, own))
    text = fault_at(gains, worst, f"Ms is {ms:.2f}, above the bound of {bound:.3g}.")
    if ms > MS_REFUSED * bound:
        raise TuningError(text, Failure.MS_EXCEEDED)
    return text if ms > MS_ACCEPTED * bound else None


def require_settled_sweep(
    gains: GainSchedule, faults: Mapping[float, str], connection: str
) -> None:
    wiring = f"with point connected to the {connection}, " * (connection != "signal")
    for point, problem in faults.items():
        seen = f"on a sweep across the points, {wiring}{problem}"
        raise TuningError(fault_at(gains, point, seen), Failure.NOT_SETTLED)


def fault_at(gains: GainSchedule, point: float, seen: str) -> str:
    where = f"At {gains.signal.name} = {point:.6g}"
    if point in gains.points:
        return f"{where}, {seen}"
    return f"{where}, between the points, {seen} Add that value to the sweep."


def require_load_taken_back(name: str, is_taken_back: bool) -> None:
    """In a scenario, no verdict may rest on responses that ended before the loop had acted."""
    if not is_taken_back:
        raise TuningError(
            f"In this scenario {name} is never off its limits for long enough to take back a "
            "load, so its robustness cannot be measured. Give the model a later StopTime in its "
            "experiment annotation.",
            Failure.OUT_OF_TIME,
        )


def require_robust_among_others(pid: RetunedPid, bound: float) -> None:
    """A loop changes with the gains of the others, so it is judged once all are in place."""
    if (pid.tuned.figures.ms or np.inf) > max(MS_FRAGILE, bound):
        raise TuningError(
            f"The new gains of the other loops take the Ms of {pid.path} above {MS_FRAGILE:g}. "
            "Tune it by itself, with their new gains in the model.",
            Failure.MS_EXCEEDED,
        )


def require_written_model(problem: str | None) -> None:
    """The model that the user gets, with the user's own PID blocks, must be seen to settle."""
    if problem:
        raise TuningError(problem, Failure.RETUNED_MODEL_FAILED)
