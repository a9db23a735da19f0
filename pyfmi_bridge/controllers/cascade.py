"""The cascade: each stage's PID gives the setpoint of the stage inside it.

Stages are counted from the actuator outwards. With the feedback path C and the setpoint path F
of each stage's law, stage i gives

    u[i] = F[i]·u[i + 1] − C[i]·y[i]

where the outermost stage has the cascade's setpoint in place of u[i + 1], and u[0] drives the
actuator. ``CascadeLaw`` has the frequency responses, and ``SampledCascade`` runs the law.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .pid import PidLaw, SampledPid

_Reals = NDArray[np.float64]
_Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class CascadeLaw:
    """The stages of one actuator, innermost first. A single stage is a plain PID."""

    stages: tuple[PidLaw, ...]

    def paths(self, omega: _Reals, period: float = 0.0) -> tuple[_Complex, _Complex]:
        """The responses of the actuator to each stage's −y, and to each stage's setpoint.

        Both are indexed by frequency and stage. With a ``period`` they are exactly those of
        ``SampledCascade``, without the hold.
        """

        def response(law: PidLaw) -> _Complex:
            return law.sampled_response(omega, period)

        feedback = np.column_stack([response(law) for law in self.stages])
        # The setpoint path is the feedback path with the weights b and c on its terms.
        without_derivative = np.column_stack([response(replace(x, td=0.0)) for x in self.stages])
        k, b, c = np.array([(law.k, law.b, law.c) for law in self.stages]).T
        forward = without_derivative + k * (b - 1) + c * (feedback - without_derivative)
        to_actuator = np.cumprod(forward, axis=1)
        feedback[:, 1:] *= to_actuator[:, :-1]
        return feedback, to_actuator


class SampledCascade:
    """The law in discrete time. In each sample the stages run from the outermost inwards.

    ``limits`` holds each stage's output: the actuator for the first, and the setpoint of the
    stage inside it for the others, where they may be infinite. While a stage is at a limit, the
    integrals of the stages outside it stop, unless they are leading it off that limit.

    The first output is ``u``, so there is no bump: each inner setpoint starts at its measurement.
    A stage without an integral would keep its first error for good that way. So it acts on that
    error at once if a stage inside it has an integral, which takes up the bump instead.
    """

    def __init__(self, law: CascadeLaw, limits: Sequence[tuple[float, float]], u: float) -> None:
        pairs = zip(law.stages, limits, strict=True)
        self.pids = [SampledPid(stage, low, high, u) for stage, (low, high) in pairs]
        self._started = False

    @property
    def u(self) -> float:
        """What the actuator was last asked for."""
        return self.pids[0].u

    def update(self, setpoint: float, y: Sequence[float], dt: float) -> float:
        """The input to apply now, from each stage's measurement; ``dt`` is as for one PID."""
        blocked = self._blocked()
        for index in reversed(range(len(self.pids))):
            pid = self.pids[index]
            if index and not self._started:
                pid.u = y[index - 1]
                inside = any(inner.law.has_integral for inner in self.pids[:index])
                if inside and not pid.law.has_integral:
                    pid.u += pid.law.k * (setpoint - y[index])
            setpoint = pid.update(setpoint, y[index], dt, blocked[index])
        self._started = True
        return setpoint

    def _blocked(self) -> list[float]:
        """For each stage, the sign of the changes that a stage inside it cannot follow, or 0."""
        blocked = [0.0]
        for pid in self.pids[:-1]:
            side = 1.0 if pid.u >= pid.u_max else -1.0 if pid.u <= pid.u_min else blocked[-1]
            blocked.append(side * math.copysign(1.0, pid.law.k))
        return blocked
