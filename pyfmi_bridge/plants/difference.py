"""A plant with its drifting or periodic loads taken out, by running it twice."""

from collections.abc import Sequence

from .protocol import Plant


class Difference:
    """Only ``moved`` gets the inputs. What ``still`` does with them held is subtracted."""

    def __init__(self, moved: Plant, still: Plant, held: Sequence[float]) -> None:
        self._moved, self._still, self._held = moved, still, list(held)
        self.time, self.fixed_step = moved.time, moved.fixed_step
        self.outputs = self._levels = list(moved.outputs)

    @property
    def solver_steps(self) -> int:
        return sum(getattr(each, "solver_steps", 0) for each in (self._moved, self._still))

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        moved, still = self._moved.advance(inputs, dt), self._still.advance(self._held, dt)
        self.time = self._moved.time
        triples = zip(moved, still, self._levels, strict=True)
        self.outputs = [y - load + level for y, load, level in triples]
        return self.outputs

    def resolution(self) -> list[float]:
        return self._moved.resolution()
