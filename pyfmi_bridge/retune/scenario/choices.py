"""From what was decided, what the user is shown: modifiers, figures and the reason."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...controllers.pid import PidLaw
from ...core.controller import controller_of
from ...core.retuning import Choice, RetunedPid, ScenarioFigures
from ...openmodelica.syntax import split_name
from ...pipeline.verdict import require_robust_among_others
from ..blocks.bindings import modifiers
from .decide import WORTHWHILE, Verdict
from .local_loop import LocalLoop
from .measure import Measurement
from .moments import onset_of_swinging
from .requirements import NO_WORSE
from .session import Outcome, Session, Setup
from .trace import Run, Trace

_MOST_POINTS = 4000
_REMARKED = 1.07
"""Ms over its bound, above which the user is told that another loop's new gains have raised it."""


def changes(session: Session, old: Setup, new: Setup) -> dict[str, str]:
    """The expressions that turn one setup into the other, and that hold all else still."""
    before = {**old.bench.present_values, **old.values}
    after = {**new.bench.present_values, **new.values}
    fixed = {name: text for name, text in new.fixed.items() if old.fixed.get(name) != text}
    changed = [name for name in after if after[name] != before[name]]
    numbers = {name: f"{after[name]:.15g}" for name in session.parameters.with_held(changed)}
    return session.parameters.with_whole_arrays(fixed | numbers)


def modifier(session: Session, loop: int, expressions: Mapping[str, str]) -> str:
    """To paste onto the instance if all of it belongs there, and else onto the model."""
    own = split_name(path := session.model.pids[loop].path)[-1]
    if "[" not in path and all(name.startswith(f"{path}.") for name in expressions):
        expressions = {own + name.removeprefix(path): text for name, text in expressions.items()}
    return ", ".join(modifiers(expressions))


class Findings:
    """One loop, once all are tuned."""

    def __init__(self, session: Session, outcome: Outcome, loop: int) -> None:
        self._session, self._outcome, self._loop = session, outcome, loop
        decision, present = outcome.decision, outcome.present.measurements[loop]
        if (
            not present.is_informative
        ):  # Sluggish gains are then judged on what brisker ones showed.
            present = decision.measurements[loop]
        elif (onset := onset_of_swinging(session.original.bench.present.traces[loop])) is not None:
            # Where the loop swings, the plant is best seen with the gains that calmed it.
            calmed = decision.verified.get(loop, Measurement()).small
            later = tuple(each for each in calmed if each.response.load.time > onset)
            present = replace(present, small=present.small + later)
        self.kept = decision.verdict.keeps or decision.winner is None
        self._own = outcome.before
        if decision.winner and not self.kept:
            self._own = outcome.with_gains(decision.winner.point)
        # A loop changes with the gains of the others, so it is measured again if they have changed.
        self._original = self._measured(session.original, outcome.before, present)
        self.final = self._measured(
            session.setup, self._own, present if self.kept else decision.verified[loop]
        )
        self.robustness = session.robustness(loop)
        self.law = session.law(loop, session.setup)
        self.worst = self.final.worst(self.law, self.robustness.delay)
        self.changes = self._changes_to(self._own)
        self.pid = self._retuned()
        require_robust_among_others(self.pid, _REMARKED * self.robustness.ms)

    def _among_the_others(self, setup: Setup) -> Setup:
        """With the values that the groups after this one were given."""
        own = {**self._own.bench.present_values, **self._own.values}
        later = {name: x for name, x in self._session.setup.values.items() if x != own[name]}
        return replace(setup, values={**setup.values, **later})

    def _changes_to(self, setup: Setup) -> dict[str, str]:
        old, new = map(self._among_the_others, (self._outcome.before, setup))
        return changes(self._session, old, new)

    def _measured(self, setup: Setup, known: Setup, measurement: Measurement) -> Measurement:
        if not changes(self._session, known, setup):
            return measurement
        again = self._session.measure(self._loop, setup)
        return again if again.is_informative else measurement

    def _retuned(self) -> RetunedPid:
        session, outcome, loop = self._session, self._outcome, self._loop
        decision = outcome.decision
        current = self._choice(session.original, self._original, {})
        tuned = self._choice(session.setup, self.final, self.changes)
        trials = dict(decision.alternatives)
        if self.kept and decision.winner:
            trials["robust"] = decision.winner
        alternatives = {}
        for name, trial in trials.items():
            setup = outcome.with_gains(trial.point)
            seen = decision.verified[loop] if name == "robust" else decision.measurements[loop]
            alternatives[name] = self._choice(
                self._among_the_others(setup), seen, self._changes_to(setup)
            )
        return RetunedPid(
            session.model.pids[loop].path,
            self.kept,
            self._verdict(current.figures, tuned.figures, alternatives),
            current,
            tuned,
            alternatives,
            tuple(each.response.load.time for each in self.final.small),
            self.final.rate_limit(self.law),
        )

    def _choice(self, setup: Setup, seen: Measurement, expressions: Mapping[str, str]) -> Choice:
        run, law = setup.bench.run(setup.values), self._session.law(self._loop, setup)
        text = modifier(self._session, self._loop, expressions)
        return choice_of(run, self._loop, law, seen, self.robustness.delay, text, self.worst)

    def _verdict(
        self, old: ScenarioFigures, new: ScenarioFigures, others: Mapping[str, Choice]
    ) -> str:
        def change(figures: ScenarioFigures) -> str:
            share = figures.iae / old.iae - 1 if old.iae else 0.0
            return (
                f"{abs(share):.{int(abs(share) < 0.095)}%} {'more' if share > 0 else 'less'} error"
            )

        was = "were unstable" if old.ms is None else f"had Ms {old.ms:.2f} and Mt {old.mt:.2f}"
        match self._outcome.decision.verdict:
            case Verdict.IMPROVED | Verdict.RETYPED:
                travel = new.travel / old.travel if old.travel else 1.0
                return f"The new gains give {change(new)}, for {travel:.2f} times the travel."
            case Verdict.MADE_ROBUST:
                return f"The present gains {was}. The new ones keep the bounds, with {change(new)}."
            case Verdict.ROBUST_BUT_WORSE:
                worsening = change(others["robust"].figures)
                return (
                    f"The present gains {was}. Gains that keep the bounds would give {worsening}."
                )
            case Verdict.LITTLE_TO_GAIN if "faster" in others:
                return (
                    f"The best gains that keep the bounds give {change(others['faster'].figures)}, "
                    f"short of the {WORTHWHILE:.0%} that is worth a change."
                )
        return "No gains were found that keep the bounds and do noticeably better."

    def warnings(self) -> Iterator[str]:
        pid, bound, outcome = self.pid, self.robustness.ms, self._outcome
        figures, path = pid.tuned.figures, pid.path
        yield from outcome.notes
        if self.kept and outcome.present.breaks_bounds:
            large = (
                f", and Ms {figures.large_load_ms:.2f} for a large load"
                if figures.large_load_ms
                else ""
            )
            yield (
                f"The present gains of {path} break the bounds: they have Ms {figures.ms:.2f} and "
                f"Mt {figures.mt:.2f}{large}, where {bound:g} was asked for."
            )
            if self.robustness.exceeds_gain(self.worst.as_measured(self.law)):
                yield f"At the gain of {path}, the stated noise moves the actuator a lot."
        elif (figures.ms or 0) > _REMARKED * bound:
            yield f"With the other loops' new gains, {path} has Ms {figures.ms:.2f}."
        if not self.kept and (winner := outcome.decision.winner) and winner.excess > 0:
            yield (
                f"The present gains of {path} could not stay, and no robust ones were found within "
                "the limits on travel and solver steps."
            )
        if (
            not self.kept
            and figures.iae > NO_WORSE * pid.current.figures.iae
            and not outcome.present.is_unacceptable
        ):
            yield f"As a {self.law.kind}, {path} has more error than it has now."
        for choice in (pid.tuned, *pid.alternatives.values()):
            if choice.modifier and _bumps(pid.current, choice):
                yield (
                    f"The start value of the integrator of {path} cannot be modified, so new gains "
                    f"change its first output, which is {pid.current.actuator[0]:.4g} now."
                )
        yield from reversal_warnings(path, self.final)
        for name, source in self._session.parameters.unheld_dependents(self.changes).items():
            yield f"{name} is bound to {source} and cannot be held, so it changes with it."


def reversal_warnings(path: str, seen: Measurement) -> Iterator[str]:
    if times := seen.reversed_at:
        yield (
            f"At time {times[0]:.6g}, {path} drives its measurement away from the setpoint. "
            "No gains can mend that, so that moment was left out."
        )


def choice_of(
    run: Run,
    loop: int,
    law: PidLaw,
    seen: Measurement,
    delay: float,
    modifier: str,
    moment: LocalLoop | None = None,
) -> Choice:
    """Its controller is what ``law`` does at that moment; by default, at the least robust one."""
    trace, peaks = run.traces[loop], seen.peaks(law, delay)
    figures = ScenarioFigures(
        trace.iae,
        trace.peak,
        trace.travel,
        run.steps,
        ms=_finite(peaks.ms),
        mt=_finite(peaks.mt),
        large_load_ms=_finite(seen.large_load_ms(law, delay)),
        time_at_limits=trace.time_at_limits,
        iae_at_limits=trace.iae_at_limits,
    )
    controller = controller_of((moment or seen.worst(law, delay)).as_measured(law))
    return Choice(controller, modifier, figures, *_thinned(trace))


def _bumps(old: Choice, new: Choice) -> bool:
    """Whether the first output moves by more than the first error explains."""
    error = abs(old.setpoint[0] - old.measured[0])
    explained = error * sum(c.law.high_frequency_gain for c in (old.controller, new.controller))
    return bool(abs(new.actuator[0] - old.actuator[0]) > explained + 0.01 * np.ptp(old.actuator))


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _thinned(trace: Trace) -> tuple[np.ndarray, ...]:
    """The time and three signals, with every extreme that a plot could show."""
    table = np.array([trace.time, trace.setpoint, trace.measured, trace.actuator])
    if table.shape[1] > _MOST_POINTS:
        parts = np.array_split(np.arange(table.shape[1]), _MOST_POINTS // 6)
        extremes = [p[pick(table[1:, p], axis=1)] for p in parts for pick in (np.argmin, np.argmax)]
        table = table[:, np.unique([0, *np.ravel(extremes), table.shape[1] - 1])]
    return tuple(table)
