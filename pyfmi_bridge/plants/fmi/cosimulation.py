"""A Co-Simulation FMU as it runs: one instance, and the plant that takes steps of one size."""

import math
from collections.abc import Sequence

from ...core import progress
from ...core.errors import PlantError
from ..protocol import DIVERGED, divergence
from .instance import CoSimulation

MOST_CALLS = 10_000_000
"""Of doStep, beyond the master's own steps, in one run: ten seconds, even if they do nothing."""
MOST_INNER_STEPS = 1024
"""In one call, which must return long before it would be taken for a hang."""

_SAME_STEP = 1e-3
"""The share of a step by which the master's time may fall short of it, from rounding."""
_CALLS_BETWEEN_REPORTS = 2**14


class Run:
    """One instance, and how far its clock has come."""

    def __init__(
        self, instance: CoSimulation, inputs: Sequence[str], outputs: Sequence[str]
    ) -> None:
        self.instance, self.names = instance, outputs
        self.time = self.start = instance.description.start_time
        self.set_inputs, self.read_outputs = instance.setter(inputs), instance.getter(outputs)
        self.extra_calls = 0
        self._steps_taken = 0

    def advance(self, inputs: Sequence[float], dt: float, parts: int = 1) -> list[float]:
        """Go on by ``dt``, in so many equal calls."""
        self.set_inputs(inputs)
        self._count(parts - 1)
        for _ in range(parts):
            self.instance.do_step(self.time, dt / parts)
            self.time += dt / parts
        return self.read_outputs()

    def take_steps(
        self, inputs: Sequence[float], step: float, count: int, most_in_a_call: int
    ) -> list[float]:
        """Take ``count`` of the FMU's own steps.

        Each call takes a power of two of them. Its length divided by the step is then a whole
        number with no rounding, so an FMU that truncates that quotient loses no step.
        """
        self.set_inputs(inputs)
        self._count(count // most_in_a_call)
        while count:
            group = min(most_in_a_call, 1 << (count.bit_length() - 1))
            self.instance.do_step(self.time, group * step)
            self._steps_taken, count = self._steps_taken + group, count - group
            self.time = self.start + self._steps_taken * step
        return self.read_outputs()

    def finite(self, outputs: list[float]) -> list[float]:
        for value in outputs:
            if not -DIVERGED < value < DIVERGED:
                raise divergence(self.names, outputs, self.time)
        return outputs

    def close(self) -> None:
        self.instance.close()

    def _count(self, calls: int) -> None:
        before, self.extra_calls = self.extra_calls, self.extra_calls + calls
        if self.extra_calls > MOST_CALLS:
            raise PlantError(
                f"{self.instance.label} needs more than {MOST_CALLS:,} steps of its own to get "
                f"beyond time {self.time:.6g}. Export it with a longer step, or as Model Exchange."
            )
        if before // _CALLS_BETWEEN_REPORTS < self.extra_calls // _CALLS_BETWEEN_REPORTS:
            progress.step(f"Simulating {self.instance.label}: time {self.time:.6g}")


class FixedStepPlant:
    """Takes every whole step of its own that fits into the time asked for."""

    def __init__(
        self,
        run: Run,
        step: float,
        most_in_a_call: int,
        resolution: Sequence[float],
        sample_time: float | None,
    ) -> None:
        self._run, self._step, self._most_in_a_call = run, step, most_in_a_call
        self._resolution = list(resolution)
        # Where one call takes a whole sample, the master need not know of the steps within it.
        in_a_sample = (sample_time or step) / step
        whole = math.isclose(in_a_sample, round(in_a_sample)) and in_a_sample <= most_in_a_call
        self.fixed_step: float | None = sample_time if sample_time and whole else step
        self.time, self._elapsed, self._owed = run.start, 0.0, 0.0
        self.outputs = run.finite(run.read_outputs())

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        self._elapsed += dt
        self.time = self._run.start + self._elapsed
        self._owed += dt / self._step
        if count := int(self._owed + _SAME_STEP):
            self._owed -= count
            outputs = self._run.take_steps(inputs, self._step, count, self._most_in_a_call)
            self.outputs = self._run.finite(outputs)
        return self.outputs

    def resolution(self) -> list[float]:
        return self._resolution

    def close(self) -> None:
        self._run.close()
