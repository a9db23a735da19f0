"""The way through for a schedule: measure at and between its points, sweep, and judge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core import progress
from ...core.campaign import FREQUENCY_FIGURES, LoopFigures
from ...core.controller import Controller, Spec
from ...core.errors import Failure, TuningError
from ...core.model import Model
from ...core.schedule import GainSchedule, PointCheck, ScheduleTrial
from ..verdict import MS_ACCEPTED, MS_REFUSED
from .baseline import best_single
from .points import MeasuredPoint, WorkingPoints, measure_point
from .staircase import Climb, Course, side_by_side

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
        require_stable(gains, outcomes)
        trial = replace(trial, warnings=tuple(require_robust(gains, measured, spec)))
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
    gains, first, climbs = trial.gains, course.connections[0], {}
    require_settled(gains, course.climb(course.fine(), gains.law, first), first)
    for connection in course.connections:
        name = "scheduled" if connection == "signal" else f"scheduled by the {connection}"
        climbs[name] = course.climb(course.scored(), gains.law, connection)
        require_settled(gains, climbs[name], connection)
        if connection != "signal" and (overshoot := climbs[name].overshoot) > _MOST_OVERSHOOT:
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
        climbs["single"] = best[1]
    period = min(each.longest_period(gains.at(each.point)) for each in measured)
    return replace(
        trial,
        gains=replace(gains, longest_period=period),
        checks=tuple(
            PointCheck(each.point, each.figures.ms, best and each.peaks(best[0])[0])
            for each in measured
        ),
        scenario=course.description,
        sweeps=side_by_side(climbs),
        single=best and best[0],
    )


def require_stable(gains: GainSchedule, outcomes: dict[float, MeasuredPoint | str]) -> None:
    for point, outcome in outcomes.items():
        if isinstance(outcome, str):
            raise TuningError(fault_at(gains, point, outcome), Failure.UNSTABLE)


def require_robust(gains: GainSchedule, measured: Sequence[MeasuredPoint], spec: Spec) -> list[str]:
    """Between the points, the plant gets the allowances of a tuning. Gives the warnings.

    A textbook rule has no bound, so what it has at the points counts in its place.
    """
    own = [max(each.figures.ms, spec.ms) for each in measured if each.point in gains.points]
    bounds = [spec.ms] * len(own) if spec.rule == "robust" else own
    worst = max(measured, key=lambda x: x.figures.ms / np.interp(x.point, gains.points, bounds))
    ms, bound = worst.figures.ms, float(np.interp(worst.point, gains.points, bounds))
    text = fault_at(gains, worst.point, f"Ms is {ms:.2f}, above the bound of {bound:.3g}.")
    if ms > MS_REFUSED * bound:
        raise TuningError(text, Failure.MS_EXCEEDED)
    return [text] if ms > MS_ACCEPTED * bound else []


def require_settled(gains: GainSchedule, climb: Climb, connection: str) -> None:
    if climb.unsettled:
        wiring = f"with point connected to the {connection}, " * (connection != "signal")
        seen = f"on a sweep across the points, {wiring}{climb.problem}"
        raise TuningError(fault_at(gains, climb.unsettled.point, seen), Failure.NOT_SETTLED)


def fault_at(gains: GainSchedule, point: float, seen: str) -> str:
    where = f"At {gains.signal.name} = {point:.6g}"
    if point in gains.points:
        return f"{where}, {seen}"
    return f"{where}, between the points, {seen} Add that value to the sweep."
