"""Runs closed loops until they are seen to settle, or seen not to."""

import math

import numpy as np
from numpy.typing import NDArray

from ..core.errors import TuningError
from ..identification.data.noise import noise_level
from .feedback import Feedback, Trace
from .forecast import Forecast

_QUIET, _FADING = 0.002, 0.01
"""An error has settled below the first share of its scale, or below the second if it shrinks."""
_PATIENCE = 8
"""How many times as long as on the model a step may take."""
_RUNAWAY = 1e3
_WINDOW = 0.25
"""The last share of a run, in which it must be still."""
_MOST_STEPS = 400_000
_STEPS_TO_DOUBLE, _SAMPLES_TO_DOUBLE = 1000, 10_000


class NotSettledError(TuningError):
    """The message says what was seen instead; ``trace`` shows it."""

    def __init__(self, message: str, trace: Trace | None = None) -> None:
        super().__init__(message)
        self.trace = trace


class Settler:
    def __init__(self, feedback: Feedback, forecast: Forecast, sample_time: float | None) -> None:
        self.feedback, self.forecast = feedback, forecast
        own = feedback.plant.fixed_step
        finest = forecast.finest_step
        # Samples far closer than the finest step change nothing but the time that it takes.
        grid, longest = (sample_time, finest / 8) if sample_time else (own, finest)
        self.step = grid * max(1, math.floor(longest / grid)) if grid else finest
        fine_steps = round(_STEPS_TO_DOUBLE * forecast.ringing)
        self._doubles_after = _SAMPLES_TO_DOUBLE if sample_time else fine_steps
        self._may_hurry = not sample_time and not any(loop.noise for loop in feedback.loops)
        self.inputs = np.array([pid.u for pid in feedback.pids])
        """The controllers' steady outputs, when last they settled."""

    def run(self, expected: float, *, stepped: int | None = None, from_afar: bool = False) -> Trace:
        """Run for the ``expected`` time and on until all is still, or raise ``NotSettledError``.

        The run is finely resolved if it is the response of a ``stepped`` loop. A run ``from_afar``
        goes on for as long as it gets closer.
        """
        feedback, forecast = self.feedback, self.forecast
        scales = forecast.scales(self.inputs, feedback.setpoints)
        dt = self.step
        while stepped is None and self._may_hurry and 2 * dt <= forecast.coarsest_step:
            dt *= 2
        start, until = feedback.plant.time, max(expected / 4 if from_afar else expected, 16 * dt)
        trace = feedback.run(1, dt)
        while True:
            while (elapsed := feedback.plant.time - start) < until:
                if elapsed >= self._doubles_after * dt and 2 * dt <= forecast.coarsest_step:
                    dt *= 2
                steps = min(math.ceil((until - elapsed) / dt), self._doubles_after // 2)
                trace = trace.joined(feedback.run(steps, dt))
                if len(trace.time) > _MOST_STEPS:
                    raise NotSettledError(
                        f"the loops are not still after {_MOST_STEPS} steps", trace
                    )
            errors = np.abs(trace.y - feedback.setpoints)
            share = (trace.time - start) / elapsed
            window = share >= 1 - _WINDOW
            last = errors[window].max(axis=0)
            before = errors[~window & (share >= 1 - 2 * _WINDOW)].max(axis=0)
            scale = scales if from_afar else np.maximum(scales, errors.max(axis=0))
            if stepped is not None:
                scale[stepped] = errors[:, stepped].max()
            band = np.clip(0.9 * before, _QUIET * scale, _FADING * scale)
            if from_afar:
                band = _QUIET * scale
            excess = last / (band + forecast.jitter(feedback.setpoints, dt) + 1e-300)
            if excess.max() <= 1:
                self.inputs = trace.u[window].mean(axis=0) if self._noisy else trace.u[-1]
                feedback.run(1, self.step)  # the next step must not be integrated over a long one
                return trace
            worst = int(excess.argmax())
            ran_away = last[worst] > _RUNAWAY * max(scales[worst], errors[0, worst]) > 0
            closing_in = from_afar and last[worst] < 0.999 * before[worst]
            if not closing_in and (ran_away or elapsed > _PATIENCE * expected):
                growing = last[worst] > 1.5 * before[worst] and last[worst] > scales[worst]
                raise NotSettledError(self._what_was_seen(trace, window, worst, growing), trace)
            until = elapsed * (1 + _WINDOW)

    def hear_own_noise(self) -> bool:
        """Whether the plant is noisy by itself, which is then allowed for.

        With the inputs frozen, roughness in the outputs cannot be the controllers' doing.
        """
        plant, inputs = self.feedback.plant, [pid.u for pid in self.feedback.pids]
        dt = max(8 * self.forecast.finest_step, plant.fixed_step or 0.0)
        outputs = np.array([plant.advance(inputs, dt) for _ in range(80)])[20:]
        rough = np.apply_along_axis(noise_level, 0, outputs)
        scales = self.forecast.scales(self.inputs, self.feedback.setpoints)
        noisy = (rough > 0.1 * _QUIET * scales) & (rough > 0.01 * np.ptp(outputs, axis=0))
        self.forecast.own_noise = 1.5 * rough * noisy
        self._may_hurry &= not noisy.any()
        return bool(noisy.any())

    @property
    def _noisy(self) -> bool:
        imperfect = any(loop.noise or loop.quantization for loop in self.feedback.loops)
        return imperfect or bool(self.forecast.own_noise.any())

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
                if pinned.mean() > 0.9 or (other.noise and pinned.mean() > 0.4):
                    fate = "runs away from" if growing else f"stays at {y[-1]:.6g}, short of"
                    return (
                        f"{other.input.name!r} is saturated at its {side} limit {limit:g}, and "
                        f"{name} {fate} its setpoint {setpoint:.6g}"
                    )
        if growing:
            return f"{name} diverges"
        if np.abs(np.diff(y)).sum() > 2.5 * np.ptp(y) or y.min() < setpoint < y.max():
            return f"{name} keeps oscillating, by ±{np.ptp(y) / 2:.3g}"
        return (
            f"{name} is still {abs(y[-1] - setpoint):.3g} from its setpoint, long after it was due"
        )
