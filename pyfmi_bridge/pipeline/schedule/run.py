"""The way through for a schedule: measure at and between its points, sweep, and judge."""

from collections.abc import Sequence
from dataclasses import replace

from ...core import progress
from ...core.campaign import FREQUENCY_FIGURES, LoopFigures
from ...core.controller import Controller, Spec
from ...core.errors import TuningError
from ...core.model import Model
from ...core.schedule import GainSchedule, PointCheck, ScheduleTrial
from .. import verdict
from .baseline import best_single
from .points import MeasuredPoint, WorkingPoints, measure_point
from .staircase import Course, Staircase, StaircaseRun, side_by_side

_MOST_OVERSHOOT = 0.5
"""About twice what a linear loop with Mt 1.4 has."""

Between = list[tuple[float, LoopFigures]]
"""The figures at each place between the points, for the user's requirements to be held to."""


def try_schedule(
    working: WorkingPoints,
    controllers: Sequence[Controller],
    models: Sequence[Model],
    spec: Spec,
    single: Controller | None,
) -> tuple[ScheduleTrial, Between]:
    """``single`` was designed for all ``models``. Run this in a child process."""
    loop = working.rigs[0].loops[0]
    gains = GainSchedule(
        working.signal,
        loop.input,
        loop.output,
        working.points,
        tuple(controllers),
        loop.u_min,
        loop.u_max,
        loop.u0,
        sample_time=spec.sample_time,
    )
    places = sorted([*working.points, *working.between])
    outcomes = {}
    for number, point in enumerate(places):
        progress.step("Measuring the schedule at and between its points", number / len(places))
        outcomes[point] = measure_point(working.rig_at(point), point, gains.at(point))
    measured = [each for each in outcomes.values() if isinstance(each, MeasuredPoint)]
    peaks = {each.point: each.figures.ms for each in measured}
    trial = ScheduleTrial(gains, checks=tuple(PointCheck(x, peaks.get(x)) for x in places))
    try:
        faults = {point: each for point, each in outcomes.items() if isinstance(each, str)}
        verdict.require_stable_schedule(gains, faults)
        if warning := verdict.require_robust_schedule(gains, peaks, spec):
            trial = replace(trial, warnings=(warning,))
        trial = _swept(trial, Course(working, gains, measured), measured, models, spec, single)
    except TuningError as error:
        trial = replace(trial, reason=str(error))
    names = "ms", "mt", *FREQUENCY_FIGURES
    return trial, [
        (each.point, LoopFigures("", "", **{name: getattr(each.figures, name) for name in names}))
        for each in measured
        if each.point not in gains.points
    ]


def _swept(
    trial: ScheduleTrial,
    course: Course,
    measured: Sequence[MeasuredPoint],
    models: Sequence[Model],
    spec: Spec,
    single: Controller | None,
) -> ScheduleTrial:
    gains, runs = trial.gains, {}

    def settled(staircases: Sequence[Staircase], connection: str) -> StaircaseRun:
        seen = course.run(staircases, gains.law, connection)
        faults = {seen.unsettled.point: seen.problem} if seen.unsettled else {}
        verdict.require_settled_sweep(gains, faults, connection)
        return seen

    settled(course.fine(), course.connections[0])
    for connection in course.connections:
        name = "scheduled" if connection == "signal" else f"scheduled by the {connection}"
        runs[name] = settled(course.scored(), connection)
        if connection != "signal" and (overshoot := runs[name].overshoot) > _MOST_OVERSHOOT:
            warning = (
                f"With point connected to the {connection}, a step of the setpoint across the "
                f"table overshoots by {overshoot:.0%}, since it starts with the gains of the point "
                "that it leaves. Ramp the setpoint, or move it in smaller steps."
            )
            trial = replace(trial, warnings=(*trial.warnings, warning))

    # The single controller may be as little robust as the schedule is at its worst.
    worst = max(max(each.figures.ms, each.figures.mt) for each in measured)
    seeds = [*filter(None, [single]), *sorted(gains.controllers, key=lambda c: abs(c.k))[:1]]
    best = best_single(course, measured, models, replace(spec, ms=max(spec.ms, worst)), seeds)
    if best:
        runs["single"] = best[1]
    return replace(
        trial,
        gains=replace(gains, longest_period=course.longest_period),
        checks=tuple(
            PointCheck(each.point, each.figures.ms, best and each.peaks(best[0])[0])
            for each in measured
        ),
        scenario=course.description,
        sweeps=side_by_side(runs),
        single=best and best[0],
    )
