"""What every target needs to know of a controller, and the test vectors that it must repeat."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..controllers.cascade import CascadeLaw, SampledCascade
from ..controllers.pid import TRACKING_RATIO, PidLaw
from ..core.arrays import Array
from ..core.record import Signal
from ..core.schedule import GainSchedule

_SAMPLES = 160


@dataclass(frozen=True)
class Stage:
    """One PID. In a cascade, an outer stage's limits are those of the inner setpoint."""

    law: PidLaw
    measurement: Signal
    u_min: float
    u_max: float

    @property
    def tracking_time(self) -> float:
        return self.law.tracking_time or TRACKING_RATIO * self.law.ti


@dataclass(frozen=True)
class Actuator:
    signal: Signal
    start: float
    """Its value at the working point."""
    stages: tuple[Stage, ...]
    """Innermost first."""


@dataclass(frozen=True)
class Blueprint:
    actuators: tuple[Actuator, ...]
    period: float
    is_sampled: bool
    """False if ``period`` is only a suggestion, for gains that were verified in continuous time."""
    origin: tuple[str, ...]
    """Sentences on where the gains come from, and what is known of them at this period."""
    schedule: GainSchedule | None = None
    """Its gains take the place of those of the only stage."""

    @property
    def stages(self) -> list[Stage]:
        return [stage for actuator in self.actuators for stage in actuator.stages]

    @property
    def measurements(self) -> list[Signal]:
        """One for each stage, and then a schedule's signal."""
        signals = [stage.measurement for stage in self.stages]
        if self.schedule:
            signal = self.schedule.signal
            signals.append(replace(signal, name=f"{signal.name}_point"))
        return signals

    @cached_property
    def vectors(self) -> Array:
        """A row for each sample: the setpoints, the measurements, and the outputs that are due.

        They pass through a start with an error, a setpoint step, both limits, and the way back.
        """
        if self.schedule:
            return _exercise_schedule(self.schedule, self.actuators[0], self.period)
        columns = zip(*(_exercise(each, self.period) for each in self.actuators), strict=True)
        return np.hstack([np.column_stack(parts) for parts in columns])

    @property
    def columns(self) -> list[str]:
        return [
            *(f"{each.stages[-1].measurement.name}_setpoint" for each in self.actuators),
            *(signal.name for signal in self.measurements),
            *(each.signal.name for each in self.actuators),
        ]

    def with_limits(self, lows: tuple[float, ...], highs: tuple[float, ...]) -> "Blueprint":
        """With other limits for the actuators. An empty tuple changes nothing."""
        actuators = []
        for index, each in enumerate(self.actuators):
            first = each.stages[0]
            low, high = lows[index] if lows else first.u_min, highs[index] if highs else first.u_max
            stages = replace(first, u_min=low, u_max=high), *each.stages[1:]
            actuators.append(replace(each, stages=stages, start=min(max(each.start, low), high)))
        return replace(self, actuators=tuple(actuators))


def comment(text: str) -> str:
    """Users' text, with nothing left that could end a comment or a string in any target."""
    return re.sub(r"[^ A-Za-z0-9_.,:;=+\-*/^()\[\]%<>']|(?<=\*)/|(?<=/)\*", "_", text)


def _exercise(actuator: Actuator, period: float) -> tuple[Array, Array, Array]:
    stages = actuator.stages
    limits = [(stage.u_min, stage.u_max) for stage in stages]
    cascade = SampledCascade(CascadeLaw(tuple(s.law for s in stages)), limits, actuator.start)
    span = stages[0].u_max - stages[0].u_min
    # For each stage, the error that moves the actuator through its whole range.
    errors = (span if math.isfinite(span) else 1.0) / np.cumprod([s.law.k for s in stages])
    sample = np.arange(_SAMPLES)[:, None]
    y = errors * (1 + 0.01 * np.sin(sample / (3 + np.arange(len(stages)))))
    excursions = 3.0 * (sample // 20 == 3) - 3.0 * (sample // 20 == 5)
    y[:, -1:] += errors[-1] * excursions
    setpoints = errors[-1] * np.where(sample[:, 0] < 20, 1.02, 1.1)
    pairs = zip(setpoints.tolist(), y.tolist(), strict=True)
    return setpoints, y, np.array([cascade.update(r, each, period) for r, each in pairs])


def _exercise_schedule(schedule: GainSchedule, actuator: Actuator, period: float) -> Array:
    """The same, while the signal runs through the table and beyond it, and then jumps back."""
    setpoints, y, _ = _exercise(actuator, period)
    first, last = schedule.points[0], schedule.points[-1]
    points = first + (last - first) * (np.arange(_SAMPLES) % 130 / 100 - 0.15)
    inputs = np.column_stack([setpoints, y, points])
    pid = schedule.law.sampled(actuator.stages[0].u_min, actuator.stages[0].u_max, actuator.start)
    return np.column_stack([inputs, [pid.update(r, y, at, period) for r, y, at in inputs.tolist()]])
