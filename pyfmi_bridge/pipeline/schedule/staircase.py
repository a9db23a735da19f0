"""Runs a controller across the working points, and holds each stair until the loop has settled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...controllers.scheduled import ScheduledLaw
from ...core import progress
from ...core.arrays import Array
from ...core.errors import PlantError
from ...core.record import Signal
from ...core.rig import Loop, Rig
from ...core.schedule import GainSchedule, Sweep
from ...identification.data.noise import noise_level
from ...plants.opening import open_plant
from ...plants.protocol import Plant
from ...verification.fixed.approach import on_grid
from ...verification.steady import is_steady
from .points import MeasuredPoint, WorkingPoints

_TURN = 0.08
"""Radians at the crossover in a time step. Holding the input then costs 2° of phase margin."""
_FIRST_WAIT, _PATIENCE = 6.0, 600.0
"""Radians at the crossover. A robust loop settles in about 6, and a single PI may be far slower."""
_MOST_STEPS = 50_000
_SETTLED = 0.02
"""Of a stair's largest error, in the last quarter of its time."""
_NOISE_BAND = 4.5  # standard deviations; white noise exceeds it once in 150,000 samples
_LOAD = 3.0
"""Over the small load of a measurement, which is 1% of the range or a fifth of the headroom."""
_SMALL_STAIRS = 24
_DRAWN = 40
"""Rows that are kept of each stair."""


@dataclass(frozen=True)
class Stair:
    point: float
    setpoint: float
    load: float
    dt: float
    response_time: float
    least_error: float
    """What counts as its largest error, if it hardly disturbs the loop."""


@dataclass(frozen=True)
class Staircase:
    """For one run of the plant. The first stair leads to the start, and is not scored."""

    rig: Rig
    stairs: tuple[Stair, ...]


@dataclass(frozen=True, eq=False)
class StaircaseRun:
    """For each stair its time, setpoint, measurement and actuator, as rows."""

    traces: tuple[Array, ...]
    unsettled: Stair | None = None
    """The stair at which the run ended, and ``problem`` what was seen there."""
    problem: str = ""

    @property
    def iae(self) -> float:
        return sum(float(np.trapezoid(np.abs(r - y), time)) for time, r, y, _ in self.traces)

    @property
    def overshoot(self) -> float:
        """The greatest, over its own step. Every stair must have a new setpoint."""
        return max(float(((y - r) / ((r - y)[0] or np.inf)).max()) for _, r, y, _ in self.traces)


class Course:
    """The runs across a schedule's points, which are the same for every controller."""

    def __init__(
        self, working: WorkingPoints, gains: GainSchedule, measured: Sequence[MeasuredPoint]
    ) -> None:
        self._working, self._gains, self._measured = working, gains, measured
        self._places = [each.point for each in measured]
        self._crossovers = [each.crossover(gains.at(each.point)) for each in measured]
        self._periods = [each.longest_period(gains.at(each.point)) for each in measured]
        self.longest_period = min(self._periods)
        self.can_move = working.kind in ("setpoint", "u0", "input")

    @property
    def description(self) -> str:
        if not self.can_move:
            return "a load step at each point"
        name = self._gains.signal.name
        return f"a staircase of {name if self._working.kind == 'input' else 'setpoints'}"

    @property
    def connections(self) -> tuple[str, ...]:
        """What the schedule's ``point`` can be connected to."""
        by_kind = {"setpoint": ("measurement", "setpoint"), "u0": ("actuator",)}
        return by_kind.get(self._working.kind, ("signal",))

    def scored(self) -> list[Staircase]:
        """Up through the points and down between them; or a load at each, if they cannot move."""
        points = self._gains.points
        if self.can_move:
            middles = np.add(points[1:], points[:-1]) / 2
            return [self._through([*points, *middles[::-1], points[0]])]
        staircases = []
        for each in self._measured:
            if each.point in points:
                rest = self._stair(each.point, each.point)
                stairs = rest, replace(rest, load=_LOAD * each.load)
                staircases.append(Staircase(each.rig, stairs))
        return staircases

    def fine(self) -> list[Staircase]:
        """Small stairs, which stir the loop up between the places at which it was measured."""
        count = len(self._places)
        indices = np.linspace(0, count - 1, max(_SMALL_STAIRS, 2 * count))
        places = np.interp(indices, range(count), self._places).tolist()
        return [self._through(places)] if self.can_move else []

    def run(
        self,
        staircases: Sequence[Staircase],
        law: ScheduledLaw,
        connection: str,
        most_iae: float = math.inf,
    ) -> StaircaseRun:
        """Ends early beyond ``most_iae``. Run this within ``isolated``."""
        traces: list[Array] = []
        for staircase in staircases:
            stair = staircase.stairs[0]
            try:
                with open_plant(self._with_signal(staircase.rig)) as plant:
                    # Every controller takes over where the schedule has brought the plant.
                    loop = _Loop(plant, staircase.rig.loops[0], self._working.kind == "input")
                    loop.take_over(self._gains.law, self.connections[0])
                    for number, stair in enumerate(staircase.stairs):
                        progress.step("Running the schedule across its points")
                        trace, settled = loop.hold(stair)
                        traces += [trace] * bool(number)
                        if not settled:
                            return StaircaseRun(tuple(traces), stair, "the loop does not settle.")
                        if StaircaseRun(tuple(traces)).iae > most_iae:
                            return StaircaseRun(tuple(traces), stair, "the error is too large.")
                        if not number:
                            loop.take_over(law, connection)
            except PlantError as error:
                return StaircaseRun(tuple(traces), stair, f"the plant failed. {error}")
        return StaircaseRun(tuple(traces))

    def _through(self, places: Sequence[float]) -> Staircase:
        stairs = map(self._stair, [places[0], *places], places)
        return Staircase(self._measured[0].rig, tuple(stairs))

    def _stair(self, start: float, point: float) -> Stair:
        """Its time step suits the fastest loop on the way, and its length the slowest."""
        first, last = np.searchsorted(self._places, sorted([start, point])).tolist()
        passed = slice(max(first - 1, 0), last + 1)
        dt = min(_TURN / max(self._crossovers[passed]), min(self._periods[passed]) / 2)
        outputs = [each.y for each in self._measured]
        return Stair(
            float(point),
            float(np.interp(point, self._places, outputs)),
            0.0,
            on_grid(dt, self._gains.sample_time),
            1 / min(self._crossovers[passed]),
            min(each.deviation for each in self._measured[passed]),
        )

    def _with_signal(self, rig: Rig) -> Rig:
        """A scheduling signal that is an input of the plant is driven like a second actuator."""
        if self._working.kind != "input":
            return rig
        name = self._working.key.partition(".")[2]
        start = float(rig.values[name])
        driven = Loop(Signal(name), rig.loops[0].output, self._places[0], self._places[-1], start)
        return replace(rig, loops=(*rig.loops, driven))


class _Loop:
    def __init__(self, plant: Plant, wiring: Loop, drives_signal: bool) -> None:
        self._plant, self._wiring, self._drives_signal = plant, wiring, drives_signal
        self._u, self._dt = wiring.u0, 0.0
        self._stair: Stair | None = None

    def take_over(self, law: ScheduledLaw, connection: str) -> None:
        self._pid = law.sampled(self._wiring.u_min, self._wiring.u_max, self._u)
        self._connection, self._longest_ti = connection, max(each.ti for each in law.laws)
        if self._stair:  # The first sample only starts the law, so it must not have the next step.
            self._run(self._stair, 1)

    def hold(self, stair: Stair) -> tuple[Array, bool]:
        """The stair's trace, and whether it ends settled."""
        self._stair = stair = replace(stair, dt=on_grid(stair.dt, self._plant.fixed_step))
        patience = _PATIENCE * max(stair.response_time, self._longest_ti / _FIRST_WAIT)
        first = math.ceil(_FIRST_WAIT * stair.response_time / stair.dt)
        trace = self._run(stair, min(max(first, 16), _MOST_STEPS))
        while True:
            count, errors = trace.shape[1], trace[1] - trace[2]
            window, scale = errors[-count // 4 :], max(np.abs(errors).max(), stair.least_error)
            # A swing from sample to sample looks like noise, so noise may not excuse much.
            noise = min(_NOISE_BAND * noise_level(window), scale / 4) + self._wiring.ripple
            settled = is_steady(window, scale, _SETTLED, noise, 0.0)
            if settled or count * stair.dt > patience or count > _MOST_STEPS:
                return trace, settled
            trace = np.hstack([trace, self._run(stair, count // 4)])

    def _run(self, stair: Stair, count: int) -> Array:
        plant, low, high, rows = self._plant, self._wiring.u_min, self._wiring.u_max, []
        for _ in range(count):
            y = plant.outputs[0]
            signals = {"measurement": y, "actuator": self._u}
            point = signals.get(self._connection, stair.point)
            self._u = self._pid.update(stair.setpoint, y, point, self._dt)
            rows.append((plant.time, stair.setpoint, y, self._u))
            applied = min(high, max(low, self._u + stair.load))
            plant.advance([applied, *[stair.point] * self._drives_signal], stair.dt)
            self._dt = stair.dt
        return np.array(rows).T


def side_by_side(runs: dict[str, StaircaseRun]) -> tuple[Sweep, ...]:
    """On one time axis. A loop that has settled sooner than another rests until the next stair."""
    stairs = zip(*(run.traces for run in runs.values()), strict=True)
    lengths = [max(np.ptp(trace[0]) for trace in traces) for traces in stairs]
    starts, shares = np.cumsum([0.0, *lengths[:-1]]), np.linspace(0, 1, _DRAWN) ** 2
    sweeps = []
    for name, run in runs.items():
        parts = [
            [start + length * shares, *(np.interp(length * shares, t - t[0], x) for x in signals)]
            for start, length, (t, *signals) in zip(starts, lengths, run.traces, strict=True)
        ]
        travel = sum(float(np.abs(np.diff(trace[3])).sum()) for trace in run.traces)
        travel += sum(
            abs(b[3, 0] - a[3, -1])
            for a, b in zip(run.traces, run.traces[1:], strict=False)
            if b[0, 0] > a[0, -1]
        )
        rows = map(tuple, np.hstack(parts).tolist())
        sweeps.append(Sweep(name, run.iae, float(travel), *rows))
    return tuple(sweeps)
