"""Gain schedules, and the best single controller for all the working points of a sweep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..analysis.loop import predict
from ..core.campaign import CaseResult, LoopFigures, Schedule
from ..core.controller import Controller, Spec
from ..core.errors import InputError, TuningError
from ..core.model import Model
from ..design.robust.synthesis import design_for_all
from ..files.campaign import Case, point_name
from ..files.campaign_store import folder_name, loops_from
from ..files.documents import plain
from ..files.results import read_result
from ..options.flags import TuneOptions
from .worker import Facts

MOST_POINTS = 100
"""For the single controller, whose search takes longer with each model."""

_WORKING_POINT = ("u0", "setpoint", "start_time", "plant", "set")
_REPETITION = "seed"


@dataclass(frozen=True)
class SingleJob:
    schedule: str
    models: tuple[Model, ...]
    spec: Spec
    names: tuple[tuple[str, str], ...]
    folder: Path
    key: str
    timeout: float | None = None

    def run(self) -> Facts:
        try:
            design = design_for_all(self.models, self.spec)
        except (InputError, TuningError) as error:
            return {"reason": str(error)}
        figures = [
            [
                LoopFigures(*names, ms=loop.ms, mt=loop.mt, iae=loop.iae)
                for names, loop in zip(
                    self.names,
                    predict(model, design.controllers, self.spec.sample_time),
                    strict=True,
                )
            ]
            for model in self.models
        ]
        facts = {"single": design.controllers, "warnings": design.warnings, "figures": figures}
        return plain(facts)


def working_point_keys(case: Case) -> tuple[str, ...]:
    """Those of the swept keys that make a working point."""
    return tuple(key for key in case.point if key.partition(".")[0] in _WORKING_POINT)


def schedules_of(cases: Sequence[Case], results: Sequence[CaseResult]) -> Iterator[Schedule]:
    """One for each sweep over working points, and each value of its other keys but the seed."""
    sweeps: dict[str, tuple[tuple[str, ...], dict[str, list[CaseResult]]]] = {}
    for case, result in zip(cases, results, strict=True):
        keys = working_point_keys(case)
        is_diagonal = TuneOptions.parse(structure=case.flags.get("structure")).structure != "matrix"
        if keys and case.schedule and case.pid is None and is_diagonal:
            rest = {k: value for k, value in case.point.items() if k not in (*keys, _REPETITION)}
            points = sweeps.setdefault(point_name(case.group, rest), (keys, {}))[1]
            points.setdefault(repr([case.point[key] for key in keys]), []).append(result)
    for name, (keys, points) in sweeps.items():
        if len(points) > 1:
            chosen = tuple(next(filter(_is_tuned, runs), runs[0]) for runs in points.values())
            yield Schedule(name, f"schedules/{folder_name(name)}/schedule.csv", keys, chosen)


def obstacle(schedule: Schedule, cascades: bool) -> str | None:
    """Why no single controller can be said to serve all the working points."""
    if untuned := [case.name for case in schedule.cases if not _is_tuned(case)]:
        return f"{untuned[0]} gave no controller, so none can be vouched for at all working points."
    if len({_names(case) for case in schedule.cases}) > 1:
        return "The working points do not all have the same loops."
    if cascades:
        return "A single set of gains is not sought for cascades."
    if len(schedule.cases) > MOST_POINTS:
        return f"A single controller is sought for at most {MOST_POINTS} working points."
    return None


def common_spec(specs: Sequence[Spec]) -> Spec:
    """With the least of the bounds on the gain, which each tuning has worked out for itself."""
    limits = [spec.max_gain for spec in specs if spec.max_gain]
    return replace(specs[0], max_gain=tuple(map(min, zip(*limits, strict=True))) or None)


def single_job(schedule: Schedule, out: Path, key: str) -> SingleJob:
    models, specs = [], []
    for case in schedule.cases:
        result = read_result(out / case.result, find_plant=False)
        assert result.fit
        models.append(result.fit.model)
        specs.append(result.spec)
    spec = replace(common_spec(specs), rule="robust")
    folder = (out / schedule.table).parent
    return SingleJob(schedule.name, tuple(models), spec, _names(schedule.cases[0]), folder, key)


def with_single(schedule: Schedule, facts: Facts) -> Schedule:
    if "single" not in facts:
        return replace(schedule, reason=facts.get("error") or facts["reason"])
    return replace(
        schedule,
        single=tuple(map(Controller.from_dict, facts["single"])),
        single_figures=tuple(map(loops_from, facts["figures"])),
        warnings=tuple(facts["warnings"]),
    )


def _is_tuned(case: CaseResult) -> bool:
    return bool(case.loops) and all(loop.controller for loop in case.loops)


def _names(case: CaseResult) -> tuple[tuple[str, str], ...]:
    return tuple((loop.input, loop.output) for loop in case.loops)
