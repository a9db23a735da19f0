"""The way through for cascades: stage by stage from the inside, then as a whole.

The innermost stages get a relay experiment and the others doublets, each with the stages inside it
closed, and a first design from that.
Under those gains the plant's frequency response is measured, all gains are refined together on
it, and the outcome is judged on the plant as ``check`` would judge it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.cascade import PlantResponse
from ..analysis.loop import crossover
from ..core import progress
from ..core.controller import Controller, Design, Spec
from ..core.errors import Failure, PlantError, TuningError
from ..core.result import InfoFile, LoopResult, Result
from ..core.rig import InnerLoops, Loop, Rig
from ..design.cascade import first_design, refine
from ..experiment.plan import Plan
from ..experiment.session import Session
from ..options.block import plan_for
from ..options.flags import TuneOptions
from ..plants.opening import open_plant
from ..processes.isolation import isolated
from ..verification.expectation import Expectation
from ..verification.fixed.load_steps import load_steps
from ..verification.fixed.loop_gains import plant_response
from . import check, outcome, retry, revision, stages, verdict
from .evidence import Evidence, Task

_INNER_STEPS = 4
"""In the longest step that the innermost loops could take. Their hold then costs about 2°."""
_MOST_REFINEMENTS = 3
"""A nonlinear plant answers a little differently under other gains, and may need a second."""


@dataclass
class _Stages:
    """What the levels have given so far, by each stage's index."""

    rig: Rig
    loops: list[LoopResult]
    controllers: dict[int, Controller] = field(default_factory=dict)
    max_gain: dict[int, float] = field(default_factory=dict)
    period: float = 0.0
    """With which the closed stages run during the experiments on the others."""
    crossover: float = np.inf
    """The highest of the last level. The next can reach about half of it."""
    warnings: list[str | None] = field(default_factory=list)
    info_files: tuple[InfoFile, ...] = ()


def tune_cascades(rig: Rig, options: TuneOptions, source: str) -> Result:
    """Tune a wired plant that has cascades."""
    session = Session()
    done = _Stages(rig, [LoopResult(loop.input, loop.output) for loop in rig.loops])
    try:
        done.rig, options = stages.adopt_plant_period(rig, options, session)
        plan = plan_for(options, len(rig.loops))
        for level in range(max(rig.cascades)):
            _tune_level(done, level, plan, source)
        result = _as_a_whole(done, plan.spec, options, source)
    except TuningError as error:
        result = Result(source, tuple(done.loops), spec=options.spec(len(rig.loops)), rig=done.rig)
        result = outcome.failed(result, error)
    result = replace(result, info_files=done.info_files)
    return outcome.warned(result, *session.notes, *done.warnings, stages.drift(done.rig, options))


def _tune_level(done: _Stages, level: int, plan: Plan, source: str) -> None:
    """The stages that are ``level`` steps from their actuators, side by side."""
    members = [chain[level] for chain in done.rig.chains if level < len(chain)]
    rig, plan, session = _level_rig(done, members), _level_plan(plan, members), Session()
    task = Task(source, plan.spec, None, plan.experiment)
    evidence = _attempt(task, session, rig, plan, done.crossover / 2)
    if again := retry.second_try(evidence, plan):
        second = _attempt(task, session, *again, done.crossover / 2)
        evidence = evidence if second.error else second
    stages.account(evidence, session)

    fit, spec = evidence.fit, evidence.spec
    for place, (index, loop) in enumerate(zip(members, evidence.loops, strict=True)):
        done.loops[index] = replace(loop, model=fit.model.elements[place][place] if fit else None)
    done.warnings += evidence.warnings
    done.info_files += outcome.info_files(evidence)
    if error := evidence.error:
        names = " and ".join(repr(loop.output.name) for loop in rig.loops)
        raise TuningError(f"The stage of {names} could not be tuned. {error}", error.code)
    assert fit and spec and evidence.rig and evidence.design
    done.controllers |= zip(members, evidence.design.controllers, strict=True)
    done.max_gain |= zip(members, spec.max_gain or (), strict=False)
    done.crossover = max(crossover(fit.model, evidence.design.controllers))
    if not level:
        done.rig = replace(done.rig, lead_time=evidence.rig.lead_time)
        longest = Expectation(rig, fit.model, evidence.design.controllers).coarsest_step
        done.period = rig.sample_time or longest / _INNER_STEPS


def _attempt(task: Task, session: Session, rig: Rig, plan: Plan, fastest: float) -> Evidence:
    evidence = Evidence.of_rig(task, rig)
    try:
        pretest = stages.pretest(task, session, rig, plan)
        if rig.inner:
            verdict.require_response(pretest)
            run = session.doublets(pretest, plan, fastest)
            evidence.pretest, evidence.run, evidence.record = pretest, run, run.record
            stages.identify(evidence)
        else:
            stages.experiment(evidence, session, pretest, plan)
            _identify_innermost(evidence)
        assert evidence.fit
        evidence.spec = stages.bounded_spec(evidence)
        progress.step("Designing the controller")
        with verdict.failing_as(Failure.NO_CONTROLLER):
            evidence.design = Design(first_design(evidence.fit.model, evidence.spec))
    except TuningError as error:
        evidence.error = error
    return evidence


def _identify_innermost(evidence: Evidence) -> None:
    """The model of the plant's response to small steps, or else that of the relay's record.

    A single loop tests the relay's model under its final gains, which these stages do not yet have.
    """
    assert evidence.record
    if model := revision.measured_near_the_relay(evidence):
        evidence.fit, evidence.revised = revision.fit_of(model, evidence.record), True
    else:
        stages.identify(evidence)


def _level_plan(plan: Plan, members: Sequence[int]) -> Plan:
    def own(values: Sequence) -> tuple:
        return tuple(values[index] for index in members) if values else ()

    spec = plan.spec.with_kinds(own(plan.spec.kinds(len(plan.overrides))))
    return replace(
        plan,
        spec=replace(spec, max_gain=own(spec.max_gain or ()) or None),
        overrides=own(plan.overrides),
        sequential=plan.sequential and len(members) > 1,
        time_scales=own(plan.time_scales),
    )


def _level_rig(done: _Stages, members: Sequence[int]) -> Rig:
    """The experiments run where the plant starts. The whole is judged at the setpoints."""
    whole = done.rig
    if not done.controllers:
        loops = tuple(replace(loop, setpoint=None) for loop in whole.actuators)
        return replace(whole, loops=loops, cascades=())
    start = isolated(_first_outputs, whole)
    loops = tuple(_outer_loop(done, index, start[index - 1]) for index in members)
    inner = InnerLoops(whole, dict(done.controllers), done.period)
    return replace(whole, loops=loops, cascades=(), lead_time=0.0, inner=inner)


def _first_outputs(rig: Rig) -> list[float]:
    with open_plant(rig) as plant:
        return list(plant.outputs)


def _outer_loop(done: _Stages, index: int, start: float) -> Loop:
    """An experiment sizes its steps by its range. This one is what the stages inside can follow."""
    loop, chain = done.rig.loops[index], next(c for c in done.rig.chains if index in c)
    actuator = done.rig.loops[chain[0]]
    reach = (actuator.u_max - actuator.u_min) / 2
    for inner in range(chain[0], index):
        reach /= _gain(done.controllers[inner], done.loops[inner])
    start = min(max(start, loop.u_min), loop.u_max)
    low, high = max(loop.u_min, start - reach), min(loop.u_max, start + reach)
    return replace(loop, u_min=low, u_max=high, u0=start, setpoint=None)


def _gain(controller: Controller, loop: LoopResult) -> float:
    """How far a unit step in the setpoint moves the output: at once, or by its integral."""
    assert loop.model
    omega = np.array([1 / controller.ti])
    if not controller.law.has_integral:
        return abs(controller.k)
    feedback = controller.response(omega)
    return max(abs(controller.k), *np.abs(feedback / (1 + feedback * loop.model.response(omega))))


def _as_a_whole(done: _Stages, spec: Spec, options: TuneOptions, source: str) -> Result:
    rig, count = done.rig, len(done.loops)
    controllers = tuple(done.controllers[index] for index in range(count))
    if len(done.max_gain) == count:
        spec = replace(spec, max_gain=tuple(done.max_gain[index] for index in range(count)))
    options, advice = replace(options, time_scale=()), tuple[str, ...]()
    for _ in range(_MOST_REFINEMENTS if spec.rule == "robust" else 1):
        if spec.rule == "robust":
            controllers, plant = _measured(rig, controllers, options)
            progress.step("Designing the cascade as a whole")
            with verdict.failing_as(Failure.NO_CONTROLLER):
                design = refine(plant, controllers, spec)
            controllers, advice = design.controllers, design.warnings
        seen = check.check_rig(rig, options, source, controllers)
        if not seen.ok or not verdict.cascade_shortfall(seen.loops, spec):
            break
    loops = tuple(
        replace(loop, controller=measured.controller, predicted=measured.predicted)
        for loop, measured in zip(done.loops, seen.loops, strict=True)
    )
    result = Result(
        source,
        loops,
        spec=spec,
        rig=seen.rig,
        verification=seen.verification,
        loop_gains=seen.loop_gains,
        warnings=seen.warnings,
        run=seen.run,
    )
    try:
        return outcome.warned(result, verdict.require_robust_cascade(seen, spec), *advice)
    except TuningError as error:
        return outcome.failed(result, error)


def _measured(
    rig: Rig, first: Sequence[Controller], options: TuneOptions
) -> tuple[tuple[Controller, ...], PlantResponse]:
    """Gains under which the whole is stable, and the plant's response as measured with them."""
    for divisor in retry.CASCADE_GAIN_DIVISORS:
        controllers = tuple(
            replace(each, k=each.k / divisor, ti=each.ti * divisor**0.5) for each in first
        )
        if plant := isolated(_response, rig, controllers, options):
            return controllers, plant
    raise TuningError(
        "The stages were tuned one by one, but together they do not settle on the plant, even with "
        "a tenth of their gains. Check that the outputs are given from the innermost on.",
        Failure.NOT_SETTLED,
    )


def _response(
    rig: Rig, controllers: Sequence[Controller], options: TuneOptions
) -> PlantResponse | None:
    with suppress(PlantError):  # Gentler gains may not upset it.
        loops = check.at_working_point(rig, controllers, options)
        if (steps := load_steps(loops, watch=False)).stable:
            return plant_response(loops.rig, controllers, steps)
    return None
