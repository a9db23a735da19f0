"""The best single controller on a schedule's own course, so that the comparison is a fair one.

The schedule's rows were designed on models, for load steps and little overshoot. The single
controller is granted more: it is searched on the course itself, right up to the bound on the
measured responses.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis.loop import is_stable
from ...controllers.scheduled import ScheduledLaw
from ...core.controller import Controller, Spec
from ...core.model import Model
from .points import MeasuredPoint
from .staircase import Course, StaircaseRun

_GAIN_FACTORS = np.geomspace(8, 1 / 8, 421)
"""Steps of 1%."""
_TI_STEPS = (2**0.5, 2**0.25)
_MOST_TI_STEPS = 6
_WEIGHTS = (1.0, 0.7, 0.4)


def best_single(
    course: Course,
    measured: Sequence[MeasuredPoint],
    models: Sequence[Model],
    spec: Spec,
    seeds: Sequence[Controller],
) -> tuple[Controller, StaircaseRun] | None:
    """A compass search over Ti and then b, with the highest gain that keeps ``spec.ms``.

    It starts at the first of ``seeds`` that has such a gain.
    """
    staircases = course.scored()
    best: tuple[Controller, StaircaseRun] | None = None

    def improves(controller: Controller | None) -> bool:
        nonlocal best
        if controller is None or (best and controller == best[0]):
            return False
        law, most = ScheduledLaw((0.0,), (controller.law,)), best[1].iae if best else math.inf
        run = course.run(staircases, law, "signal", most)
        if not run.unsettled:
            best = controller, run
        return not run.unsettled

    def at_the_bound(controller: Controller) -> Controller | None:
        return next(_robust_gains(controller, measured, models, spec), None)

    if not any(improves(at_the_bound(seed)) for seed in seeds):
        return None
    assert best
    for step in _TI_STEPS:
        for factor in step, 1 / step:
            moves = 0
            while moves < _MOST_TI_STEPS and improves(
                at_the_bound(replace(best[0], ti=float(f"{best[0].ti * factor:.4g}")))
            ):
                moves += 1
            if moves:
                break
    stairs = staircases[0].stairs
    steps_setpoint = np.ptp([x.setpoint for x in stairs]) > min(x.least_error for x in stairs)
    for weight in _WEIGHTS if steps_setpoint else ():
        if not improves(replace(best[0], b=weight)) and weight < best[0].b:
            break
    return best


def _robust_gains(
    controller: Controller, measured: Sequence[MeasuredPoint], models: Sequence[Model], spec: Spec
) -> Iterator[Controller]:
    """With other values of k, from the highest down. Peaks alone do not tell stability."""
    most_gain = spec.max_gain[0] if spec.max_gain else math.inf
    for factor in _GAIN_FACTORS:
        scaled = replace(controller, k=float(f"{controller.k * factor:.4g}"))
        if (
            scaled.law.high_frequency_gain <= most_gain
            and all(max(each.peaks(scaled)) <= spec.ms for each in measured)
            and all(is_stable(model, (scaled,), spec.sample_time) for model in models)
        ):
            yield scaled
