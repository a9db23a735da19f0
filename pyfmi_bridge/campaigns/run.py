"""``relaytune campaign``: many cases, with requirements, in worker processes."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import progress
from ..core.campaign import CampaignResult, CaseResult, Schedule
from ..core.errors import InputError
from ..core.machine import usable_cores
from ..core.model import Model
from ..core.paths import expanded
from ..core.result import Result
from ..files import campaign_store as store
from ..files.campaign import Case
from ..files.folders import output_folder
from ..files.results import RESULT, read_result, write_result
from ..openmodelica.export import tuner_fmu
from ..options.flags import whole_number
from ..plants.signature import answers_as_before
from ..report.campaign import SUMMARIES, write_campaign_reports
from .case import CaseJob, judge
from .plan import digest, plan
from .scheduled_pid import (
    TrialJob,
    trial_job,
    why_no_block,
    with_trial,
    withdraw_blocks,
    write_blocks,
)
from .schedules import SingleJob, obstacle, schedules_of, single_job, with_single
from .worker import Facts, Runner, Worker, run_locally

_MOST_WORKERS = 1024


def campaign(
    file: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | str | None = None,
    scheduler: str | None = None,
) -> CampaignResult:
    """Run the cases of a campaign file that ``out`` does not hold yet, and judge them all.

    Parameters
    ----------
    file
        The TOML file, or a dict with the same content, whose paths start at the working
        directory. All of it is checked before anything runs.
    out
        The folder for campaign.json, summary.csv, junit.xml, index.html and each case's files.
    workers
        The number of worker processes; by default one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then run the cases.
    """
    if isinstance(workers, str | np.integer):
        workers = whole_number("--workers", workers)
    if workers is not None and not (type(workers) is int and 1 <= workers <= _MOST_WORKERS):
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}, not {workers!r}.")
    if workers and scheduler:
        raise InputError("With --scheduler the cluster has the workers. Leave --workers out.")
    source = "campaign" if isinstance(file, Mapping) else os.fspath(file)
    progress.step(f"Checking {source}")
    planned, out = (
        plan(file if isinstance(file, Mapping) else expanded(file)),
        expanded(out).absolute(),
    )
    output_folder(out)
    with store.reserved(out), _runner(workers, scheduler) as run:
        # If this run is cut short, nothing may pass for its verdict.
        for name in (store.CAMPAIGN, *SUMMARIES):
            (out / name).unlink(missing_ok=True)
        withdraw_blocks(out)
        cases, reused = _run_cases(planned, out, run, is_local=not scheduler)
        schedules = _run_schedules(planned, cases, out, run)
        with _runner(1, None) if scheduler else nullcontext(run) as here:
            schedules = _try_schedules(planned, schedules, out, here)
        result = CampaignResult(source, cases, schedules, reused)
        progress.step("Writing the summary")
        write_blocks(schedules, out)
        write_campaign_reports(result, out)
        store.write_campaign(result, out)
    return result


@contextmanager
def _runner(workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    if scheduler:
        from .cluster import dask_runner

        with dask_runner(scheduler) as run:
            yield run
        return
    with ExitStack() as stack:
        pool = [stack.enter_context(closing(Worker())) for _ in range(workers or usable_cores())]
        yield lambda jobs: run_locally(jobs, pool)


def _run_cases(
    planned: Sequence[tuple[Case, str]], out: Path, run: Runner, is_local: bool
) -> tuple[tuple[CaseResult, ...], int]:
    """Each case's result, in the file's order, and how many of them were there already."""
    done: dict[str, CaseResult] = {}

    def record(case: Case, facts: Facts) -> CaseResult:
        folder = _folder(case)
        reports = ("report.html", "report.txt", RESULT)
        report = next((name for name in reports if (out / folder / name).is_file()), None)
        done[case.name] = judge(case, facts, folder, report)
        return done[case.name]

    def missing() -> Iterator[CaseJob]:
        for case, key in planned:
            if case.name not in done:
                store.clear(out / _folder(case))
                yield CaseJob(case, out / _folder(case), key)

    for case, key in planned:
        facts = store.recall(out / _folder(case), key)
        if facts and _plant_is_unchanged(case, out / _folder(case)):
            record(case, facts)
    reused, total, faults = len(done), len(planned), 0
    if is_local and reused < total:
        tuner_fmu()  # Once, and where the user sees what is being installed or compiled.
    progress.step(f"{reused} of {total} cases done", reused / total)
    with closing(run(missing())) as finished:
        for job, facts in finished:
            if "error" not in facts:
                store.keep(job.folder, job.key, facts)
            elif not (job.folder / RESULT).exists():
                write_result(Result(job.case.source, (), facts["error"]), job.folder)
            faults += record(job.case, facts).status != "passed"
            remark = f", {faults} did not pass" if faults else ""
            progress.step(f"{len(done)} of {total} cases done{remark}", len(done) / total)
    return tuple(done[case.name] for case, _ in planned), reused


def _plant_is_unchanged(case: Case, folder: Path) -> bool:
    """A finished case's key covers its plant's own files, but not all that an FMU may read."""
    if isinstance(case.plant, Model):
        return True
    progress.step(f"Checking the plant of {case.name}")
    try:
        with progress.listening(lambda *_: None):
            return answers_as_before(read_result(folder))
    except InputError:
        return False


def _run_schedules(
    planned: Sequence[tuple[Case, str]], cases: Sequence[CaseResult], out: Path, run: Runner
) -> tuple[Schedule, ...]:
    keys = {case.name: key for case, key in planned}
    schedules = {each.name: each for each in schedules_of([case for case, _ in planned], cases)}
    cascades = {case.name for case, _ in planned if case.flags.get("cascade")}
    missing = {}
    for name, schedule in schedules.items():
        key = digest([(keys[case.name], case.loops) for case in schedule.cases])
        if reason := obstacle(schedule, any(case.name in cascades for case in schedule.cases)):
            schedules[name] = replace(schedule, reason=reason)
        elif facts := store.recall((out / schedule.table).parent, key):
            schedules[name] = with_single(schedule, facts)
        else:
            missing[name] = key
            progress.step("Designing one controller for all working points")
    jobs = (single_job(schedules[name], out, key) for name, key in missing.items())
    for name, facts in _run_and_keep(jobs, run).items():
        schedules[name] = with_single(schedules[name], facts)
    return tuple(schedules.values())


def _try_schedules(
    planned: Sequence[tuple[Case, str]], tables: Sequence[Schedule], out: Path, run: Runner
) -> tuple[Schedule, ...]:
    """Each table as a scheduled PID on the plant."""
    keys, cases = {c.name: key for c, key in planned}, {c.name: c for c, _ in planned}
    schedules, missing = {each.name: each for each in tables}, []
    for name, schedule in schedules.items():
        case = cases[schedule.cases[0].name]
        if reason := why_no_block(schedule, case):
            schedules[name] = replace(schedule, no_block=reason)
            continue
        key = digest([(keys[each.name], each.loops) for each in schedule.cases], schedule.single)
        job = trial_job(schedule, case, out, key)
        if facts := store.recall(job.folder, key):
            schedules[name] = with_trial(schedule, case, facts)
        else:
            missing.append(job)
            progress.step("Trying the schedule on the plant")
    for name, facts in _run_and_keep(missing, run).items():
        schedule = schedules[name]
        schedules[name] = with_trial(schedule, cases[schedule.cases[0].name], facts)
    return tuple(schedules.values())


def _run_and_keep(jobs: Iterable[SingleJob | TrialJob], run: Runner) -> dict[str, Facts]:
    """The facts of each schedule's job. They are stored as it ends, so that a run can resume."""
    outcomes = {}
    with closing(run(jobs)) as finished:
        for job, facts in finished:
            store.clear(job.folder)
            if "error" not in facts:
                store.keep(job.folder, job.key, facts)
            outcomes[job.schedule] = facts
    return outcomes


def _folder(case: Case) -> str:
    return f"cases/{store.folder_name(case.name)}"
