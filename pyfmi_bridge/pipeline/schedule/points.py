"""The plant at any value of a scheduling signal, and the loop as it is measured there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from ...analysis.measured import crossover_of, longest_period, sensitivity_peaks
from ...core.arrays import Array, ComplexArray
from ...core.controller import Controller
from ...core.errors import PlantError, TuningError
from ...core.record import Signal
from ...core.result import Prediction
from ...core.rig import Rig
from ...options.flags import TuneOptions
from ...plants.fmi.description import REAL_TYPES, Variable, describe
from ...verification.fixed.load_steps import load_steps
from ...verification.fixed.loop_gains import figures, loop_gains
from ..check import at_working_point

Kind = Literal["setpoint", "u0", "input", "parameter", "start_time"]
_MOST_QUARTERED = 2
"""So few gaps are wide ones, and are measured at their quarters. More are at their middles."""


@dataclass(frozen=True)
class WorkingPoints:
    """One loop's rigs, which differ in the value of one key of a campaign."""

    key: str
    points: tuple[float, ...]
    """Rising."""
    rigs: tuple[Rig, ...]

    @cached_property
    def variable(self) -> Variable | None:
        """The plant's own, for a key such as ``set.load``."""
        name = self.key.partition(".")[2]
        return describe(self.rigs[0].plant).variables[name] if name else None

    @property
    def kind(self) -> Kind:
        if self.variable:
            is_input = self.variable.causality == "input" and self.has_between
            return "input" if is_input else "parameter"
        return "setpoint" if self.key == "setpoint" else "u0" if self.key == "u0" else "start_time"

    @property
    def has_between(self) -> bool:
        return not self.variable or self.variable.type in REAL_TYPES

    @property
    def signal(self) -> Signal:
        if self.variable:
            return Signal(self.variable.name, self.variable.unit)
        loop = self.rigs[0].loops[0]
        return {"setpoint": loop.output, "u0": loop.input}.get(self.key, Signal("time", "s"))

    @property
    def between(self) -> list[float]:
        """Where to measure besides the points."""
        shares = (0.25, 0.5, 0.75) if len(self.points) - 1 <= _MOST_QUARTERED else (0.5,)
        places = [a + share * (b - a) for a, b in pairwise(self.points) for share in shares]
        return places if self.has_between else []

    def rig_at(self, point: float) -> Rig:
        """With perfect sensors, and with all that differs between the rigs interpolated."""
        if point in self.points:
            return self.rigs[self.points.index(point)].with_perfect_sensors()

        def interpolated(values: Sequence[float]) -> float:
            return float(np.interp(point, self.points, values))

        rig = self.rigs[int(np.abs(np.subtract(self.points, point)).argmin())]
        loops = [each.loops[0] for each in self.rigs]
        setpoints = [loop.setpoint for loop in loops if loop.setpoint is not None]
        loop = replace(
            rig.loops[0],
            u0=interpolated([loop.u0 for loop in loops]),
            setpoint=interpolated(setpoints) if len(setpoints) == len(loops) else None,
        )
        return replace(
            rig,
            loops=(loop,),
            values={**rig.values, **({self.key.partition(".")[2]: point} if self.variable else {})},
            lead_time=interpolated([each.lead_time for each in self.rigs]),
        ).with_perfect_sensors()


@dataclass(frozen=True, eq=False)
class MeasuredPoint:
    """The loop about its steady state at one value of the signal."""

    point: float
    rig: Rig
    u: float
    y: float
    omega: Array
    plant: ComplexArray
    figures: Prediction
    """With the schedule's gains."""
    load: float
    """The size of a small load step, and ``deviation`` what it does to the output."""
    deviation: float

    def loop_gain(self, controller: Controller) -> ComplexArray:
        return self.plant * _response(controller, self.omega, self.rig.sample_time)

    def peaks(self, controller: Controller) -> tuple[float, float]:
        return sensitivity_peaks(self.loop_gain(controller))

    def crossover(self, controller: Controller) -> float:
        return crossover_of(self.omega, self.loop_gain(controller))

    def longest_period(self, controller: Controller) -> float:
        return longest_period(self.omega, self.loop_gain(controller), self.rig.sample_time or 0.0)


def measure_point(rig: Rig, point: float, controller: Controller) -> MeasuredPoint | str:
    """Or else, what was seen in place of a stable loop. Run this within ``isolated``.

    About a steady state the scheduled law is the plain PID of that point, however it is connected.
    """
    try:
        loops = at_working_point(rig, [controller], TuneOptions(sample_time=rig.sample_time))
        steps = load_steps(loops, watch=False)
    except PlantError as error:
        return f"the plant failed. {error}"
    except TuningError as error:
        return f"the loop could not be measured. {error}"
    if not steps.stable:
        return "the loop does not settle after a small load step."
    measured = loop_gains(loops.rig, [controller], steps)
    u, y = (float(each[0]) for each in steps.working_point)
    return MeasuredPoint(
        point,
        loops.rig,
        u,
        y,
        measured.omega,
        measured.gains[:, 0] / _response(controller, measured.omega, rig.sample_time),
        figures(measured, 0, controller, rig.sample_time or 0.0, None),
        float(steps.sizes[0]),
        float(np.abs(steps.y).max()),
    )


def _response(controller: Controller, omega: Array, period: float | None) -> ComplexArray:
    return controller.law.sampled_response(omega, period or 0.0)
