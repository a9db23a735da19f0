"""A Co-Simulation FMU as a plant: at its own fixed step, or at steps that are shown to be safe.

Such an FMU may hide an explicit Euler step, which is wrong with status OK. So a twin runs beside
it at half the step. Where they differ the step is halved and both are run again from the start,
since few FMUs can be rolled back.
"""

import math
from collections.abc import Callable, Sequence

from ...core.errors import PlantError
from ..protocol import DIVERGED, divergence
from .instance import CoSimulation

_SPAN_TOLERANCE = 1e-3
"""The twins may differ by this share of an output's range so far, ..."""
_MOTION_TOLERANCE = 0.02
"""... plus this share of its largest move in one step: a lag of that share of a step."""
_EXACT, _PROOF_STEPS = 1e-5, 100
"""Twins that agree this well, for this many steps after the outputs moved, have a real solver."""
_MOST_PARTS = 20_000
_MOST_REPLAYED = 4_000_000


class _Run:
    """One instance, and how far it has come."""

    def __init__(
        self, instance: CoSimulation, inputs: Sequence[str], outputs: Sequence[str]
    ) -> None:
        self.instance, self.time = instance, 0.0
        self.set_inputs, self.read_outputs = instance.setter(inputs), instance.getter(outputs)

    def advance(self, inputs: Sequence[float], dt: float, parts: int) -> list[float]:
        self.set_inputs(inputs)
        for _ in range(parts):
            self.instance.do_step(self.time, dt / parts)
            self.time += dt / parts
        return self.read_outputs()


class FixedStepPlant:
    """Takes every whole step of its own that fits into the time asked for."""

    def __init__(
        self,
        instance: CoSimulation,
        inputs: Sequence[str],
        outputs: Sequence[str],
        step: float,
    ) -> None:
        self.fixed_step: float | None = step
        self.time = 0.0
        self._run = _Run(instance, inputs, outputs)
        self._names, self._step, self._taken = outputs, step, 0
        self.outputs = _finite(outputs, self._run.read_outputs(), 0.0)

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        self.time += dt
        due = int(self.time / self._step + 1e-3)
        if due - self._taken > _MOST_REPLAYED:
            raise PlantError(
                f"{self._run.instance.label} would need {due - self._taken:.3g} of its fixed steps "
                f"of {self._step:g} for one of {dt:.3g}. Export it with a longer step."
            )
        self._run.set_inputs(inputs)
        for count in range(self._taken, due):
            self._run.instance.do_step(count * self._step, self._step)
        if due > self._taken:
            self._taken = due
            self.outputs = _finite(self._names, self._run.read_outputs(), self.time)
        return self.outputs

    def resolution(self) -> list[float]:
        return [0.0] * len(self.outputs)

    def close(self) -> None:
        self._run.instance.close()


class CheckedPlant:
    """``instantiate`` gives a new, initialised instance whenever it is called."""

    fixed_step: float | None = None

    def __init__(
        self,
        instantiate: Callable[[], CoSimulation],
        inputs: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self._new_run = lambda: _Run(instantiate(), inputs, outputs)
        self._names, self.time = outputs, 0.0
        self._history: list[tuple[float, ...]] = []
        """Each step's inputs, and then its length."""
        self._coarse = self._new_run()
        self._fine: _Run | None = None
        self._longest = math.inf
        """The coarse twin's longest step."""
        self._trusted = 0.0
        """The longest step that needs no twin."""
        self._calm, self._patience, self._exact, self._replayed = 0, 20, 0, 0
        self.outputs = _finite(outputs, self._coarse.read_outputs(), 0.0)
        self._lowest, self._highest = list(self.outputs), list(self.outputs)
        self._motion = [0.0] * len(outputs)

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        step = (*inputs, dt)
        history, run = self._history, self._coarse
        if dt > self._trusted:
            history.append(step)
            return self._advance_twins(inputs, dt)
        if step == history[-1]:
            history.append(history[-1])
        else:
            history.append(step)
            run.set_inputs(inputs)
        run.instance.do_step(run.time, dt)
        self.time = run.time = run.time + dt
        self.outputs = outputs = run.read_outputs()
        for value in outputs:
            if not -DIVERGED < value < DIVERGED:
                raise divergence(self._names, outputs, self.time)
        return outputs

    def resolution(self) -> list[float]:
        return [0.0] * len(self.outputs)

    def close(self) -> None:
        self._coarse.instance.close()
        if self._fine:
            self._fine.instance.close()

    def _advance_twins(self, inputs: Sequence[float], dt: float) -> list[float]:
        if self._fine is None:
            self._trusted, self._exact = 0.0, 0
            coarse, fine = self._replay()
        else:
            parts = self._parts(dt)
            coarse = self._coarse.advance(inputs, dt, parts)
            fine = self._fine.advance(inputs, dt, 2 * parts)
        self.time += dt
        while not (excess := self._excess(coarse, fine)) <= 1:
            self._longest = dt / self._parts(dt) / 2
            self._calm, self._exact = 0, 0
            broken = not all(abs(value) < DIVERGED for value in fine)
            # What has just broken down at a much shorter step is seldom the solver's fault.
            budget = _MOST_REPLAYED / (10 if broken else 1) - self._replayed
            if self._parts(dt) > _MOST_PARTS or 3 * self.time / self._longest > budget:
                raise self._refusal(fine if broken else None)
            coarse, fine = self._replay()
        self._note(_finite(self._names, fine, self.time))
        self._relax(excess, coarse, dt)
        return fine

    def _parts(self, dt: float) -> int:
        if dt / self._longest > _MOST_REPLAYED:
            raise self._refusal(None)
        return max(1, math.ceil(dt / self._longest - 1e-9))

    def _replay(self) -> tuple[list[float], list[float]]:
        self.close()
        self._coarse, self._fine = self._new_run(), self._new_run()
        for *inputs, dt in self._history:
            parts = self._parts(dt)
            self._replayed += 3 * parts
            coarse = self._coarse.advance(inputs, dt, parts)
            fine = self._fine.advance(inputs, dt, 2 * parts)
        return coarse, fine

    def _excess(self, coarse: list[float], fine: list[float]) -> float:
        """The twins' largest difference, over what is allowed."""
        worst = 0.0
        for index, (rough, value) in enumerate(zip(coarse, fine, strict=True)):
            if rough != value:
                span = max(self._highest[index], value) - min(self._lowest[index], value)
                motion = max(self._motion[index], abs(value - self.outputs[index]))
                allowed = _SPAN_TOLERANCE * span + _MOTION_TOLERANCE * motion
                allowed += self._rounding(index) * abs(value) + 1e-300
                share = abs(rough - value) / allowed
                worst = max(worst, share) if math.isfinite(share) else math.inf
        return worst

    def _rounding(self, index: int) -> float:
        kind = self._coarse.instance.description.variables[self._names[index]].type
        return 3e-7 if kind == "Float32" else 1e-12

    def _note(self, outputs: list[float]) -> None:
        for index, value in enumerate(outputs):
            self._lowest[index] = min(self._lowest[index], value)
            self._highest[index] = max(self._highest[index], value)
            self._motion[index] = max(self._motion[index], abs(value - self.outputs[index]))
        self.outputs = outputs

    def _relax(self, excess: float, coarse: list[float], dt: float) -> None:
        """Try longer steps after a calm stretch, and drop the twin of an FMU with a real solver."""
        self._calm = self._calm + 1 if excess < 0.25 else 0
        if self._calm >= self._patience and self._longest < dt:
            self._longest, self._calm = 2 * self._longest, 0
            self._patience += self._patience // 4
        exact = all(
            abs(coarse[index] - value)
            < _EXACT * (self._highest[index] - self._lowest[index])
            + self._rounding(index) * abs(value) * (self._highest[index] > self._lowest[index])
            for index, value in enumerate(self.outputs)
        )
        self._exact = self._exact + 1 if exact and self._longest >= dt else 0
        if self._exact >= _PROOF_STEPS and self._fine:
            proven = 2 * min(step[-1] for step in self._history[-_PROOF_STEPS:])
            if dt <= proven:
                self._fine.instance.close()
                self._fine, self._trusted = None, proven

    def _refusal(self, broken: list[float] | None) -> PlantError:
        if broken:
            return PlantError(
                f"{divergence(self._names, broken, self.time)} If the FMU's own solver may be the "
                "cause, export it as Model Exchange."
            )
        return PlantError(
            f"The outputs of {self._coarse.instance.label} at time {self.time:.6g} depend on the "
            f"step, even one of {self._longest:.3g}: its own solver cannot be trusted, or it "
            "draws random numbers at each step. Export it as Model Exchange, or with a "
            "variable-step solver."
        )


def _finite(names: Sequence[str], outputs: list[float], time: float) -> list[float]:
    if not all(abs(value) < DIVERGED for value in outputs):
        raise divergence(names, outputs, time)
    return outputs
