"""The relay experiment: one AutoTuner FMU for each loop, coupled to the plant."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core import progress
from ..core.arrays import Array
from ..core.controller import Controller
from ..core.errors import PlantError, TuningError
from ..core.model import Model
from ..core.record import Record
from ..core.result import BlockAnswer, Experiment
from ..plants.opening import open_plant
from ..plants.protocol import Plant
from ..plants.sensor import Sensor
from ..verification.steps import settle
from .pacing import Pacing
from .plan import Plan, block_values
from .pretest import Survey
from .tuner import State, Tuner, open_tuner

MOST_SAMPLES = 5_000_000
_LEAD_IN = 200
"""Samples kept from before the first excitation, to show the working point and the noise."""
_ENOUGH = 10
"""Switches of the fastest relay that end a short, noisy experiment, once all have had three."""
_MOST_CALMING_WINDOWS = 8
_EXCITING = (State.EXPONENTIAL_GROWTH, State.ON, State.OFF)

Approach = tuple[Model, Sequence[Controller]]
"""A model and controllers that take the plant to its setpoints before the experiment."""


@dataclass(frozen=True)
class Run:
    record: Record | None
    experiments: tuple[Experiment, ...] = ()
    """For each loop; none if no block began."""
    blocks: tuple[BlockAnswer, ...] = ()
    failures: tuple[str, ...] = ()
    """Each block's literal of ``RelayTuner.Types.Failure``."""
    info_files: Mapping[str, str] | None = None
    comparison: Mapping[str, Array] | None = None
    error: TuningError | None = None
    """What cut the run short."""


def run_experiment(found: Survey, plan: Plan, approach: Approach | None = None) -> Run:
    """Run this within ``isolation.isolated``."""
    rig = found.rig
    with open_plant(rig) as plant, tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        inputs = settle(plant, rig, *approach) if approach else [loop.u0 for loop in rig.loops]
        values = [block_values(plan, found, index, u0) for index, u0 in enumerate(inputs)]
        scales = [float(each["timeScale"]) for each in values]
        pacing = Pacing(plan.experiment, scales, rig.sample_time or plant.fixed_step)
        tuners = []
        for index, (loop, given) in enumerate(zip(rig.loops, values, strict=True)):
            # Half a step is always due by the end of the step, whatever the rounding.
            given["samplePeriod"] = pacing.finest / 2
            given["y_s"] = plant.outputs[index] if loop.setpoint is None else loop.setpoint
            name = f"autoTuner{index + 1}" if len(values) > 1 else "autoTuner"
            tuners.append(stack.enter_context(open_tuner(plan.fmu, name, given, Path(folder))))
        bench = _Bench(found, plant, tuners, list(inputs), pacing)
        if plan.has_starting_pi or plan.sequential:
            bench.coarsest = min(float(each.get("T_i", 50)) for each in values) / 500
        try:
            if len(tuners) == 1:
                bench.run_until_concluded(tuners)
            else:
                _run_together(bench, plan, scales)
        except TuningError as error:
            return Run(bench.record(), bench.experiments(), error=error)
        run = Run(
            bench.record(),
            bench.experiments(),
            tuple(tuner.answer() for tuner in tuners),
            tuple(tuner.failure for tuner in tuners),
            {each.info_file.name: each.info_file.read_text(encoding="utf-8") for each in tuners},
        )
        return replace(run, comparison=bench.compare())


class _Bench:
    """Steps the plant and the blocks, and keeps every sample."""

    def __init__(
        self, found: Survey, plant: Plant, tuners: list[Tuner], inputs: list[float], pacing: Pacing
    ) -> None:
        self.found, self.plant, self.tuners, self.pacing = found, plant, tuners, pacing
        self.coarsest = math.inf
        self.switches = [0] * len(tuners)
        self._inputs, self._sensor = inputs, Sensor(found.rig.loops, found.rig.seed)
        self._states = [tuner.state for tuner in tuners]
        self._rows: list[float] = []
        self._first: int | None = None
        self._width = 1 + 3 * len(tuners)

    @property
    def samples(self) -> int:
        return len(self._rows) // self._width

    def step(self) -> None:
        dt = self.pacing.dt
        true = self.plant.advance(self._inputs, dt)
        measured = self._sensor.measure(true)
        self._inputs = [each.sample(y, dt) for each, y in zip(self.tuners, measured, strict=True)]
        self._rows += (self.plant.time, *self._inputs, *measured, *true)
        states = [tuner.state for tuner in self.tuners]
        changed = states != self._states
        if changed:
            self._note(states)
        self.pacing.advance(changed, self.coarsest)
        if len(self._rows) > MOST_SAMPLES * self._width:
            raise TuningError(
                f"The experiment did not end within {MOST_SAMPLES:,} samples. "
                "Give a longer --sample-time."
            )

    def _note(self, states: list[int]) -> None:
        for index, (old, new) in enumerate(zip(self._states, states, strict=True)):
            if new == State.EXPONENTIAL_GROWTH and self._first is None:
                # The block steps its output at the next sample.
                self._first = self.samples
            # A single block ends on a switch. Several are told when to end.
            switched = new != old and (new in _EXCITING or len(states) == 1)
            self.switches[index] += switched and old in _EXCITING
        self._states = states
        progress.step(f"Relay experiment: {max(self.switches)} switches")

    def run_for(self, duration: float) -> None:
        end, start = self.plant.time + duration, self.samples
        while self.plant.time < end or self.samples < start + 40:
            self.step()

    def run_until_calm(self, window: float) -> None:
        """Until what the last relay stirred up has died down: the next takes this for rest."""
        for _ in range(_MOST_CALMING_WINDOWS):
            start = self.samples
            self.run_for(window)
            outputs = self._table()[:, -len(self.tuners) :]
            if (np.ptp(outputs[start:], axis=0) <= 0.05 * np.ptp(outputs, axis=0)).all():
                return

    def run_until_concluded(self, tuners: Sequence[Tuner]) -> None:
        while any(tuner.state <= State.OFF for tuner in tuners):
            self.step()

    def _table(self) -> Array:
        return np.array(self._rows).reshape(-1, self._width)

    def record(self) -> Record | None:
        table, loops = self._table(), self.found.rig.loops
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
                self.coarsest = self.pacing.dt
                self.step()
                self._rows.clear()
            while tuner.state == State.COMPARISON:
                predicted.append(tuner.y_model)
                self.step()
        except PlantError:
            # The block's own gains may upset the plant. Ours are verified on a fresh one.
            return None
        if len(predicted) < 2:
            return None
        every = slice(None, None, math.ceil(len(predicted) / 2000))
        table, model = self._table()[:-1][every], np.array(predicted[1:])[every, None]
        return {"time": table[:, 0], "u": table[:, 1:2], "y": table[:, 2:3], "y_model": model}


def _run_together(bench: _Bench, plan: Plan, scales: list[float]) -> None:
    noisy = any(probe.noise for probe in bench.found.probes)
    wanted = 12 if plan.experiment != "short" or plan.boldness != 1 else 7 if noisy else 9
    goals = [int(each.get("nbr_switch_force", wanted)) for each in plan.overrides]
    brief = noisy and max(goals) == wanted < _ENOUGH and not plan.sequential
    loops = sorted(range(len(scales)), key=scales.__getitem__)
    for group in [[index] for index in loops] if plan.sequential else [loops]:
        tuners = [bench.tuners[index] for index in group]
        if any(bench.switches):
            bench.run_until_calm(max(scales))
        elif bench.found.rests:
            bench.run_for(2 * max(scales[index] for index in group))
        for tuner in tuners:
            tuner.set("start", True)
        while any(
            bench.switches[index] < goals[index] and bench.tuners[index].state <= State.OFF
            for index in group
        ):
            if brief and max(bench.switches) == _ENOUGH and min(bench.switches) >= 3:
                break
            bench.step()
        for tuner in tuners:
            tuner.set("keepExciting", False)
        bench.run_until_concluded(tuners)
