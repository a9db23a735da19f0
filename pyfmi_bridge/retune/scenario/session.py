"""Retunes a model's PIDs one group after another, inner loops first, on one compiled model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...controllers.pid import PidLaw
from ...core import progress
from ...core.arrays import Array
from ...core.errors import Failure, InputError, TuningError
from ...options.flags import TuneOptions
from ...pipeline.verdict import MS_FRAGILE
from ..blocks.bindings import Bindings
from ..blocks.pids import find_pids
from ..given import given_expressions
from ..model import UserModel
from .bench import Bench
from .cascades import inner_loops, stages
from .decide import Assessment, Decision, Effort, Tuner
from .gains import Gains, K, declared_law
from .measure import Measurement, measure
from .present import measure_present
from .requirements import Baseline, Robustness
from .retyping import retyped
from .tunable import Parameters

_THOROUGH, _THRIFTY = Effort(moments=5, runs=24), Effort(moments=3, runs=10)
_GAIN_FACTOR = 10.0
"""A model has no noise and little lag, so it would bear gains that its hardware would not."""
_GAIN_FACTOR_ON_KNOWN_HARDWARE = 1000.0
_ACTUATOR_NOISE = 0.02
"""The share of its range by which one standard deviation of noise may move the actuator."""


@dataclass(frozen=True)
class Setup:
    """The model with some changes: those that are compiled in, and those that are run with."""

    bench: Bench
    fixed: Mapping[str, str]
    values: Mapping[str, float]


@dataclass(frozen=True)
class Outcome:
    """Of one group."""

    gains: Gains
    before: Setup
    searched: Setup
    """As ``before``, with the type of controller that was asked for."""
    stage: int
    present: Assessment
    decision: Decision
    notes: tuple[str, ...]

    def with_gains(self, point: Array) -> Setup:
        return replace(self.searched, values=self.gains.values(point))


class Session:
    def __init__(
        self, model: UserModel, options: TuneOptions, work: Path, point: str | None = None
    ) -> None:
        """Compiles the model and runs it as it is. ``point`` is a scheduling signal to record."""
        self._point = point
        self.options, self._work, self._chosen = options, work, len(model.pids)
        every = find_pids(model.tree, model.flat, options.names)
        self.parameters = Parameters(Bindings(model.tree, model.flat), model.pids, every)
        self.model = replace(model, pids=tuple(each.pid for each in self.parameters.tunables))
        self.given = given_expressions(model, options.set)
        self._limits = list(zip(self._flag("u_min"), self._flag("u_max"), strict=True))
        self.original = self.setup = Setup(self._bench({}), {}, {})
        for pid, trace in zip(self.model.pids, self.original.bench.present.traces, strict=True):
            if options.given & {"u_min", "u_max"} and (trace.lower >= trace.upper).all():
                raise InputError(
                    f"The lower limit of {pid.path} ({trace.lower.max():g}) must be below its "
                    f"upper limit ({trace.upper.min():g})."
                )
        self.effort = _THRIFTY if self.original.bench.is_expensive else _THOROUGH
        loops = range(len(self.model.pids))
        self._inner = [inner_loops(self.setup.bench, i) if len(loops) > 1 else set() for i in loops]

    @property
    def groups(self) -> list[tuple[int, list[int]]]:
        """Each with its stage, in the order in which to tune them."""
        groups = self.parameters.groups
        return sorted(zip(stages(groups, self._inner), groups, strict=True))

    @property
    def most_gain_factor(self) -> float:
        """By which a gain may exceed the present one."""
        hardware = self.options.given & {"noise", "quantization", "sample_time", "max_gain"}
        return _GAIN_FACTOR_ON_KNOWN_HARDWARE if hardware else _GAIN_FACTOR

    def tune(self, members: Sequence[int], stage: int) -> Outcome:
        """Decides on one group, whose new gains then stay in the model."""
        before, paths = self.setup, ", ".join(self.model.pids[i].path for i in members)
        progress.step(f"Measuring the loop of {paths} at several moments")
        gains = Gains(before.bench, self.parameters, members, before.values)
        measurements, idle = self._measure_present(gains)
        members = list(measurements)
        robustness = {i: self.robustness(i) for i in members}
        laws = {i: gains.law(i, gains.present) for i in members}
        searched, notes = self._retyped(members, measurements)
        notes += idle
        present = Assessment(
            measurements,
            is_unacceptable=any(self.is_unacceptable(i, laws[i], measurements[i]) for i in members),
            breaks_bounds=not all(
                robustness[i].is_met(laws[i], measurements[i], 1.01) for i in members
            ),
            is_retyped=searched is not before,
        )
        gains = Gains(searched.bench, self.parameters, members, searched.values)
        if not gains.roles:
            raise TuningError(
                f"The gains of {paths} are evaluated when the model is compiled, so they cannot be "
                "searched. Remove Evaluate=true from them.",
                Failure.NO_CONTROLLER,
            )
        if K not in gains.roles:
            notes.append(f"The gain of {paths} cannot be modified, so only its times were tuned.")
        # An inner loop's error is no goal once an outer loop moves its setpoint in another way.
        driven = set().union(*(self._inner[i] for i in members))
        others = (
            set(range(len(self.model.pids)))
            - driven
            - (set(members) if len(members) == 1 else set())
        )
        baseline = Baseline(
            self.original.bench.present,
            before.bench.run(before.values),
            members,
            () if present.is_unacceptable else others,
            self.options.max_travel,
        )
        decision = Tuner(
            searched.bench, gains, robustness, baseline, present, self.effort, self.most_gain_factor
        ).decide()
        outcome = Outcome(gains, before, searched, stage, present, decision, tuple(notes))
        if decision.winner and not decision.verdict.keeps:
            self.setup = outcome.with_gains(decision.winner.point)
        return outcome

    def robustness(self, loop: int) -> Robustness:
        """A sample time delays the loop by half of itself, unless the block is already clocked."""
        trace = self.original.bench.present.traces[loop]
        delay = max((self.options.sample_time or 0.0) - trace.period, 0.0) / 2
        noise = math.hypot(
            self._flag("noise")[loop] or 0, (self._flag("quantization")[loop] or 0) / 12**0.5
        )
        by_noise = _ACTUATOR_NOISE * trace.span / noise if noise else math.inf
        return Robustness(self.options.ms, delay, self._flag("max_gain")[loop] or by_noise)

    def law(self, loop: int, setup: Setup) -> PidLaw:
        return declared_law(setup.bench, self.parameters, loop, setup.values)

    def measure(self, loop: int, setup: Setup) -> Measurement:
        return measure(setup.bench, setup.values, loop, self.law(loop, setup), self.effort.moments)

    def _measure_present(self, gains: Gains) -> tuple[dict[int, Measurement], list[str]]:
        """Of PIDs that share gains, one may be idle throughout, as cooling is in winter."""
        measurements, errors = {}, []
        for member in gains.members:
            try:
                measurements[member] = measure_present(
                    self.setup.bench, gains, member, self.effort.moments
                )
            except TuningError as error:
                errors.append(error)
        if not any(member < self._chosen for member in measurements):
            raise errors[0]
        return measurements, [
            f"The new gains are untried on a PID that shares them. {e}" for e in errors
        ]

    def is_unacceptable(self, loop: int, law: PidLaw, measurement: Measurement) -> bool:
        robustness = self.robustness(loop)
        too_high = robustness.exceeds_gain(measurement.small[0].as_measured(law))
        return measurement.peaks(law, robustness.delay).ms > max(MS_FRAGILE, self.options.ms) or (
            too_high and "max_gain" in self.options.given
        )

    def _retyped(
        self, members: Sequence[int], measurements: Mapping[int, Measurement]
    ) -> tuple[Setup, list[str]]:
        """Another type has other equations, so it takes a build of its own."""
        setup, changes, notes = self.setup, dict[str, str](), []
        for index in members if "controller" in self.options.given else ():
            setting = setup.bench.settings[index]
            kind = self.options.kinds(len(setup.bench.settings))[index].upper()
            own = retyped(setting, kind, measurements[index])
            if own is None:
                notes.append(
                    f"{setting.pid.path} cannot be made a {kind}, so it stays a {setting.law.kind}."
                )
            changes |= own or {}
        if not changes:
            return setup, notes
        fixed = {**setup.fixed, **changes}
        values = {name: value for name, value in setup.values.items() if name not in changes}
        return Setup(self._bench(fixed), fixed, values), notes

    def _bench(self, fixed: Mapping[str, str]) -> Bench:
        expressions = self.parameters.with_whole_arrays({**self.given, **fixed})
        work = self._work / str(len(list(self._work.iterdir())))
        return Bench(self.model, expressions, self.parameters.free, self._limits, work, self._point)

    def _flag(self, name: str) -> list[float | None]:
        """For each PID. One that has joined takes a value that was given for all."""
        given = getattr(self.options, name)
        joined = [given[0] if len(given) == 1 else None] * (len(self.model.pids) - self._chosen)
        return [*self.options.per_loop(name, self._chosen), *joined]
