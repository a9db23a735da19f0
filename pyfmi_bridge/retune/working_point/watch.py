"""Watching a user's model under its present controllers: their settings, the working point that
they bring it to, and which of them gives another its setpoint.

All of this runs the model's FMU, so call it through ``processes.isolation.isolated``.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...core import progress
from ...core.arrays import Array
from ...core.errors import PlantError
from ...core.record import Signal
from ...core.rig import Loop, Rig, Value
from ...pipeline.retry import PRESENT_GAIN_DIVISORS
from ...plants.fmi.description import describe
from ...plants.opening import open_plant
from ...plants.protocol import Plant
from ...verification.steady import is_steady
from .wrappers import IDLE_INPUT

_SAMPLES, _MOST_DOUBLINGS = 400, 24
"""The model is watched in spans of so many samples, each twice as long: over seven decades."""
_STILL = 1e-3
"""A signal is at rest when it moves by less than this share of all that it has moved."""
_SOLVER_NOISE = 1e-6
"""The usual relative tolerance of a solver."""
_MOST_CYCLES = 12
"""Every later run repeats the way to the working point, so that way must not be long."""
_FEWEST_CYCLES = 4
"""Fewer may be a transient."""
_LASTING, _RUNAWAY = 0.7, 10.0
"""A swing over the one before it: above the first it lasts, and above the second it runs away."""


@dataclass(frozen=True)
class Watched:
    """One loop's variables in the FMU, and its present gain."""

    drive: str
    cut_time: str
    output: str
    setpoint: str
    measured: str
    gain: float
    span: float
    """Of the actuator; 0 if it has no known limits."""
    tunable: Mapping[str, float] = field(default_factory=dict)
    """The PID's gain and integral time by name, in that order, if the FMU lets them be set."""


@dataclass(frozen=True)
class WorkingPoint:
    time: float
    inputs: tuple[float, ...]
    setpoints: tuple[float, ...]
    measurements: tuple[float, ...]
    at_rest: bool
    values: Mapping[str, Value]
    """What the FMU needs to get there."""
    detuning: float = 1.0

    @property
    def cut_time(self) -> float:
        """Just before ``time``, so that rounding cannot leave a loop closed for the first step."""
        return self.time * (1 - 1e-9)


def _opened(
    fmu: Path, names: Sequence[str], values: Mapping[str, Value], lead_time: float = 0.0
) -> AbstractContextManager[Plant]:
    loops = tuple(Loop(Signal(IDLE_INPUT), Signal(name), -1.0, 1.0, 0.0) for name in names)
    return open_plant(Rig(fmu, loops, values, lead_time=lead_time))


def initial_values(fmu: Path, names: list[str], values: Mapping[str, Value]) -> dict[str, float]:
    with _opened(fmu, names, values) as plant:
        return dict(zip(names, plant.outputs, strict=True))


def find_working_point(
    fmu: Path,
    loops: Sequence[Watched],
    values: Mapping[str, Value],
    start_time: float | None,
    stop_time: float | None,
) -> WorkingPoint:
    """Where the model comes to rest after ``start_time``, or else after its own ``stop_time``.

    Controllers that are so badly tuned that it never does are made gentler for the purpose.
    """
    progress.step("Running the model to its working point")
    attempts: list[WorkingPoint] = []
    failure = None
    for detuning in (1.0, *(PRESENT_GAIN_DIVISORS if any(loop.tunable for loop in loops) else ())):
        given = dict(values)
        for loop in loops if detuning > 1 else ():
            for (name, value), power in zip(loop.tunable.items(), (-1, 1), strict=False):
                given[name] = value * detuning**power
        try:
            point = _run_to_rest(fmu, loops, given, start_time, stop_time)
        except PlantError as error:
            failure = failure or error
            continue
        attempts.append(replace(point, detuning=detuning))
        if point.at_rest:
            return attempts[-1]
    if not attempts:
        raise PlantError(f"The model does not reach a working point as it stands. {failure}")
    return attempts[0]


def _stretches(plant: Plant, first_end: float) -> Iterator[tuple[float, Array]]:
    """The signals over stretches of time that end ever twice as late: sample, kind, loop."""
    idle = [0.0] * len(plant.outputs)
    start = begin = plant.time
    for doubling in range(_MOST_DOUBLINGS):
        end = start + (first_end - start if first_end > start else 1.0) * 2**doubling
        rows = [list(plant.outputs)]
        rows += [list(plant.advance(idle, (end - begin) / _SAMPLES)) for _ in range(_SAMPLES)]
        yield end, np.array(rows).reshape(_SAMPLES + 1, 3, -1)
        begin = end


def _run_to_rest(
    fmu: Path,
    loops: Sequence[Watched],
    values: Mapping[str, Value],
    start_time: float | None,
    stop_time: float | None,
) -> WorkingPoint:
    names = [getattr(loop, kind) for kind in ("output", "setpoint", "measured") for loop in loops]
    ends: list[float] = []
    stretches: list[Array] = []

    def point(index: int, signals: Array, at_rest: bool) -> WorkingPoint:
        inputs, setpoints, measurements = (tuple(map(float, row)) for row in signals)
        return WorkingPoint(ends[index], inputs, setpoints, measurements, at_rest, values)

    with _opened(fmu, names, values) as plant:
        for end, stretch in _stretches(plant, start_time or stop_time or 1.0):
            ends.append(end)
            stretches.append(stretch)
            history = np.concatenate(stretches)
            noise = _noise(history, loops)
            moved = np.ptp(history, axis=0)
            still = _STILL * moved + noise
            # The model's own steps may be yet to come, unless the user has named the time.
            ahead = 0 if start_time else 1 if stop_time else 2 if (moved > noise).any() else 10
            if (index := len(stretches) - 1 - ahead) >= 0:
                since = history[(index + 1) * (_SAMPLES + 1) - _SAMPLES // 4 :]
                if is_steady(since, moved, _STILL, noise):
                    return point(index, stretches[index][-1], at_rest=True)
            if len(stretches) > 1 and (cycles := _lasting_cycles(stretches[-2], stretch, still)):
                return point(-1, stretch[cycles].mean(axis=0), at_rest=False)
    raise PlantError(f"It was still drifting at time {ends[-1]:.3g}.")


def _noise(history: Array, loops: Sequence[Watched]) -> Array:
    """How much each signal may move for no reason but the solver's."""
    size = np.abs(history).max(axis=0)
    size[0] = np.maximum(size[0], [loop.span for loop in loops])
    size[1:] += size[0] / [abs(loop.gain) or math.inf for loop in loops]
    return np.asarray(_SOLVER_NOISE * size)


def _lasting_cycles(before: Array, now: Array, still: Array) -> slice | None:
    """The whole cycles of an oscillation in ``now`` that is not dying out soon, if there is one."""
    half = _SAMPLES // 2
    for loop in range(now.shape[2]):
        signal = now[:, 0, loop]
        rises = np.flatnonzero(np.diff((signal > signal.mean()).astype(int)) > 0)
        swing = np.ptp(signal[half:])
        if len(rises) < _FEWEST_CYCLES or swing <= still[0, loop]:
            continue
        if swing > _RUNAWAY * np.ptp(signal[:half]):
            raise PlantError("Its oscillation grows without bound.")
        if len(rises) >= _MOST_CYCLES or swing > _LASTING * np.ptp(before[half:, 0, loop]):
            return slice(rises[0], rises[-1])
    return None


def find_cascades(fmu: Path, loops: Sequence[Watched], point: WorkingPoint) -> set[tuple[int, int]]:
    """The pairs (outer, inner) in which one PID's output moves another's setpoint.

    Trying it finds the link whatever it passes through: gains, limiters, filters or equations.
    """
    names = [getattr(loop, kind) for kind in ("setpoint", "measured") for loop in loops]
    values = {**point.values, **{loop.cut_time: point.cut_time for loop in loops}}
    drives = [loop.drive for loop in loops] * 2

    lead_time = describe(fmu).time_until(point.time)

    def respond(steps: Array) -> Array:
        inputs = [*point.inputs] * 2
        wiring = zip(drives, names, inputs, strict=True)
        wired = tuple(Loop(Signal(u), Signal(y), -math.inf, math.inf, u0) for u, y, u0 in wiring)
        with open_plant(Rig(fmu, wired, values, lead_time=lead_time)) as plant:
            stepped = list(np.add(inputs, np.tile(steps, 2)))
            rows = [list(plant.advance(stepped, point.time * dt)) for dt in (1e-9, 1e-8, 1e-3)]
        return np.array(rows).reshape(3, 2, -1)

    still = respond(np.zeros(len(loops)))
    pairs = set()
    for outer, loop in enumerate(loops):
        step = 1e-2 * (loop.span or abs(point.inputs[outer]) or 1.0)
        change = np.abs(respond(step * np.eye(len(loops))[outer]) - still)
        informative = change > _SOLVER_NOISE * np.abs(still)
        # A PID with only an error input shows its setpoint as a jump: a plant would take time.
        jumps = informative[0, 1] & (change[0, 1] > 0.5 * change[1, 1])
        for inner in np.flatnonzero(informative[-1, 0] | (jumps & (still[-1, 0] == 0))):
            if inner != outer:
                pairs.add((outer, int(inner)))
    return pairs
