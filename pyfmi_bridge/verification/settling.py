"""Runs closed loops until they are seen to settle, or seen not to."""

import math

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.errors import TuningError
from ..identification.data.noise import noise_level
from .expectation import Expectation
from .feedback import Feedback, Trace
from .steady import unsteadiness

_QUIET, _FADING = 0.002, 0.01
"""An error has settled below the first share of its scale, or below the second if it shrinks."""
_PATIENCE = 8
"""How many times as long as on the model a step may take."""
_RUNAWAY = 1e3
"""An error of this many times its expected size ends the wait at once."""
_WINDOW = 0.25
"""The last share of a run, in which it must be still."""
_PINNED, _PINNED_IN_NOISE = 0.9, 0.4
"""Shares of that window at a limit that mean saturation. Noise lifts an input off half the time."""
_MOST_STEPS = 400_000
"""Bounds the time that a loop which never settles can take."""
_STEPS_TO_DOUBLE, _SAMPLES_TO_DOUBLE = 1000, 10_000
"""The step doubles once it is this small a part of the time so far; later for a sampled loop."""


class NotSettledError(TuningError):
    """The message says what was seen instead; ``trace`` shows it."""

    def __init__(self, message: str, trace: Trace | None = None) -> None:
        super().__init__(message)
        self.trace = trace


def first_step(expectation: Expectation, sample_time: float | None, own: float | None) -> float:
    """``own`` is the plant's fixed step."""
    finest = expectation.finest_step
    # Samples far closer than the finest step change nothing but the time that it takes.
    grid, longest = (sample_time, finest / 8) if sample_time else (own, finest)
    return grid * max(1, math.floor(longest / grid)) if grid else finest


def too_slow(expectation: Expectation, step: float, duration: float) -> str | None:
    """Why a run from this first step cannot last for this long, if it cannot."""
    longest = step * 2 ** max(0, math.floor(math.log2(expectation.coarsest_step / step)))
    if duration <= _MOST_STEPS * longest:
        return None
    return (
        f"the closed loop's slowest mode takes {duration:.2g} s to die away, which is too long to "
        f"simulate in the steps of {longest:.2g} s that its fastest one needs"
    )


class Settler:
    """Steps a closed loop on time steps that double as its response slows down."""

    def __init__(
        self, feedback: Feedback, expectation: Expectation, sample_time: float | None
    ) -> None:
        self.feedback, self.expectation = feedback, expectation
        self.step = first_step(expectation, sample_time, feedback.plant.fixed_step)
        fine_steps = round(_STEPS_TO_DOUBLE * expectation.ringing)
        self._doubles_after = _SAMPLES_TO_DOUBLE if sample_time else fine_steps
        self._may_coarsen = not sample_time and not any(loop.noise for loop in feedback.loops)
        self.inputs = np.array([pid.u for pid in feedback.pids])
        """The controllers' steady outputs, when last they settled."""
        self.outputs = np.array(feedback.setpoints)
        """Where the outputs then were: at their setpoints, but for a loop with no integral."""
        self._regulators = np.array([not pid.law.has_integral for pid in feedback.pids])

    def run(
        self, expected: float, *, stepped: int | None = None, approaching: bool = False
    ) -> Trace:
        """Run for the ``expected`` time and on until all is still, or raise ``NotSettledError``.

        The run is finely resolved if it is the response of a ``stepped`` loop. One that is
        ``approaching`` the working point goes on for as long as it gets closer.
        """
        feedback, expectation = self.feedback, self.expectation
        scales = expectation.scales(self.inputs, feedback.setpoints)
        dt = self.step
        while stepped is None and self._may_coarsen and 2 * dt <= expectation.coarsest_step:
            dt *= 2
        start, until = feedback.plant.time, max(expected / 4 if approaching else expected, 16 * dt)
        if why := too_slow(expectation, self.step, expected):
            raise NotSettledError(why)
        trace = feedback.run(1, dt)
        while True:
            while (elapsed := feedback.plant.time - start) < until:
                if elapsed >= self._doubles_after * dt and 2 * dt <= expectation.coarsest_step:
                    dt *= 2
                steps = min(math.ceil((until - elapsed) / dt), self._doubles_after // 2)
                trace = trace.joined(feedback.run(steps, dt))
                if len(trace.time) > _MOST_STEPS:
                    raise NotSettledError(
                        f"the loops are not still after {_MOST_STEPS} steps", trace
                    )
            share = (trace.time - start) / elapsed
            window = share >= 1 - _WINDOW
            targets = self._targets(trace, window, stepped)
            errors = np.abs(trace.y - targets)
            last = errors[window].max(axis=0)
            before = errors[~window & (share >= 1 - 2 * _WINDOW)].max(axis=0)
            scale = scales if approaching else np.maximum(scales, errors.max(axis=0))
            if stepped is not None:
                scale[stepped] = errors[:, stepped].max()
            band = (
                _QUIET * scale
                if approaching
                else np.clip(0.9 * before, _QUIET * scale, _FADING * scale)
            )
            noise = expectation.noise_band(feedback.setpoints, dt)
            excess = unsteadiness(trace.y[window], band, 1.0, noise, targets)
            if excess.max() <= 1:
                self.inputs = trace.u[window].mean(axis=0) if self._noisy else trace.u[-1]
                self.outputs = targets
                feedback.run(1, self.step)  # the next step must not be integrated over a long one
                return trace
            worst = int(excess.argmax())
            ran_away = last[worst] > _RUNAWAY * max(scales[worst], errors[0, worst]) > 0
            closing_in = approaching and last[worst] < 0.999 * before[worst]
            if not closing_in and (ran_away or elapsed > _PATIENCE * expected):
                growing = last[worst] > 1.5 * before[worst] and last[worst] > scales[worst]
                raise NotSettledError(self._what_was_seen(trace, window, worst, growing), trace)
            until = elapsed * (1 + _WINDOW)

    def _targets(self, trace: Trace, window: NDArray[np.bool_], stepped: int | None) -> Array:
        """The setpoints. A loop with no integral may rest anywhere, unless a limit holds it."""
        asked, limits = trace.u[-1], (self.expectation.u_min, self.expectation.u_max)
        free = ((limits[0] < asked) & (asked < limits[1])) | (stepped is None)
        rests = trace.y[window].mean(axis=0)
        return np.where(self._regulators & free, rests, self.feedback.setpoints)

    def detect_own_noise(self) -> bool:
        """Whether the plant is noisy by itself, which is then allowed for.

        With the inputs frozen, roughness in the outputs cannot be the controllers' doing.
        """
        plant, inputs = self.feedback.plant, [pid.u for pid in self.feedback.pids]
        dt = max(8 * self.expectation.finest_step, plant.fixed_step or 0.0)
        outputs = np.array([plant.advance(inputs, dt) for _ in range(80)])[20:]
        rough = np.apply_along_axis(noise_level, 0, outputs)
        scales = self.expectation.scales(self.inputs, self.feedback.setpoints)
        noisy = (rough > 0.1 * _QUIET * scales) & (rough > 0.01 * np.ptp(outputs, axis=0))
        self.expectation.own_noise = 1.5 * rough * noisy
        self._may_coarsen &= not noisy.any()
        return bool(noisy.any())

    @property
    def _noisy(self) -> bool:
        imperfect = any(
            loop.noise or loop.quantization or loop.ripple or loop.dead_band
            for loop in self.feedback.loops
        )
        return imperfect or bool(self.expectation.own_noise.any())

    def _what_was_seen(
        self, trace: Trace, window: NDArray[np.bool_], worst: int, growing: bool
    ) -> str:
        loop, setpoint = self.feedback.loops[worst], self.feedback.setpoints[worst]
        name, y = repr(loop.output.name), trace.y[window, worst]
        applied = trace.u[window] + self.feedback.loads
        for index in (worst, *range(len(self.feedback.loops))):
            other = self.feedback.loops[index]
            for side, limit, sign in (("lower", other.u_min, -1), ("upper", other.u_max, 1)):
                pinned = (trace.u[window, index] == limit) | (
                    sign * (applied[:, index] - limit) >= 0
                )
                if pinned.mean() > _PINNED or (other.noise and pinned.mean() > _PINNED_IN_NOISE):
                    fate = "runs away from" if growing else f"stays at {y[-1]:.6g}, short of"
                    return (
                        f"{other.input.name!r} is saturated at its {side} limit {limit:g}, and "
                        f"{name} {fate} its setpoint {setpoint:.6g}"
                    )
        if growing:
            return f"{name} diverges"
        # A swing that is small beside the error is not what keeps the loop from its setpoint.
        swings = np.abs(np.diff(y)).sum() > 2.5 * np.ptp(y) > abs(y[-1] - setpoint)
        if swings or y.min() < setpoint < y.max():
            return f"{name} keeps oscillating, by ±{np.ptp(y) / 2:.3g}"
        return (
            f"{name} is still {abs(y[-1] - setpoint):.3g} from its setpoint, long after it was due"
        )
