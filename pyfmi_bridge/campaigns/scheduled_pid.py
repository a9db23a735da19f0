"""From a sweep's table of gains to a scheduled PID that has been tried on the plant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

from ..codegen.modelica import schedule_block
from ..core.campaign import CaseResult, Schedule
from ..core.controller import Controller
from ..core.errors import InputError, TuningError
from ..core.requirements import complaints
from ..files.atomic import remove, write_text
from ..files.campaign import Case
from ..files.campaign_store import loops_from
from ..files.documents import plain
from ..files.results import read_result
from ..files.schedules import BLOCK, SCHEDULE, trial_from, write_trial
from ..pipeline.schedule.points import WorkingPoints
from ..pipeline.schedule.run import try_schedule
from ..pipeline.verdict import fault_at
from ..report.schedule import connection_advice
from .schedules import MOST_POINTS, common_spec
from .worker import Facts


@dataclass(frozen=True)
class TrialJob:
    """It reads the cases' folders, so it runs on the machine that has them."""

    schedule: str
    swept: str
    points: tuple[float, ...]
    cases: tuple[Path, ...]
    single: Controller | None
    folder: Path
    key: str
    timeout: float | None

    def run(self) -> Facts:
        try:
            results = [read_result(folder) for folder in self.cases]
            rigs = tuple(result.rig for result in results if result.rig)
            if len(rigs) < len(results):
                return {"error": "The plant is no longer as it was tuned. Run the campaign again."}
            trial, between = try_schedule(
                WorkingPoints(self.swept, self.points, rigs),
                [result.controllers[0] for result in results],
                [result.fit.model for result in results if result.fit],
                common_spec([result.spec for result in results]),
                self.single,
            )
        except (InputError, TuningError) as error:
            return {"error": str(error)}
        return plain({"trial": trial, "between": between})


def why_no_block(schedule: Schedule, case: Case) -> str | None:
    """Why the table cannot be that of a ``ScheduledPID``. ``case`` is any of the sweep's."""
    for each in schedule.cases:
        if each.status != "passed":
            return f"{each.name} did not pass."
    if case.flags.get("replace"):
        return "For a PID inside a model, use tune --replace with --schedule-by."
    if any(len(each.loops) > 1 for each in schedule.cases):
        return "It serves one loop, and these cases have several."
    if len(schedule.keys) > 1:
        return f"It follows one signal, and this sweep has {' and '.join(schedule.keys)}."
    if len(schedule.cases) > MOST_POINTS:
        return f"It is tried for at most {MOST_POINTS} working points."
    points = [_number(each, schedule.keys[0]) for each in schedule.cases]
    if None in points or len(set(points)) < len(points):
        return f"It follows a number, and the values of {schedule.keys[0]} are not distinct ones."
    controllers = [each.loops[0].controller for each in schedule.cases]
    if not all(each and each.law.has_integral for each in controllers):
        return "With no integral action, it would need another bias at each point."
    if len({each.k > 0 for each in controllers if each}) > 1:
        return "The plant's gain changes its sign between the points, where no PID can control it."
    return None


def trial_job(schedule: Schedule, case: Case, out: Path, key: str) -> TrialJob:
    swept = schedule.keys[0]
    rows = sorted((_number(each, swept) or 0.0, out / each.result) for each in schedule.cases)
    return TrialJob(
        schedule.name,
        swept,
        tuple(point for point, _ in rows),
        tuple(folder for _, folder in rows),
        schedule.single[0] if schedule.single else None,
        (out / schedule.table).parent / "trial",
        key,
        # It measures at up to three times as many places, and then runs the sweeps.
        case.timeout and 5 * len(rows) * case.timeout,
    )


def with_trial(schedule: Schedule, case: Case, facts: Facts) -> Schedule:
    """Requirements are applied here, so that changing one runs nothing again."""
    if "error" in facts:
        return replace(schedule, no_block=f"It could not be tried on the plant. {facts['error']}")
    trial = trial_from(facts["trial"])
    for point, entry in facts["between"] if trial.ok else ():
        measured = {name for name, figure in entry.items() if figure is not None}
        bounds = {key: x for key, x in case.require.items() if key.partition(".")[0] in measured}
        if complaint := complaints(bounds, loops_from([entry])):
            seen = complaint[0].lower() + complaint[1:] if complaint[:4] == "The " else complaint
            return replace(
                schedule, trial=replace(trial, reason=fault_at(trial.gains, point, seen))
            )
    return replace(schedule, trial=trial)


def withdraw_blocks(out: Path) -> None:
    """An earlier run's blocks must not pass for this one's."""
    remove(out, lambda: [x for name in (BLOCK, SCHEDULE) for x in out.glob(f"schedules/*/{name}")])


def write_blocks(schedules: Sequence[Schedule], out: Path) -> None:
    for schedule in schedules:
        folder, trial = (out / schedule.table).parent, schedule.trial
        if trial:
            write_trial(trial, folder)
        if trial and trial.ok:
            advice = connection_advice(schedule.keys[0], trial)
            write_text(folder / BLOCK, schedule_block(trial.gains, schedule.name, advice))


def _number(case: CaseResult, key: str) -> float | None:
    """A flag for each loop may be a list, and any flag may be text."""
    value = case.point[key]
    value = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    try:
        return float(value) if isinstance(value, Real | str) and type(value) is not bool else None
    except ValueError:
        return None
