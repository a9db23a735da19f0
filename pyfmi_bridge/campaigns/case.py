"""One case of a campaign: running it in a worker, and judging what it found."""

import errno
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ..analysis.loop import is_stable, predict
from ..api.tune import run
from ..core.campaign import FREQUENCY_FIGURES, CaseResult, LoopFigures
from ..core.controller import Controller
from ..core.errors import Failure, InputError, TuningError
from ..core.requirements import complaints
from ..core.result import Candidate, Result
from ..files.atomic import WriteError, cannot_write, write_text
from ..files.campaign import Case
from ..files.campaign_store import loops_from
from ..files.documents import plain
from ..files.results import write_result
from ..options.flags import TuneOptions
from ..options.gains import read_gains
from ..report.text import result_text
from ..report.write import write_reports
from ..verification.candidates import known_plant, score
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
        if working_point_keys(case) and "max_travel" not in flags:
            # A schedule needs a model at each point, which only a relay experiment there gives.
            flags.setdefault("experiment", TuneOptions.experiment)
        result = run(case.plant, TuneOptions.parse(**flags), self.folder)
        result = replace(result, source=case.flags.get("model", case.source))
        judged, reason = _own(result) if case.pid is None else _fixed(result, case.pid)
        if case.pid is not None and judged:
            result = replace(result, candidates=(*result.candidates, judged))
        if case.report:
            write_reports(result, self.folder)
        else:
            write_text(self.folder / "report.txt", result_text(result))
        write_result(result, self.folder)
        if reason and result.failure == Failure.PLANT_ERROR:
            return {"error": reason}
        return {"reason": reason, "loops": list(_figures(result, judged))}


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
    )


def _own(result: Result) -> tuple[Candidate | None, str | None]:
    """The tuned controllers, with Ms taken on the plant's transfer function if that is known."""
    if not result.ok:
        return None, result.reason
    controllers, sample_time = result.controllers, result.spec.sample_time
    predicted = tuple(loop.predicted for loop in result.loops if loop.predicted)
    if plant := known_plant(result):
        if not is_stable(plant, controllers, sample_time):
            return Candidate("tuned", controllers, False), "The tuned loop is unstable."
        predicted = predict(plant, controllers, sample_time)
    return Candidate("tuned", controllers, True, predicted, result.verification), None


def _fixed(
    result: Result, pid: str | tuple[Controller, ...]
) -> tuple[Candidate | None, str | None]:
    """The user's controllers. That the tuner found none of its own does not count against them."""
    name, controllers = read_gains(pid, len(result.loops))
    if not (known_plant(result) or (result.fit and not result.fit.rejection_reason)):
        return None, f"There is no model on which to judge the controller. {result.reason}"
    candidate = score(result, name, controllers)
    if not candidate.stable:
        return candidate, candidate.note or "The loop is unstable with this controller."
    return candidate, candidate.note


def _figures(result: Result, judged: Candidate | None) -> Iterator[LoopFigures]:
    for index, loop in enumerate(result.loops):
        deviation = loop.experiment.max_deviation if loop.experiment else None
        figures = LoopFigures(loop.input.name, loop.output.name, deviation=deviation)
        if judged:
            figures = replace(figures, controller=judged.controllers[index])
        if judged and judged.predicted:
            names = ("ms", "mt", *FREQUENCY_FIGURES)
            figures = replace(figures, **{n: getattr(judged.predicted[index], n) for n in names})
        if judged and judged.verification and judged.verification.performance:
            seen = judged.verification.performance[index]
            figures = replace(
                figures,
                iae=seen.iae,
                overshoot=seen.overshoot,
                rise_time=seen.rise_time,
                peak=seen.peak,
                settling_time=seen.settling_time,
            )
            if figures.ms and judged.verification.ms and not known_plant(result):
                # A plant that is less kind than its model must not pass on the model's figure.
                figures = replace(figures, ms=max(figures.ms, judged.verification.ms[index]))
        yield figures
