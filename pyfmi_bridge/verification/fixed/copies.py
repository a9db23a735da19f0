"""Steps on copies of the closed loops.

Each step has its own copy, and one more copy runs undisturbed. The differences are the responses,
whatever else acts on the plant.
"""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...core.arrays import Array
from ...core.model import Model
from ...core.result import Response
from ..feedback import Feedback
from .approach import Loops

Outcome = Literal[
    "settled", "slow", "noisy", "strayed", "saturated", "creeps", "diverges", "oscillates"
]


@dataclass(frozen=True, eq=False)
class Steps:
    """The responses, indexed by time, step and loop."""

    time: Array
    u: Array
    """What the controllers asked for, without the load."""
    y: Array
    stepped: tuple[int, ...]
    """The loop of each step."""
    sizes: Array
    schedule: tuple[tuple[int, float], ...]
    """The counts and the lengths of the time steps."""
    working_point: tuple[Array, Array]
    """The inputs and the outputs before the steps."""
    outcome: Outcome = "settled"
    rate: float = 0.0
    """Of the exponential growth at the end."""

    @property
    def stable(self) -> bool:
        return self.outcome in ("settled", "slow", "noisy")

    def responses(self, kind: str) -> list[Response]:
        return [
            Response(kind, loop, float(size), self.time, self.u[:, step], self.y[:, step])
            for step, (loop, size) in enumerate(zip(self.stepped, self.sizes, strict=True))
        ]


@dataclass
class Copies:
    """A closed loop for each actuator's step, and one that is left alone."""

    loops: Loops
    stack: ExitStack
    schedule: list[tuple[int, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        rig = self.loops.rig
        self.moved = [self.stack.enter_context(self.loops.started()) for _ in rig.chains]
        at_rest = isinstance(rig.plant, Model) and not any(loop.u0 for loop in rig.loops)
        self.still: Feedback | None = None
        if self.loops.approach[0] or not at_rest:
            self.still = self.stack.enter_context(self.loops.started())
        first = self.moved[0]
        self.working_point = np.array([p.u for p in first.pids]), np.array(first.plant.outputs)
        self.limits = np.array([(loop.u_min, loop.u_max) for loop in rig.loops]).T
        self.saturated, self.elapsed = False, 0.0
        self._parts: list[tuple[Array, Array, Array]] = []

    def run(self, count: int, dt: float) -> None:
        traces = [feedback.run(count, dt) for feedback in self.moved]
        u, y = np.stack([t.u for t in traces], axis=1), np.stack([t.y for t in traces], axis=1)
        for inputs in u, u + np.array([feedback.loads for feedback in self.moved]):
            self.saturated |= bool(((inputs <= self.limits[0]) | (inputs >= self.limits[1])).any())
        if self.still:
            base = self.still.run(count, dt)
            u, y = u - base.u[:, None], y - base.y[:, None]
        self._parts.append((self.elapsed + dt * np.arange(count), u, y))
        self.schedule.append((count, dt))
        self.elapsed += count * dt

    def steps(self, stepped: tuple[int, ...], sizes: Array) -> Steps:
        time, u, y = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts = [(time, u, y)]
        return Steps(time, u, y, stepped, sizes, tuple(self.schedule), self.working_point)
