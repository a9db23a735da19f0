"""The policy for trying again: another pairing, another experiment, or gentler gains."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.controller import Design, Spec
from ..core.errors import Failure, TuningError
from ..core.rig import Rig
from ..experiment.plan import Plan
from ..experiment.pretest import PreTest
from ..experiment.session import Session
from ..identification.identify import inputs_confounded
from ..plants.fmi.description import describe
from ..verification.small_steps import Approach
from . import allowances
from .evidence import Evidence, Task, Trial
from .verdict import MS_ACCEPTED, MS_FRAGILE

_AMPLITUDE_FACTOR = 4.0
"""A second experiment's amplitude over the first's: 12 dB more signal, or less nonlinearity."""
_GOOD_FIT, _POOR_FIT = 0.01, 0.15
"""The residual over the output's spread. Below the first, better data would not change a refusal;
above the second, they are worth having even after a success."""
_DETUNINGS = (0.75, 0.5, 0.3)
"""The shares of Ms − 1 that are tried in turn. The loop gain falls about in proportion."""
_QUIETER, _QUIETENINGS = 0.3, 3
"""Each try keeps this share of the high-frequency gain. Two take a PID's to about that of a PI."""
_SMALLER_STEPS = (0.2, 0.04)
"""Tried in turn on a plant that is nonlinear for the usual steps: 1% and 0.2% of the range."""
CASCADE_GAIN_DIVISORS = (1.0, 3.0, 10.0)
"""Tried in turn on a cascade's first gains, until the whole is stable and can be measured."""
PRESENT_GAIN_DIVISORS = (4.0, 32.0)
"""Tried in turn on a PID, the user's or our own, that does not reach a working point."""


def best_attempt(
    attempt: Callable[..., Evidence],
    verified: Callable[[Evidence], Evidence],
    task: Task,
    session: Session,
    rig: Rig,
    plan: Plan,
) -> Evidence:
    """One ``attempt`` up to a design, and the further ones that its evidence calls for."""
    first = attempt(task, session, rig, plan)

    # A design on poor data is only the fallback for one on better data.
    better_data = None if first.error else second_try(first, plan)
    if better_data and not (second := verified(attempt(task, session, *better_data))).error:
        return second
    first = verified(first)

    # Stiction, pulses or a moving load: the same experiment, on a rig that allows for them.
    if allowed := allowances.allowing_for(first, rig, session):
        plan = replace(plan, prolonged=not allowed.subtracts_loads)
        task = task.sampled(allowed.sample_time)
        return verified(attempt(task, session, allowed, plan, first.flaws))

    # A failure that better data may mend.
    if not better_data and (again := second_try(first, plan)):
        second = verified(attempt(task, session, *again))
        return first if second.error else second
    return first


def connected_pairing(pretest: PreTest) -> list[int] | None:
    """If a relay could not run as paired, the nearest pairing in which each output responds."""
    if not any(probe.silent for probe in pretest.probes):
        return None
    from scipy.optimize import linear_sum_assignment

    responds = np.array([probe.deviations for probe in pretest.probes]).T > 0
    np.fill_diagonal(responds, [bool(probe.gain) for probe in pretest.probes])
    # Among the pairings that respond, the one that keeps the most given pairs wins.
    rows, order = linear_sum_assignment(responds * (9 + np.eye(len(responds))), maximize=True)
    return order.tolist() if responds[rows, order].all() else None


def missed_working_point(evidence: Evidence, plan: Plan) -> bool:
    """Whether the plant never rests, or rests further from a setpoint than the relay moved it."""
    pretest, run = evidence.pretest, evidence.run
    if plan.has_starting_pi or not (pretest and run and run.record and run.experiments):
        return False
    return not pretest.rests or any(
        loop.setpoint is not None and abs(loop.setpoint - y) > seen.max_deviation
        for loop, y, seen in zip(pretest.rig.loops, run.record.y[0], run.experiments, strict=True)
    )


def approaching(approach: Approach, experiment: Callable[[Approach], None]) -> None:
    """Run the experiment, with lower gains for the way there if the first do not arrive.

    They were designed where the plant started, and its gain may be far higher at the setpoint.
    """
    model, controllers = approach
    errors = []
    for divisor in (1.0, *PRESENT_GAIN_DIVISORS):
        try:
            return experiment((model, tuple(replace(c, k=c.k / divisor) for c in controllers)))
        except TuningError as error:
            if error.code != Failure.WORKING_POINT_NOT_REACHED:
                raise
            errors.append(error)
    raise errors[0]


def second_try(first: Evidence, plan: Plan) -> tuple[Rig, Plan] | None:
    """Another experiment, if one may help: later, longer, and at another amplitude."""
    if not _needs_better_data(first):
        return None
    # With the relay or the time fixed by the user, a second try would not be what was asked for.
    if plan.max_time or any({"h", "d_start"} & set(each) for each in plan.overrides):
        return None
    assert first.pretest and first.run and first.run.record
    rig, record = first.pretest.rig, first.run.record
    plan = replace(plan, amplitude_factor=_AMPLITUDE_FACTOR, prolonged=True)
    if len(rig.loops) > 1:
        plan = replace(plan, sequential=plan.sequential or inputs_confounded(record))
        # Without noise, what spoils a coupled plant's fit is mostly its nonlinearity.
        if not first.pretest.noisy:
            plan = replace(plan, amplitude_factor=1 / _AMPLITUDE_FACTOR)
    if first.pretest.rests:  # A disturbance that spoilt the first may be over by then.
        rig = replace(rig, lead_time=2 * describe(rig.plant).time_until(float(record.time[-1])))
    return rig, plan


def _needs_better_data(evidence: Evidence) -> bool:
    fit, record, rig = evidence.fit, evidence.record, evidence.rig
    if not (fit and record and rig) or evidence.revised:
        return False
    unexplained = max(fit.residual_std / record.y.std(axis=0).clip(1e-300))
    if evidence.error:
        return bool(fit.rejection_reason or evidence.verification or unexplained > _GOOD_FIT)
    return unexplained > _POOR_FIT and not any(loop.max_deviation for loop in rig.loops)


def best_trial(
    first: Trial,
    spec: Spec,
    design: Callable[[Spec], Design],
    try_out: Callable[..., Trial],
    rig: Rig,
    model_holds: bool,
) -> Trial:
    """The first, or a gentler one. ``model_holds`` if the measured response confirms the model."""
    # Smaller steps would show the same on transfer functions, and less through a dead band.
    may_shrink = isinstance(rig.plant, Path) and not any(loop.dead_band for loop in rig.loops)
    if not (model_holds and may_shrink):
        return detuned(first, spec, design, try_out)
    # A matrix PID's rows have no gains of their own to take a share of.
    if spec.structure != "matrix" and any(loop.noise for loop in rig.loops):
        first, spec = quieter(first, spec, design, try_out)
    return near_linear(first, spec, design, try_out)


def detuned(
    first: Trial, spec: Spec, design: Callable[[Spec], Design], try_out: Callable[[Design], Trial]
) -> Trial:
    """The best of ever gentler designs, for a plant that shows a higher Ms than its model."""
    trials = [first]
    # A textbook rule has no bound to lower.
    for share in _DETUNINGS if spec.rule == "robust" else ():
        if trials[-1].measured_ms <= MS_ACCEPTED * spec.ms:
            break
        try:
            gentler = design(replace(spec, ms=1 + share * (spec.ms - 1)))
        except TuningError:
            break
        trials.append(try_out(gentler))
    return min(trials, key=lambda trial: trial.measured_ms)


def quieter(
    first: Trial, spec: Spec, design: Callable[[Spec], Design], try_out: Callable[[Design], Trial]
) -> tuple[Trial, Spec]:
    """For a loop that fails under noise, which may use up all of its actuator's speed.

    A lower Ms hardly lowers the gain at high frequency, so the spec that is returned bounds that.
    """
    last = first
    for _ in range(_QUIETENINGS if spec.rule == "robust" and first.measured_ms > MS_FRAGILE else 0):
        gains = (pid.law.high_frequency_gain for pid in last.design.controllers)
        bounded = replace(spec, max_gain=tuple(_QUIETER * gain for gain in gains))
        try:
            last = try_out(design(bounded))
        except TuningError:
            break
        if last.measured_ms <= MS_FRAGILE:
            return last, bounded
    return first, spec


def near_linear(
    first: Trial, spec: Spec, design: Callable[[Spec], Design], try_out: Callable[..., Trial]
) -> Trial:
    """For a model that is right for small signals, so that any excess is due to the steps' size.

    Smaller steps then verify the design. One that large steps make fragile is first detuned.
    """
    best = first if first.measured_ms <= MS_FRAGILE else detuned(first, spec, design, try_out)
    for amplitude in _SMALLER_STEPS if spec.rule == "robust" else ():
        if best.measured_ms <= MS_ACCEPTED * spec.ms:
            break
        smaller = try_out(first.design, amplitude)
        best = smaller if smaller.measured_ms <= MS_ACCEPTED * spec.ms else best
    # What smaller steps do not mend is the design's own, as with a filter that a block has fixed.
    is_untried = best is first and first.measured_ms <= MS_FRAGILE
    return detuned(first, spec, design, try_out) if is_untried else best
