"""A Co-Simulation FMU that takes any step, run at steps that are shown to be safe.

Such an FMU may hide an explicit Euler step, which is wrong with status OK. So a twin runs beside
it at half the step, which is error control by step doubling. Where they differ the step is halved
and both are run again from the start, since few FMUs can be rolled back.
"""

import math
from collections.abc import Callable, Sequence

from ...core.errors import PlantError
from ..protocol import DIVERGED, divergence
from .cosimulation import Run

_SPAN_TOLERANCE = 1e-3
"""The twins may differ by this share of an output's range so far, ..."""
_MOTION_TOLERANCE = 0.02
"""... plus this share of its largest move in one step: a lag of that share of a step."""
_ROUND_OFFS = 1e4
"""... plus so many round-offs: the master's probe takes no less for a response."""
_EXACT, _PROOF_STEPS = 1e-5, 100
"""Twins that agree this well, for this many steps after the outputs moved, have a real solver."""
_MOST_PARTS, _MOST_REPLAYED = 20_000, 4_000_000
"""Calls of the FMU for one step, and in all replays, beyond which a run would take minutes."""
_MAY_GROW, _CALM = 0.5, 0.25
"""Shares of the tolerance. An Euler step's error doubles with its length, so below the first the
step may double, and the second leaves as much again to spare."""


class StepDoublingPlant:
    """``new_run`` gives a new instance at its start. ``resolution`` is each output's round-off."""

    fixed_step: float | None = None

    def __init__(self, new_run: Callable[[], Run], resolution: Sequence[float]) -> None:
        self._new_run, self._resolution = new_run, list(resolution)
        self._history: list[tuple[float, ...]] = []
        """Each step's inputs, and then its length."""
        self._coarse = self._new_run()
        self._names, self.time = self._coarse.names, self._coarse.start
        self._fine: Run | None = None
        self._longest = math.inf
        """The coarse twin's longest step."""
        self._trusted = 0.0
        """The longest step that needs no twin."""
        self._calm, self._patience, self._exact, self._replayed = 0, 20, 0, 0
        self.outputs = self._coarse.finite(self._coarse.read_outputs())
        self._lowest, self._highest = list(self.outputs), list(self.outputs)
        self._motion = [0.0] * len(self.outputs)
        self._elapsed, self._may_grow = 0.0, False

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        step = (*inputs, dt)
        history, run = self._history, self._coarse
        self._elapsed += dt  # Summed apart from a late start, whose rounding would add up.
        self.time = run.start + self._elapsed
        if dt > self._trusted:
            history.append(step)
            return self._advance_twins(inputs, dt)
        if step == history[-1]:
            history.append(history[-1])
        else:
            history.append(step)
            run.set_inputs(inputs)
        run.instance.do_step(run.time, dt)
        run.time += dt
        self.outputs = outputs = run.read_outputs()
        for value in outputs:
            if not -DIVERGED < value < DIVERGED:
                raise divergence(self._names, outputs, self.time)
        return outputs

    def resolution(self) -> list[float]:
        return self._resolution

    def close(self) -> None:
        self._coarse.instance.close()
        if self._fine:
            self._fine.instance.close()

    def _advance_twins(self, inputs: Sequence[float], dt: float) -> list[float]:
        if self._fine is None:
            self._trusted, self._exact = 0.0, 0
            coarse, fine = self._replay()
        else:
            if self._may_grow:  # As the master's steps grow, so does what they may get wrong.
                self._longest *= min(2.0, max(1.0, dt / self._history[-2][-1]))
            parts = self._parts(dt)
            coarse = self._coarse.advance(inputs, dt, parts)
            fine = self._fine.advance(inputs, dt, 2 * parts)
        while not (excess := self._excess(coarse, fine)) <= 1:
            self._longest = dt / self._parts(dt) / 2
            self._calm, self._exact = 0, 0
            broken = not all(abs(value) < DIVERGED for value in fine)
            # What has just broken down at a much shorter step is seldom the solver's fault.
            budget = _MOST_REPLAYED / (10 if broken else 1) - self._replayed
            if self._parts(dt) > _MOST_PARTS or 3 * self._elapsed / self._longest > budget:
                raise self._refusal(fine if broken else None)
            coarse, fine = self._replay()
        self._note(self._coarse.finite(fine))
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
                allowed += (
                    self._rounding(index) * abs(value) + _ROUND_OFFS * self._resolution[index]
                )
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
        self._may_grow = excess < _MAY_GROW
        self._calm = self._calm + 1 if excess < _CALM else 0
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
