"""Runs the experiments that a plant needs, which is usually one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import PlantError, TuningError
from ..core.record import Record
from ..core.result import Experiment, LoopResult, Result
from ..core.rig import Rig
from ..experiment.master import Approach, Run, run_experiment
from ..experiment.plan import Plan
from ..experiment.pretest import Survey, survey
from ..identification.identify import inputs_confounded
from ..options.flags import TuneOptions, spread
from ..processes.isolation import isolated
from .conclude import conclude
from .verdict import failed, warned

_NO_DATA = ("NotFinite", "NoSteadyState", "NoResponse", "NoRoom", "OutOfTime")
"""The block's failures that also stop us. After the others a richer model may still do."""
_BOLDNESS = 4.0


@dataclass(frozen=True)
class Attempt:
    result: Result
    found: Survey
    run: Run


class Attempts:
    """Keeps count of all the plant time that went into finding the model."""

    def __init__(self, base: Result, options: TuneOptions, plan: Plan) -> None:
        self._base, self._options, self._plan = base, options, plan
        self._duration, self._deviations = 0.0, np.zeros(len(base.loops))
        self.info_files: Mapping[str, str] = {}

    def tune(self, rig: Rig) -> Result:
        found = None
        try:
            found = self._survey(rig, self._plan)
            if self._options.pairing == "auto" and (order := _connected_pairing(found)):
                found = self._survey(rig.paired(order), self._plan)
                note = "The pairing was changed, since an output did not respond to its input."
                self._base = warned(self._base, note)
            best = self._at_working_point(found, self._plan)
            if _worth_another_try(best, self._plan):
                best = self._second_try(best)
        except TuningError as error:
            return _with_wandering(failed(self._base, error), found)
        self.info_files = best.run.info_files or {}
        return _with_wandering(self._with_cost(best), found)

    def _survey(self, rig: Rig, plan: Plan) -> Survey:
        scales = spread("--time-scale", self._options.time_scale, len(rig.loops))
        wait = not plan.has_starting_pi
        found = isolated(survey, rig, scales, plan.max_time, plan.boldness, wait)
        self._duration += found.duration
        for probe in found.probes:
            self._deviations = np.maximum(self._deviations, probe.deviations or 0.0)
        return found

    def _at_working_point(self, found: Survey, plan: Plan) -> Attempt:
        """A plant that is elsewhere is first tuned where it is, so that it can be driven there."""
        run = self._run(found, plan, None)
        if plan.has_starting_pi or not _elsewhere(found, run):
            return self._conclude(found, run, verify=True)
        there = self._conclude(found, run, verify=False)
        if not there.result.ok:
            return there
        assert there.result.fit and there.result.rig and run.record
        if there.result.rig != found.rig:
            found = self._survey(there.result.rig, plan)
        loops = tuple(
            replace(loop, setpoint=float(y)) if loop.setpoint is None else loop
            for loop, y in zip(found.rig.loops, run.record.y[0], strict=True)
        )
        found = replace(found, rig=replace(found.rig, loops=loops), rests=True)
        approach = there.result.fit.model, there.result.controllers
        return self._conclude(found, self._run(found, plan, approach), verify=True)

    def _second_try(self, first: Attempt) -> Attempt:
        """Later, in case a disturbance spoilt the first, and at another amplitude."""
        plan, rig = replace(self._plan, boldness=_BOLDNESS), first.found.rig
        if len(rig.loops) > 1 and first.run.record:
            # Without noise, what spoils a coupled plant's fit is mostly its nonlinearity.
            clean = not any(probe.noise for probe in first.found.probes)
            plan = replace(
                plan,
                boldness=1 / _BOLDNESS if clean else _BOLDNESS,
                sequential=plan.sequential or inputs_confounded(first.run.record),
            )
        if first.found.rests and first.run.record:
            rig = replace(rig, lead_time=2 * float(first.run.record.time[-1]))
        try:
            second = self._at_working_point(self._survey(rig, plan), plan)
        except TuningError:
            return first
        return second if second.result.ok else first

    def _run(self, found: Survey, plan: Plan, approach: Approach | None) -> Run:
        if silent := _silent(found):
            raise silent
        run = isolated(run_experiment, found, plan, approach)
        if run.experiments:
            self._duration += run.experiments[0].duration
            seen = [each.max_deviation for each in run.experiments]
            self._deviations = np.maximum(self._deviations, seen)
        return run

    def _conclude(self, found: Survey, run: Run, verify: bool) -> Attempt:
        blocks = run.blocks or (None,) * len(found.rig.loops)
        loops = tuple(
            LoopResult(loop.input, loop.output, block=block)
            for loop, block in zip(found.rig.loops, blocks, strict=True)
        )
        result = replace(
            self._base,
            loops=loops,
            rig=found.rig,
            record=run.record,
            block_comparison=run.comparison,
        )
        if error := run.error or _no_data(run):
            return Attempt(failed(result, error), found, run)
        pairing, experiment = self._options.pairing, self._plan.experiment
        escaped = run.blocks[0].reason if run.failures == ("NoReturn",) else None
        if escaped and run.record:
            result = replace(result, record=_before_escape(run.record))
        result = conclude(result, pairing=pairing, experiment=experiment, verify=verify)
        if escaped and (result.fit is None or result.fit.rejection_reason):
            result = replace(result, reason=escaped)
        elif escaped:
            result = warned(result, "The relay lost hold of the output, so the record ends early.")
        return Attempt(result, found, run)

    def _with_cost(self, attempt: Attempt) -> Result:
        result, loops = attempt.result, list(attempt.result.loops)
        for index, last in enumerate(attempt.run.experiments):
            deviation, loop = float(self._deviations[index]), attempt.found.rig.loops[index]
            cost = Experiment(last.start, self._duration, last.switches, deviation)
            loops[index] = replace(loops[index], experiment=cost)
            if loop.max_deviation and deviation > loop.max_deviation:
                result = warned(
                    result,
                    f"{loop.output.name!r} strayed by {deviation:.3g} during the experiment, more "
                    f"than the --max-deviation of {loop.max_deviation:g}.",
                )
        return replace(result, loops=tuple(loops))


def _with_wandering(result: Result, found: Survey | None) -> Result:
    if not (found and found.wandering):
        return result
    seen = f"{found.wandering!r} keeps going to and fro while the inputs are held"
    if result.ok:
        return warned(result, f"{seen}, which may have biased the model.")
    cure = "If a periodic load does that, switch it off with --set while you tune."
    return replace(result, reason=f"{result.reason} Note that {seen}. {cure}")


def _silent(found: Survey) -> TuningError | None:
    for loop, probe in zip(found.rig.loops, found.probes, strict=True):
        if probe.duration and not probe.gain:
            beyond = f" beyond its noise (σ = {probe.noise:.3g})" if probe.noise else ""
            moved = zip(found.rig.loops, probe.deviations, strict=True)
            others = [each.output.name for each, size in moved if size and each is not loop]
            return TuningError(
                f"{loop.output.name!r} did not respond{beyond} to {loop.input.name!r}, even with "
                "that at its limit. "
                + (f"{others[0]!r} did, so pair those two." if others else "")
                + ("" if others else "Check the sensor, the wiring and the working point.")
            )
    return None


def _connected_pairing(found: Survey) -> list[int] | None:
    """If a relay could not run as paired, the nearest pairing in which each output responds."""
    if not _silent(found):
        return None
    from scipy.optimize import linear_sum_assignment

    responds = np.array([probe.deviations for probe in found.probes]).T > 0
    np.fill_diagonal(responds, [bool(probe.gain) for probe in found.probes])
    rows, order = linear_sum_assignment(responds * (9 + np.eye(len(responds))), maximize=True)
    return order.tolist() if responds[rows, order].all() else None


def _no_data(run: Run) -> TuningError | None:
    # Among several loops a relay that ran out of time has still excited the plant.
    stops = _NO_DATA if len(run.blocks) == 1 or not run.experiments else _NO_DATA[:-1]
    for block, failure in zip(run.blocks, run.failures, strict=True):
        if failure in stops:
            return TuningError(str(block.reason))
    return None


def _before_escape(record: Record) -> Record:
    """The start of a record in which the output ran away. It may still show why."""
    deviation, moves = np.abs(record.y - record.y[0])[:, 0], np.flatnonzero(np.diff(record.u[:, 0]))
    beyond = np.flatnonzero(deviation > 100 * deviation[moves[min(1, len(moves) - 1)] + 1])
    kept = slice(beyond[0] if len(beyond) else None)
    return replace(record, time=record.time[kept], u=record.u[kept], y=record.y[kept])


def _elsewhere(found: Survey, run: Run) -> bool:
    if not (run.record and run.experiments):
        return False
    return not found.rests or any(
        loop.setpoint is not None and abs(loop.setpoint - y) > seen.max_deviation
        for loop, y, seen in zip(found.rig.loops, run.record.y[0], run.experiments, strict=True)
    )


def _worth_another_try(attempt: Attempt, plan: Plan) -> bool:
    result = attempt.result
    if isinstance(attempt.run.error, PlantError) or not (result.fit and result.record):
        return False
    # With the relay or the time fixed by the user, a second try would not be what was asked for.
    if plan.max_time or any({"h", "d_start"} & set(each) for each in plan.overrides):
        return False
    unexplained = max(result.fit.residual_std / result.record.y.std(axis=0).clip(1e-300))
    bounded = any(loop.max_deviation for loop in attempt.found.rig.loops)
    uncertain = result.fit.rejection_reason or result.verification or unexplained > 0.01
    return bool(uncertain) if not result.ok else unexplained > 0.15 and not bounded
