"""Finds how a Co-Simulation FMU really steps, which its model description often does not say.

Many declare a variable step and yet move only in whole inner steps, or return an error for any
other. So scratch instances get a step in their inputs, and are watched until an output has clearly
moved. Very short steps then show which kind it is:

- The outputs move smoothly. Any step will do, and what is not smooth is the FMU's round-off.
- They stand still, and jump at regular times. That period is the inner step.
- They stand still unless one call is long enough. That length gives the inner step.
- They move as far whatever the step. The FMU takes its declared step in each call.
- The FMU returns an error. The shortest step that it accepts is the inner step.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import PlantError
from .cosimulation import MOST_INNER_STEPS, Run

_FIRST_TIME, _LAST_TIME = 1e-9, 1e7
"""The span of the master's own probe."""
_CLEAR_MOTION = 1e-6
"""Of an output's nominal value, which FMI offers as the scale for tolerances."""
_CLEAR_IN_SINGLE, _CLEAR_IN_DOUBLE = 1e-3, 1e-7
"""Of an output's value: far enough above its last digit for a short step to show."""
_ROUND_OFF = 1e-8
"""Of a clear motion. That makes 1e-14 of the nominal value, or about fifty last digits."""
_SHORT = 1e-4
"""A very short step, as a share of the time that the outputs took to move."""
_UNEVEN = (1.0, 1.9, 1.3, 1.7, 1.1, 1.6, 1.2, 1.8)
"""Equal steps would repeat one rounding error, which would look smooth."""
_SMOOTH = 1e-5
"""The roughness, as a share of the motion, below which the motion is more than round-off."""
_JUMPS, _LOOKS = 16, 64
"""So many jumps are timed, looking so often between two: that gives the period within 0.2%."""
_FEWEST_JUMPS, _JITTER = 4, 2.5
"""Jumps are regular if so many differ in spacing by no more looks than this: one at each end."""
_BISECTED = 1e-4
"""The share to which an inner step is bisected: four digits, more than anyone would type."""
_SAME_MOTION, _LONG_CALL = 1e-6, 16
"""Calls of many inner steps are trusted once so many agree with single ones to this share."""
_LONGEST_STEP_AHEAD = 10.0
"""An FMU that steps ahead of its clock moves at once, and next after an inner step up to this."""
_ROUND_STEPS = [
    float(f"{digits}e{power}") for power in range(-7, 4) for digits in (1, 1.25, 2, 2.5, 3, 4, 5, 6)
]
"""What people type as a fixed step, the shortest first."""
_SEARCH_SECONDS, _SILENCE_SECONDS = 2.0, 12.0
"""Of CPU: for a clearer motion where there is a slight one, and for any motion at all."""


@dataclass(frozen=True)
class Stepping:
    resolution: tuple[float, ...]
    """Each output's round-off."""
    inner_step: float | None = None
    most_in_a_call: int = 1
    """How many inner steps one call may take."""


class _StepRefusedError(Exception):
    """The FMU returned an error from a step of this length."""

    def __init__(self, dt: float, error: PlantError) -> None:
        self.dt, self.error = dt, error


class StepTest:
    """``new_run`` gives a new instance with its inputs ``resting``; ``moved`` is their step.

    ``hints`` are steps that the FMU or the user has named, which are tried before round numbers.
    """

    def __init__(
        self,
        new_run: Callable[[], Run],
        resting: Sequence[float],
        moved: Sequence[float],
        hints: Sequence[float],
    ) -> None:
        self._new_run, self._resting, self._moved, self._hints = new_run, resting, moved, hints
        with closing(new_run()) as run:
            variables = [run.instance.description.variables[name] for name in run.names]
            single = [each.type == "Float32" for each in variables]
            digits = np.where(single, _CLEAR_IN_SINGLE, _CLEAR_IN_DOUBLE)
            nominals = np.array([each.nominal for each in variables])
            self._digits = digits * np.abs(run.finite(run.read_outputs()))
            self._first = max(_FIRST_TIME, 1e-10 * abs(run.start))
        self._clear = _CLEAR_MOTION * nominals
        self._resolution = _ROUND_OFF * self._clear
        self._lead: list[float] = []
        """The steps after which the outputs have clearly moved."""

    def stepping(self, inner_step: float | None = None) -> Stepping:
        """``inner_step`` is the one that the FMU declares, if it does."""
        if not inner_step:
            try:
                inner_step = self._hidden_step()
            except _StepRefusedError as refusal:
                inner_step = self._accepted_step(refusal)
        most = MOST_INNER_STEPS if inner_step and self._takes_many(inner_step) else 1
        return Stepping(tuple(self._resolution.tolist()), inner_step, most)

    def _hidden_step(self) -> float | None:
        for motion in self._clear_motions():
            index = int(np.argmax(motion / (self._clear + self._digits)))
            # Long enough to move the last digit many times over, if any step can.
            short = sum(self._lead) * max(_SHORT, 1e-2 * self._digits[index] / motion[index])
            steps = short * np.array(_UNEVEN)
            with self._after_lead() as run:
                outputs = np.array([self._advance(run, dt) for dt in steps.tolist()])
            if np.count_nonzero(np.diff(outputs[:, index])) < len(steps) / 2:
                return self._period(index, short) or self._shortest_moving_call(index, short)
            if self._hints and self._ignores_length(steps, outputs):
                return self._hints[0]
            times = np.cumsum(_UNEVEN)
            smooth = np.vander(times, 3) @ np.polyfit(times, outputs - outputs[0], 2)
            roughness = np.abs(outputs - outputs[0] - smooth).max(axis=0)
            if roughness[index] <= _SMOOTH * motion[index] + 1e-3 * self._digits[index]:
                own = np.minimum(roughness, _SMOOTH * motion) * (self._digits == 0)
                self._resolution = np.maximum(self._resolution, own)
                break
        return None

    def _clear_motions(self) -> Iterator[Array]:
        """Double the time again and again, and give the outputs' motion whenever it is clear.

        An output that never moves that far is taken to be in small units, with a thousandth of
        its greatest motion as a clear one.
        """
        began, steps, motions = time.process_time(), [self._first], []
        with closing(self._new_run()) as run:
            origin = self._advance(run, self._first)  # This leaves out direct feedthrough.
            while (elapsed := sum(steps)) < _LAST_TIME:
                motion = np.abs(self._advance(run, elapsed) - origin)
                if not np.isfinite(motion).all():
                    break
                steps.append(elapsed)
                motions.append(motion)
                if (motion >= self._clear + self._digits).any():
                    self._lead = steps.copy()
                    yield motion
                spent = time.process_time() - began
                if spent > _SEARCH_SECONDS and np.any(motions):
                    break
                if spent > _SILENCE_SECONDS:
                    raise PlantError(
                        f"No output of {run.instance.label} had moved {2 * elapsed:.3g} s after a "
                        "step in its inputs, and it simulates too slowly to wait longer. Check "
                        "--input and --output."
                    )
        if not self._lead and np.any(motions):
            greatest = np.max(motions, axis=0)
            self._clear = np.where(
                greatest > 0, np.minimum(self._clear, greatest / 1e3), self._clear
            )
            self._resolution = _ROUND_OFF * self._clear
            for count, motion in enumerate(motions, 2):
                if (motion >= self._clear + self._digits).any():
                    self._lead = steps[:count]
                    yield motion
                    break

    def _period(self, index: int, short: float) -> float | None:
        """Of the output's jumps, if it is the same for a smaller step in the inputs.

        A quantised output on a ramp jumps regularly too, but then less often.
        """
        with self._after_lead() as run:
            dt = short
            for _ in range(2):  # The first jump may be just ahead, but not the second.
                before = run.read_outputs()[index]
                while self._advance(run, dt)[index] == before:
                    if (dt := 2 * dt) > max(8 * sum(self._lead), _LONGEST_STEP_AHEAD):
                        return None
        spans = []
        for share in (1.0, 0.6):
            times = self._jump_times(index, dt / _LOOKS, share)
            if len(times) < _FEWEST_JUMPS or np.ptp(np.diff(times)) > _JITTER * dt / _LOOKS:
                return None
            spans.append(
                ((times[-1] - times[0]) / (len(times) - 1), dt / _LOOKS / (len(times) - 1))
            )
        (period, error), (other, other_error) = spans
        if abs(period - other) > error + other_error:
            return None
        return _simplest(period, 1.01 * error, self._hints)

    def _jump_times(self, index: int, dt: float, share: float) -> list[float]:
        inputs = [u + share * (to - u) for u, to in zip(self._resting, self._moved, strict=True)]
        times: list[float] = []
        with self._after_lead(inputs) as run:
            last = run.read_outputs()[index]
            for look in range(4 * _JUMPS * _LOOKS):
                if (now := self._advance(run, dt, inputs)[index]) != last:
                    times.append(look * dt)
                if len(times) > _JUMPS:
                    break
                last = now
        return times

    def _shortest_moving_call(self, index: int, short: float) -> float | None:
        """The inner step of an FMU that drops what a call has beyond whole steps, or rounds it."""

        def after(dt: float, calls: int = 1) -> float:
            with self._after_lead() as run:
                return float([self._advance(run, dt) for _ in range(calls)][-1][index])

        still, low, high = after(short), short, sum(self._lead)
        if after(high) == still or after(high / 5e3, 5_000) != still:
            return None
        while high - low > _BISECTED * high:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if after(middle) == still else (low, middle)
        if after(low, 8) != still:
            return None
        rounds = after(high) == after(2.5 * high)
        return _simplest((1 + rounds) * high, (1 + rounds) * 2 * _BISECTED * high, self._hints)

    def _ignores_length(self, steps: Array, outputs: Array) -> bool:
        with self._after_lead() as run:
            return np.array_equal([self._advance(run, 3 * dt) for dt in steps.tolist()], outputs)

    def _accepted_step(self, refusal: _StepRefusedError) -> float | None:
        """A step that the FMU takes though it refuses half of it. None if its error is another."""

        def accepts(dt: float) -> bool:
            with closing(self._new_run()) as run, suppress(PlantError):
                run.take_steps(self._resting, dt, 3, 1)
                return True
            return False

        for step in self._hints:
            if accepts(step) and not accepts(step / 2):
                return step
        # A shorter one than was refused may pass, by rounding to no step at all.
        for step in (each for each in _ROUND_STEPS if each > refusal.dt):
            if accepts(step):
                return None if accepts(step / 2) else step
        if refusal.dt < _ROUND_STEPS[0]:
            cure = "If it takes only whole steps of one size, give that as --sample-time."
            raise PlantError(f"{refusal.error} {cure}")
        return None

    def _takes_many(self, step: float) -> bool:
        """Whether calls of many inner steps give what calls of one do, once the outputs move."""
        began = time.process_time()
        with (
            closing(self._new_run()) as single,
            closing(self._new_run()) as grouped,
            suppress(PlantError),
        ):
            origin, count = grouped.read_outputs(), 2
            while time.process_time() - began < _SEARCH_SECONDS:
                one_by_one = single.take_steps(self._moved, step, count, 1)
                at_once = grouped.take_steps(self._moved, step, count, MOST_INNER_STEPS)
                motion = np.abs(np.subtract(one_by_one, origin))
                if not (np.abs(np.subtract(at_once, one_by_one)) <= _SAME_MOTION * motion).all():
                    return False
                if motion.any() and count >= _LONG_CALL:
                    return True
                count *= 2
        return False

    @contextmanager
    def _after_lead(self, inputs: Sequence[float] | None = None) -> Iterator[Run]:
        with closing(self._new_run()) as run:
            for dt in self._lead:
                self._advance(run, dt, inputs)
            yield run

    def _advance(self, run: Run, dt: float, inputs: Sequence[float] | None = None) -> Array:
        try:
            return np.array(run.advance(inputs or self._moved, dt))
        except PlantError as error:
            raise _StepRefusedError(dt, error) from None


def _simplest(value: float, error: float, hints: Sequence[float]) -> float:
    """The number within ``error`` of ``value`` that someone is most likely to have chosen."""
    short = [float(f"{value:.{digits}g}") for digits in (1, 2)]
    rate = [1 / round(1 / value)] if value < 1 else []
    longer = [float(f"{value:.{digits}g}") for digits in (3, 4)]
    candidates = (*hints, *short, *rate, *longer)
    return next((each for each in candidates if abs(each - value) <= error), value)
