"""The anti-windup gains of a matrix PID.

If each integral tracks only its own input, one saturated actuator can leave the others with
positive feedback: in the best design for the Wood-Berry column, ki·P(0) has a negative diagonal
entry. With ``M = (I + C·P)⁻¹·(I + kt/s)`` and the actuators A at their limits, the closed loop's
poles are the zeros of ``det M[A, A]``. If ``Re M[k, k] > 0`` at all frequencies, the circle
criterion holds for actuator k, and no way of entering and leaving its limits upsets the loop.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ...analysis.frequency import diagonal, inverse
from ...analysis.joint import steady_gain
from ...analysis.nyquist import ClosedLoop
from ...controllers.matrix import sampled_tracking
from ...controllers.pid import TRACKING_RATIO
from ...core.arrays import Array
from ...core.matrix import MatrixController

_FASTEST = 2.0
"""The tracking rate over the crossover, for a loop that is nearly all integral."""
_STIFF = 10.0
"""A rate this far above the crossovers is like the derivative's filter. Any faster, and it would
set the step of a solver, and take each kick of the derivative into the integrals."""


class Saturation:
    """The loop of a matrix PID with some of its actuators at their limits."""

    def __init__(self, loop: ClosedLoop) -> None:
        # A hair to the right of the axis, so that a plant's own integrators count as stable.
        shift = 1e-3 * loop.span[0]
        omega = np.concatenate([[0.0], np.geomspace(shift / 10, loop.omega[0], 40), loop.omega])
        self._s, self._period, self._size = shift + 1j * omega, loop.sample_time, loop.size
        self._sensitivity = inverse(
            np.eye(loop.size) + loop.feedback(self._s) @ loop.plant(self._s)
        )

    def faults(self, kt: Array) -> tuple[list[int], int, int]:
        """Unstable poles with each actuator saturated, and with several; breaches of the circle."""
        s, period, size = self._s[:, None, None], self._period, self._size
        tracking = sampled_tracking(kt, period) / np.expm1(s * period) if period else kt / s
        matrix = self._sensitivity @ (np.eye(size) + tracking)

        def unstable(group: tuple[int, ...]) -> int:
            angles = np.unwrap(np.angle(np.linalg.det(matrix[:, group][:, :, group])))
            return abs(round((angles[0] - angles[-1]) / np.pi))

        groups = {*combinations(range(size), 2), tuple(range(size))}
        breaches = int((diagonal(matrix).real.min(axis=0) < 0).sum())
        return [unstable((k,)) for k in range(size)], sum(map(unstable, groups)), breaches


def with_tracking(loop: ClosedLoop, inputs: Array, pairing: Sequence[int]) -> MatrixController:
    """The loop's controller with the best of the usual schemes; ``inputs`` are their scales.

    ``pairing`` has the input that would best control each output by itself.
    No scheme helps where only a saturated actuator could hold an unstable mode.
    """
    assert loop.matrix
    saturation, least = Saturation(loop), (np.inf,) * 4
    best: Any = None
    for kt in _schemes(loop, inputs, pairing):
        # With every actuator at a limit, the integrals follow kt alone.
        if any(least) and (rates := np.linalg.eigvals(kt)).real.min() > 0:
            alone, together, breaches = saturation.faults(kt)
            is_stiff = bool(np.abs(rates).max() > _STIFF * max(loop.crossovers))
            if (faults := (sum(alone), together, is_stiff, breaches)) < least:
                best, least = kt, faults
    return replace(loop.matrix, kt=best)


def _schemes(loop: ClosedLoop, inputs: Array, pairing: Sequence[int]) -> Iterator[Array]:
    """In the order of preference."""
    assert loop.matrix
    kp, ki = np.array([loop.matrix.kp, loop.matrix.ki])
    rows = np.linalg.norm(np.array([kp, ki]) * loop.matrix.output_scale, axis=2)
    rates = rows[1] / np.maximum(TRACKING_RATIO * rows[0], rows[1] / _FASTEST / loop.crossovers)
    # A saturated actuator gives up its own output, and the others keep their setpoints.
    own = ki[:, np.argsort(pairing)]
    if np.diag(own).all():
        yield own / np.diag(own) * rates
    # The free actuators go where they would without the limit, as in internal model control.
    for factor in (1.0, 2.0, 0.5):
        yield factor * ki @ steady_gain(loop).real
    # The setpoints are moved to where the limited inputs would follow from them (Hanus, 1987).
    if np.linalg.cond(kp * loop.matrix.output_scale / inputs[:, None]) < 1e6:
        yield ki @ np.linalg.inv(kp) / TRACKING_RATIO
    yield np.diag(rates)
