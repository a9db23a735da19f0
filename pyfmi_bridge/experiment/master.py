"""The relay experiment: one AutoTuner FMU for each loop, coupled to the plant."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ..core import progress
from ..core.arrays import Array
from ..core.errors import Failure, PlantError, TuningError
from ..core.record import Record
from ..core.result import BlockAnswer, Experiment, LoopResult
from ..core.rig import Rig, Value
from ..plants.guard import DeviationError, GuardedPlant, open_scout
from ..plants.opening import open_plant
from ..plants.sensor import Sensor
from ..verification.small_steps import Approach
from ..verification.steady import is_steady
from ..verification.steps import settle
from .plan import FEWEST_SWITCHES, Plan, block_values, switch_limits
from .pretest import PreTest
from .step_size import StepSize
from .tuner import EXCITING, State, Tuner, open_tuner

MOST_SAMPLES = 5_000_000
"""Bounds the memory: one loop's samples then take about 600 MB."""
_LEAD_IN = 200
"""Samples kept from before the first excitation, to show the working point and the noise."""
_MOST_CALMING_WINDOWS = 8
"""Each is the slowest loop's time scale. A swing that outlasts them is no longer the relay's."""
_CALM = 0.05
"""The share of a relay's swing that may be left when the next one starts."""
_ESCAPED = 100
"""How many times its deviation at the first switch an output has run when it counts as lost."""
_STEPS_IN_TI = 500
"""At least, while a block's PI holds a loop: a step must not grow to where that is unstable."""
_FEWEST_IN_WINDOW = 40
"""Samples, from which a block knows the noise's standard deviation to about 10%."""
_MOST_POINTS = 2000
"""Kept of the block's comparison, for plots."""


@dataclass(frozen=True)
class Run:
    """One relay experiment: its record, and what the blocks made of it."""

    record: Record | None
    experiments: tuple[Experiment, ...] = ()
    """For each loop; none if no block began."""
    blocks: tuple[BlockAnswer, ...] = ()
    failures: tuple[str, ...] = ()
    """Each block's literal of ``RelayTuner.Types.Failure``."""
    info_files: Mapping[str, str] = field(default_factory=dict)
    comparison: Mapping[str, Array] | None = None
    error: TuningError | None = None
    """What cut the run short."""
    stopped: bool = False
    """Whether it ended because an output was about to pass its ``max_deviation``."""

    @property
    def escaped(self) -> bool:
        """Whether a single relay lost hold of its output, or any was stopped at its bound."""
        return self.failures == ("NoReturn",)

    @property
    def usable_record(self) -> Record | None:
        """Without the part in which the output ran away. The start may still show why."""
        if self.stopped or not (self.escaped and (record := self.record)):
            return self.record
        deviation = np.abs(record.y - record.y[0])[:, 0]
        moves = np.flatnonzero(np.diff(record.u[:, 0]))
        beyond = np.flatnonzero(deviation > _ESCAPED * deviation[moves[:2][-1] + 1])
        kept = slice(beyond[0] if len(beyond) else None)
        return replace(record, time=record.time[kept], u=record.u[kept], y=record.y[kept])

    def loops(self, rig: Rig) -> tuple[LoopResult, ...]:
        pairs = zip_longest(rig.loops, self.blocks)
        return tuple(LoopResult(loop.input, loop.output, block=block) for loop, block in pairs)


def run_experiment(
    pretest: PreTest, plan: Plan, approach: Approach | None = None, share: float = 1.0
) -> Run:
    """The relays aim at this ``share`` of each ``max_deviation``. Run it within ``isolated``."""
    rig = pretest.rig
    with open_plant(rig) as plant, tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        inputs = settle(plant, rig, *approach) if approach else [loop.u0 for loop in rig.loops]
        # A scout starts where the plant did, so it is no guide at another working point.
        moved_on = approach or plan.has_starting_pi
        may_restart = share == 1 and not moved_on
        values = [block_values(plan, pretest, *each, may_restart) for each in enumerate(inputs)]
        values = [_gentler(each, share) for each in values]
        scales = [float(each["timeScale"]) for each in values]
        step_size = StepSize(plan.experiment, scales, rig.sample_time or plant.fixed_step)
        tuners = []
        for index, (loop, given) in enumerate(zip(rig.loops, values, strict=True)):
            # Half a step is always due by the end of the step, whatever the rounding.
            given["samplePeriod"] = step_size.finest / 2
            given["y_s"] = plant.outputs[index] if loop.setpoint is None else loop.setpoint
            name = f"autoTuner{index + 1}" if len(values) > 1 else "autoTuner"
            tuners.append(stack.enter_context(open_tuner(plan.fmu, name, given, Path(folder))))
        scout = None if moved_on else stack.enter_context(open_scout(rig))
        master = _Master(
            pretest, GuardedPlant(plant, rig.loops, scout), tuners, list(inputs), step_size
        )
        if plan.has_starting_pi or plan.sequential:
            master.coarsest = min(float(each.get("T_i", 50)) for each in values) / _STEPS_IN_TI
        try:
            if len(tuners) == 1:
                master.run_until_concluded(tuners)
            else:
                _run_together(master, plan, scales)
        except DeviationError as error:
            reason = (
                f"The relay was stopped, since {error}, even when it aimed at {share:.0%} of that. "
                "The plant may be unstable or of the other sign, or its load may move it so far."
            )
            answers = (BlockAnswer(None, None, reason),)
            return Run(master.record(), master.experiments(), answers, ("NoReturn",), stopped=True)
        except TuningError as error:
            return Run(master.record(), master.experiments(), error=error)
        run = Run(
            master.record(),
            master.experiments(),
            tuple(tuner.answer() for tuner in tuners),
            tuple(tuner.failure for tuner in tuners),
            {each.info_file.name: each.info_file.read_text(encoding="utf-8") for each in tuners},
        )
        return replace(run, comparison=master.compare())


def _gentler(values: dict[str, Value], share: float) -> dict[str, Value]:
    """The block's parameters for a smaller swing, which must stay above the user's least."""
    least = 2 * max(float(values.get(name, 0.0)) for name in ("h", "y_mindev"))
    bound = float(values["y_maxdev"])
    start = {"d_start": share * float(values["d_start"])} if "d_start" in values else {}
    return values | start | {"y_maxdev": max(share * bound, min(bound, least))}


class _Master:
    """Steps the plant and the blocks, and keeps every sample."""

    def __init__(
        self,
        pretest: PreTest,
        plant: GuardedPlant,
        tuners: list[Tuner],
        inputs: list[float],
        step_size: StepSize,
    ) -> None:
        self.pretest, self.plant, self.tuners, self.step_size = pretest, plant, tuners, step_size
        self.coarsest = math.inf
        self.switches = [0] * len(tuners)
        self._inputs, self._sensor = inputs, Sensor(pretest.rig.loops, pretest.rig.seed)
        self._states = [tuner.state for tuner in tuners]
        self._rows: list[float] = []
        self._first: int | None = None
        self._width = 1 + 3 * len(tuners)

    @property
    def samples(self) -> int:
        return len(self._rows) // self._width

    def step(self) -> None:
        dt = self.step_size.dt
        true = self.plant.advance(self._inputs, dt)
        measured = self._sensor.measure(true)
        self._inputs = [each.sample(y, dt) for each, y in zip(self.tuners, measured, strict=True)]
        self._rows += (self.plant.time, *self._inputs, *measured, *true)
        states = [tuner.state for tuner in self.tuners]
        changed = states != self._states
        if changed:
            self._note(states)
        self.step_size.advance(changed, self.coarsest)
        if len(self._rows) > MOST_SAMPLES * self._width:
            raise TuningError(
                f"The experiment did not end within {MOST_SAMPLES:,} samples, by the time "
                f"{self.plant.time:.3g}. Their period is {dt:.3g}, which --sample-time sets.",
                Failure.OUT_OF_TIME,
            )

    def _note(self, states: list[int]) -> None:
        for index, (old, new) in enumerate(zip(self._states, states, strict=True)):
            if new == State.EXPONENTIAL_GROWTH and self._first is None:
                # The block steps its output at the next sample.
                self._first = self.samples
                self.plant.arm()
            # A single block ends on a switch. Several are told when to end.
            switched = new != old and (new in EXCITING or len(states) == 1)
            self.switches[index] += switched and old in EXCITING
        self._states = states
        progress.step(f"Relay experiment: {max(self.switches)} switches")

    def run_for(self, duration: float) -> None:
        end, start = self.plant.time + duration, self.samples
        while self.plant.time < end or self.samples < start + _FEWEST_IN_WINDOW:
            self.step()

    def run_until_calm(self, window: float) -> None:
        """Until what the last relay stirred up has died down: the next takes this for rest."""
        for _ in range(_MOST_CALMING_WINDOWS):
            start = self.samples
            self.run_for(window)
            outputs = self._table()[:, -len(self.tuners) :]
            if is_steady(outputs[start:], np.ptp(outputs, axis=0), _CALM):
                return

    def run_until_concluded(self, tuners: Sequence[Tuner]) -> None:
        while any(tuner.experimenting for tuner in tuners):
            self.step()

    def _table(self) -> Array:
        return np.array(self._rows).reshape(-1, self._width)

    def record(self) -> Record | None:
        table, loops = self._table(), self.pretest.rig.loops
        table = table[max(0, (self._first or 0) - _LEAD_IN) :]
        if not len(table):
            return None
        u, y, _ = np.split(table[:, 1:], 3, axis=1)
        inputs, outputs = zip(*((loop.input, loop.output) for loop in loops), strict=True)
        return Record(table[:, 0], u, y, inputs, outputs)

    def experiments(self) -> tuple[Experiment, ...]:
        if self._first is None or self._first >= self.samples:
            return ()
        table = self._table()[self._first :]
        start, true = float(table[0, 0]), table[:, -len(self.tuners) :]
        deviations = np.abs(true - true[0]).max(axis=0).tolist()
        duration = float(table[-1, 0]) - start
        pairs = zip(self.switches, deviations, strict=True)
        return tuple(Experiment(start, duration, *pair) for pair in pairs)

    def compare(self) -> dict[str, Array] | None:
        """Let a single block go on through its comparison of model and plant."""
        tuner, predicted = self.tuners[0], []
        try:
            while tuner.state == State.GO_STEADY_STATE:
                self.coarsest = self.step_size.dt
                self.step()
                self._rows.clear()
            while tuner.state == State.COMPARISON:
                predicted.append(tuner.y_model)
                self.step()
        except (PlantError, DeviationError):
            # The block's own gains may upset the plant. Ours are verified on a fresh one.
            return None
        if len(predicted) < 2:
            return None
        every = slice(None, None, math.ceil(len(predicted) / _MOST_POINTS))
        table, model = self._table()[:-1][every], np.array(predicted[1:])[every, None]
        return {"time": table[:, 0], "u": table[:, 1:2], "y": table[:, 2:3], "y_model": model}


def _run_together(master: _Master, plan: Plan, scales: list[float]) -> None:
    """Start the relays, all at once or fastest first, and stop them when each has had its turn."""
    goals, most = switch_limits(plan, master.pretest.noisy)
    loops = sorted(range(len(scales)), key=scales.__getitem__)
    for group in [[index] for index in loops] if plan.sequential else [loops]:
        tuners = [master.tuners[index] for index in group]
        if any(master.switches):
            master.run_until_calm(max(scales))
        elif master.pretest.rests:
            master.run_for(2 * max(scales[index] for index in group))
        for tuner in tuners:
            tuner.set("start", True)
        while any(
            master.switches[index] < goals[index] and master.tuners[index].experimenting
            for index in group
        ):
            if max(master.switches) == most and min(master.switches) >= FEWEST_SWITCHES:
                break
            master.step()
        for tuner in tuners:
            tuner.set("keepExciting", False)
        master.run_until_concluded(tuners)
