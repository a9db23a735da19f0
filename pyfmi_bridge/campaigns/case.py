"""One case of a campaign: running it in a worker, and judging what it found."""

import errno
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from ..analysis.loop import is_stable, predict
from ..api.check import measure
from ..api.tune import run
from ..core.campaign import CaseResult, LoopFigures, loop_figures
from ..core.controller import Controller
from ..core.errors import PLANT_FAILURES, InputError, TuningError
from ..core.matrix import MatrixController
from ..core.requirements import complaints
from ..core.result import Candidate, Check, Result, controllers_of
from ..files.atomic import WriteError, cannot_write, write_text
from ..files.campaign import Case
from ..files.campaign_store import loops_from
from ..files.documents import plain
from ..files.results import write_result
from ..options.flags import TuneOptions
from ..options.gains import read_gains
from ..report.text import result_text
from ..report.write import write_model, write_reports
from ..verification.candidates import known_plant, score
from .plan import needs_experiment
from .schedules import working_point_keys
from .worker import Facts

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class CaseJob:
    case: Case
    folder: Path
    key: str
    """A digest of all that bears on the result."""

    @property
    def timeout(self) -> float | None:
        return self.case.timeout

    def run(self) -> Facts:
        started = time.perf_counter()
        try:
            facts = self._facts()
        except WriteError:
            raise
        except (InputError, TuningError) as error:
            facts = {"error": str(error)}
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _DISK_FULL:
                raise cannot_write(Path(error.filename or self.folder), error) from error
            write_text(self.folder / "traceback.txt", traceback.format_exc())
            facts = {"error": f"A fault in relaytune: {error!r}. See traceback.txt."}
        return plain(facts | {"seconds": time.perf_counter() - started})

    def _facts(self) -> Facts:
        case = self.case
        flags = dict(case.flags)
        needs_model = working_point_keys(case) or case.pid is not None
        if needs_model and flags.get("replace") and not {"max_travel", "schedule_by"} & set(flags):
            # A schedule, and fixed gains, are judged on the plant at one working point.
            flags.setdefault("experiment", TuneOptions.experiment)
        options = TuneOptions.parse(**flags)
        result: Result
        if case.pid is None or needs_experiment(case):
            result = run(case.plant, options, self.folder)
        else:
            result = measure(case.plant, options, case.pid, {})
        result = replace(result, source=case.flags.get("model", case.source))
        judged = _tuned(result) if case.pid is None else result
        if case.pid is not None and needs_experiment(case):
            result, judged = _in_model(result, case.pid)
        if case.report:
            write_reports(result, self.folder)
        else:
            write_text(self.folder / "report.txt", result_text(result))
        write_model(result, self.folder)
        write_result(result, self.folder)
        if judged.reason and result.failure in PLANT_FAILURES:
            return {"error": judged.reason}
        loops = list(_figures(judged))
        if isinstance(result, Check) and not options.cascade:
            # The deviation is the relay experiment's, and there was none.
            loops = [replace(loop, deviation=None) for loop in loops]
        return {"reason": judged.reason, "loops": loops, "matrix": judged.matrix}


def judge(case: Case, facts: Facts, folder: str, report: str | None) -> CaseResult:
    """Requirements are applied here, so that changing one runs nothing again."""
    loops = loops_from(facts.get("loops", []))
    reason = facts.get("error") or facts["reason"] or complaints(case.require, loops)
    status = "error" if "error" in facts else "failed" if reason else "passed"
    return CaseResult(
        case.name,
        status,
        reason or None,
        folder,
        case.group,
        case.point,
        loops,
        report,
        facts.get("seconds", 0.0),
        MatrixController(**facts["matrix"]) if facts.get("matrix") else None,
    )


def _tuned(result: Result) -> Result:
    """The result, with its figures taken on the plant's transfer function if that is known."""
    controllers, sample_time = controllers_of(result), result.spec.sample_time
    if not (result.ok and (plant := known_plant(result))):
        return result
    own = Candidate("", result.controllers, False, matrix=result.matrix)
    if not is_stable(plant, controllers, sample_time):
        return _with(result, own, "The tuned loop is unstable.")
    predicted = predict(plant, controllers, sample_time)
    return _with(result, replace(own, predicted=predicted, verification=result.verification), None)


def _in_model(result: Result, pid: str | tuple[Controller, ...]) -> tuple[Result, Result]:
    """Fixed gains, scored on the plant and the model of a tuning.

    Gives the result with them beside its own, and a result that has them in place of its own.
    """
    name, controllers = read_gains(pid, len(result.loops))
    if not result.fit or result.fit.rejection_reason:
        reason = f"There is no model on which to judge the controller. {result.reason}"
        return result, replace(result, reason=reason)
    candidate = score(result, name, controllers)
    unstable = None if candidate.stable else "The loop is unstable with this controller."
    beside = replace(result, candidates=(*result.candidates, candidate))
    settled = candidate.predicted and candidate.verification and not candidate.verification.problem
    return beside, _with(result, candidate, None if settled else candidate.note or unstable)


def _with(result: Result, candidate: Candidate, reason: str | None) -> Result:
    loops = tuple(
        replace(loop, controller=controller, predicted=predicted)
        for loop, controller, predicted in zip_longest(
            result.loops, candidate.controllers, candidate.predicted
        )
    )
    return replace(
        result,
        loops=loops,
        verification=candidate.verification,
        reason=reason,
        matrix=candidate.matrix,
    )


def _figures(result: Result) -> Iterator[LoopFigures]:
    seen = result.verification.ms if result.verification and not known_plant(result) else ()
    for figures, ms in zip_longest(loop_figures(result), seen):
        # A plant that is less kind than its model must not pass on the model's figure.
        yield replace(figures, ms=max(figures.ms, ms)) if figures.ms and ms else figures
