"""The way through for ``--schedule-by``.

1. The plant is measured under the present PID, at moments spread over the signal's range.
2. A table is designed on those plants, and again on those that are measured with it in the loop.
3. The scenario is searched for the best single controller, and then for the scale of each column.
   The winner is measured at more moments than it has rows.
4. The written model is compiled and run as it is.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analysis.measured import longest_period
from ...controllers.pid import FILTER_RATIO, TRACKING_RATIO, PidLaw
from ...controllers.scheduled import ScheduledLaw
from ...core import progress
from ...core.controller import controller_of
from ...core.errors import Failure, InputError, PlantError, TuningError
from ...core.record import Signal
from ...core.result import LoopResult, Result
from ...core.retuning import Choice, RetunedPid
from ...core.schedule import GainSchedule, PointCheck
from ...openmodelica.syntax import split_name
from ...openmodelica.toolchain.session import work_folder
from ...options.flags import TuneOptions
from ...pipeline.outcome import failed, warned
from ...pipeline.verdict import require_load_taken_back, require_written_model
from ...report.schedule import worth
from ..blocks.bindings import modifiers
from ..model import Retuned, UserModel, Written
from ..scenario.choices import choice_of, reversal_warnings
from ..scenario.decide import Assessment, Effort, Tuner
from ..scenario.gains import Gains
from ..scenario.linear import linear_view
from ..scenario.measure import Measurement, measure
from ..scenario.present import measure_present
from ..scenario.requirements import NO_WORSE, Baseline
from ..scenario.retyping import FIRST_TD, FIRST_TI
from ..scenario.run import instance_entry, loop_signals, remarks_on_flags, with_views
from ..scenario.session import Session
from ..scenario.trace import Run
from .bench import ScheduleBench, TableGains
from .block import BLOCK, Replacement, require_replaceable, scheduling_signal, with_library
from .table import Designer, all_under, flat

_THOROUGH, _THRIFTY = (7, Effort(moments=12, runs=24)), (5, Effort(moments=8, runs=10))
"""The moments for the table's rows, and the effort of the search."""
_CONSTANT = 1e-6  # of the signal's size: omc's default tolerance
_RESOLUTION = 0.01  # of the signal's range
_DETUNINGS = (0.25, 2.0)
"""Octaves by which a first table's k falls and its Ti rises, in turn, to measure with it."""
_AGREEMENT = 0.05
"""Between the IAE of two builds of one model. Those of real models differ by up to 4%."""
_BEYOND, _LONG = 0.25, 0.1
"""So far outside the table, over its range, for so much of the scenario, earns a warning."""


def schedule_in_scenario(
    model: UserModel, options: TuneOptions, name: str, out: Path | None
) -> Retuned:
    """``name`` is that of the model to write."""
    signal = scheduling_signal(model, options.schedule_by or "")
    require_replaceable(model)
    loop = LoopResult(*loop_signals(model, model.pids[0]))
    untuned = Result(model.sources.model, (loop,), spec=options.spec(1), retuned=())
    try:
        with work_folder() as work:
            session = Session(model, options, work, signal)
            return _Scheduler(model, session, signal, work).run(untuned, name)
    except TuningError as error:
        return failed(untuned, error), None


class _Scheduler:
    def __init__(self, model: UserModel, session: Session, signal: str, work: Path) -> None:
        """Measures the present PID, and compiles the model with the block."""
        self._session, self._signal, self._work = session, signal, work
        self._path, original = model.pids[0].path, session.original.bench
        self._original, setting = Run(original.present.traces[:1]), original.settings[0]
        self._trace, self._robustness = self._original.traces[0], session.robustness(0)
        self._rows, self._effort = _THRIFTY if original.is_expensive else _THOROUGH
        kind = self._checked_kind(setting.law)

        progress.step(f"Measuring the loop of {self._path} over the range of {signal}")
        gains = Gains(original, session.parameters, [0], {})
        seen = measure_present(original, gains, 0, self._rows)
        self._is_unacceptable = session.is_unacceptable(0, setting.law, seen)
        self._is_retyped = kind != setting.law.kind
        self._present = seen.small[0].as_measured(setting.law)
        self._current = choice_of(self._original, 0, setting.law, seen, self._robustness.delay, "")
        law = _of_kind(self._present, kind, seen.small[0].response.rise_time)
        if not (self._present.td or setting.pid.names.error):
            law = replace(law, c=0.0)  # A new derivative gives no kick for a setpoint step.
        self._first = flat(law, setting.values.get("Ni", TRACKING_RATIO))
        self._first_seen = self._seen = seen

        self._block = Replacement(
            with_library(model), signal, session.given, setting, self._present, self._trace
        )
        try:
            self._bench = ScheduleBench(self._block, self._first, work / "scheduled")
        except (InputError, PlantError) as error:
            text = f"The model does not run with {BLOCK} in the place of {self._path}. {error}"
            raise TuningError(text, Failure.RETUNED_MODEL_FAILED) from None

    def _checked_kind(self, declared: PidLaw) -> str:
        options, point = self._session.options, self._trace.point
        assert point is not None
        if np.ptp(point) <= _CONSTANT * np.abs(point).max():
            raise InputError(
                f"{self._signal} stays at {point[0]:.6g} throughout the scenario, so there is "
                "nothing to schedule over. Name a variable that moves with the working point, or "
                "tune without --schedule-by."
            )
        if self._trace.period:
            raise InputError(
                f"{self._path} is a sampled controller, and {BLOCK} is a continuous one. Put a "
                "continuous PID in its place, and give the period with --sample-time."
            )
        kind = options.kinds(1)[0].upper() if "controller" in options.given else declared.kind
        if "I" not in kind:
            raise InputError(
                f"As a {kind}, {self._path} would need another bias at each working point. A "
                "schedule has integral action: give --controller pi or --controller pid."
            )
        return kind

    def run(self, untuned: Result, name: str) -> Retuned:
        table, headroom = self._table()
        baseline = Baseline(
            self._original, self._original, [0], (), self._session.options.max_travel
        )
        progress.step("Searching the best single controller on the scenario")
        single_gains, tuner = self._tuner(self._first, self._session.most_gain_factor, baseline)
        single = single_gains.table(best.point) if (best := tuner.least_error()) else None
        if single:  # What a schedule has to gain is reckoned from there.
            baseline = replace(baseline, before=self._run(single))

        gains, tuner = self._tuner(table, headroom, baseline)
        try:
            decision = tuner.decide()
        except TuningError:
            raise self._no_table() from None
        assert decision.winner
        table, seen = gains.table(decision.winner.point), decision.verified[0]
        is_better = self._run(table).traces[0].iae <= NO_WORSE * self._trace.iae
        is_better &= decision.winner.excess <= 0
        own = split_name(self._path)[-1]
        tuned = self._choice(table, seen, own + self._block.parameters(table))
        others = {"single": self._choice(single, all_under(seen, single))} if single else {}
        if not (is_better or self._is_unacceptable or self._is_retyped):
            return self._kept(untuned, name, tuned)

        text = self._block.written_text(name, table)
        self._require_as_searched(name, text, self._run(table))
        ratio = tuned.figures.iae / (others["single"].figures.iae or math.inf) if single else None
        pid = RetunedPid(
            self._path,
            False,
            f"{self._change(tuned)} {worth(ratio, 'the scenario')}",
            self._current,
            tuned,
            others,
            tuple(each.response.load.time for each in seen.small),
            seen.rate_limit(table.laws[0]),
            self._schedule(untuned.loops[0], table, seen),
            self._checks(table, single, seen),
        )
        notes = self._warnings(table, seen, is_better)
        return self._outcome(untuned, pid, seen, table.laws[0], text, notes)

    def _table(self) -> tuple[ScheduledLaw, float]:
        """Gains that suit one working point are too slow or too fast to show the others well."""
        assert self._trace.point is not None
        designer = Designer(
            self._first,
            self._robustness,
            self._session.most_gain_factor * abs(self._present.k),
            _RESOLUTION * float(np.ptp(self._trace.point)),
        )
        progress.step(f"Designing a table over {self._signal}")
        if not (design := designer.design(self._seen.small, ())):
            raise self._no_table()
        gains = TableGains(self._bench, design[0])
        for octaves in _DETUNINGS:
            point = np.array([-octaves, octaves, 0.0, 0.0])
            law = gains.law_at(0, point)
            seen = measure(self._bench, gains.values(point), 0, law, self._rows)
            if seen.is_informative and math.isfinite(seen.peaks(law, 0.0).ms):
                older = [each for each in self._seen.small if each.is_complete]
                self._seen = Measurement((*seen.small, *older), seen.large)
                design = designer.design(seen.small, older) or design
                break
        require_load_taken_back(self._path, self._seen.is_informative)
        if len(design[0].points) < 2:
            raise TuningError(
                f"{self._signal} is about {design[0].points[0]:g} at every moment at which the "
                f"loop of {self._path} can be measured. A schedule needs a scenario that stays "
                "at several of its values, with the actuator off its limits.",
                Failure.NO_CONTROLLER,
            )
        return design

    def _tuner(
        self, table: ScheduledLaw, most_gain_factor: float, baseline: Baseline
    ) -> tuple[TableGains, Tuner]:
        gains, seen = TableGains(self._bench, table), {0: all_under(self._seen, table)}
        # The user has asked for another kind of controller, so the search must yield one.
        present = Assessment(seen, is_unacceptable=False, breaks_bounds=False, is_retyped=True)
        limits = {0: self._robustness}, baseline, present, self._effort, most_gain_factor
        return gains, Tuner(self._bench, gains, *limits)

    def _run(self, table: ScheduledLaw) -> Run:
        return self._bench.run(self._bench.values(table))

    def _choice(self, table: ScheduledLaw, seen: Measurement, modifier: str = "") -> Choice:
        return choice_of(self._run(table), 0, table.laws[0], seen, self._robustness.delay, modifier)

    def _no_table(self) -> TuningError:
        return TuningError(
            f"No table over {self._signal} was found that keeps Ms and Mt of {self._path} within "
            f"{self._robustness.ms:g} at every moment of the scenario. Try a higher --ms, or a "
            "variable that tells more of the plant's gain.",
            Failure.NO_CONTROLLER,
        )

    def _require_as_searched(self, name: str, text: str, searched: Run) -> None:
        try:
            run = self._bench.run_written(name, text, self._work / "written")
        except InputError as error:
            return require_written_model(f"The written model does not run. {error}")
        seen, due = run.traces[0].iae, searched.traces[0].iae
        if not (run.lasts_as_long_as(searched) and math.isclose(seen, due, rel_tol=_AGREEMENT)):
            require_written_model(
                f"The written model has an IAE of {seen:.4g}, but the same table had {due:.4g} "
                "in the search. Give the model a finer Tolerance in its experiment annotation."
            )

    def _change(self, tuned: Choice) -> str:
        old, new = self._current.figures, tuned.figures
        return (
            f"The schedule gives {new.iae / (old.iae or math.inf):.2f} times the present error, "
            f"for {new.travel / (old.travel or math.inf):.2f} times the travel."
        )

    def _kept(self, untuned: Result, name: str, tuned: Choice) -> Retuned:
        current, seen = self._current, self._first_seen
        steps = tuned.figures.steps / current.figures.steps
        verdict = (
            "No schedule was found that keeps the bounds and does as well as the present gains. "
            f"{self._change(tuned)} It takes {steps:.2f} times the solver's steps."
        )
        moments = tuple(each.response.load.time for each in seen.small)
        pid = RetunedPid(self._path, True, verdict, current, current, {}, moments)
        text = self._session.model.written_text(name, modifiers(self._session.given))
        law = self._session.original.bench.settings[0].law
        breach = (
            f"The present gains of {self._path} break the bounds: they have Ms "
            f"{current.figures.ms:.2f}, where {self._robustness.ms:g} was asked for."
        )
        notes = [] if self._robustness.is_met(law, seen, 1.01) else [breach]
        return self._outcome(untuned, pid, seen, law, text, notes)

    def _schedule(self, loop: LoopResult, table: ScheduledLaw, seen: Measurement) -> GainSchedule:
        law, variable = table.laws[0], self._session.model.flat.variables.get(self._signal)
        period = self._session.options.sample_time or 0.0
        low, high = (x if abs(x) < 1e30 else math.copysign(math.inf, x) for x in self._block.limits)
        return GainSchedule(
            Signal(self._signal, variable.unit if variable else "s"),
            loop.input,
            loop.output,
            table.points,
            tuple(map(controller_of, table.laws)),
            low,
            high,
            float(self._trace.actuator[0]),
            law.c,
            table.tracking_ratio,
            period,
            min(
                longest_period(
                    each.omega[trusted], each.loop_gain(law, period / 2)[trusted], period
                )
                for each in seen.small
                for trusted in [each.omega >= each.lowest]
            ),
        )

    def _checks(
        self, table: ScheduledLaw, single: ScheduledLaw | None, seen: Measurement
    ) -> tuple[PointCheck, ...]:
        delay, checks = self._robustness.delay, []
        for loop in sorted(seen.small, key=lambda each: each.point):
            other = single and all_under(Measurement((loop,)), single).peaks(single.laws[0], delay)
            single_ms = other.ms if other and math.isfinite(other.ms) else None
            checks.append(PointCheck(loop.point, loop.peaks(table.laws[0], delay).ms, single_ms))
        return tuple(checks)

    def _warnings(self, table: ScheduledLaw, seen: Measurement, is_better: bool) -> list[str]:
        trace, first, last = self._run(table).traces[0], table.points[0], table.points[-1]
        assert trace.point is not None
        notes = []
        distance = np.maximum(first - trace.point, trace.point - last)
        beyond = (distance > _BEYOND * (last - first)) & ~trace.at_limit
        if np.trapezoid(beyond * 1.0, trace.time) > _LONG * np.ptp(trace.time):
            notes.append(
                f"The table covers {self._signal} from {first:g} to {last:g}, but the scenario "
                f"takes it to {trace.point[beyond][distance[beyond].argmax()]:.6g}. The end row "
                "holds there, and its Ms could not be measured."
            )
        if not is_better:
            notes.append(
                f"The schedule takes the place of {self._path}, though it has more error, or more "
                "travel or solver steps than the limits allow."
            )
        return [*notes, *reversal_warnings(self._path, seen)]

    def _outcome(
        self,
        untuned: Result,
        pid: RetunedPid,
        seen: Measurement,
        law: PidLaw,
        text: str,
        notes: list[str],
    ) -> Retuned:
        loop, period = untuned.loops[0], self._session.options.sample_time or 0.0
        response = seen.worst(law, self._robustness.delay).response
        trace = self._run(pid.schedule.law).traces[0] if pid.schedule else self._trace
        view = linear_view(
            (loop.input, loop.output), trace, response, pid.current, pid.tuned, period
        )
        spec = replace(untuned.spec, controller="pid" if law.td else "pi")
        result = with_views(replace(untuned, spec=spec, retuned=(pid,)), [view])
        note = None if pid.kept else self._block.note
        entry = instance_entry(self._block.pid, pid, response, note, 1)
        result = warned(result, *notes, *remarks_on_flags(self._session, [0]))
        return result, Written(text, [entry])


def _of_kind(law: PidLaw, kind: str, response_time: float) -> PidLaw:
    """A new term starts too weak to upset the loop, and the search sizes it."""
    ti = law.ti if law.has_integral else FIRST_TI * response_time
    td = (law.td or FIRST_TD * min(response_time, ti)) * ("D" in kind)
    tf = law.tf if law.td and td else td / FILTER_RATIO
    return replace(law, k=float(law.k), ti=float(ti), td=td, tf=tf)
