"""A plant with its loops and sensors: all that is needed to run it again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Self

from .controller import Controller
from .model import Model
from .record import Signal

Value = float | int | bool | str


@dataclass(frozen=True)
class Loop:
    """One actuator, and the measurement that it controls."""

    input: Signal
    output: Signal
    u_min: float
    u_max: float
    u0: float
    setpoint: float | None = None
    max_deviation: float | None = None
    noise: float = 0.0
    quantization: float = 0.0
    dead_band: float = 0.0
    """The stiction or backlash that was found in the plant's own actuator."""
    ripple: float = 0.0
    """The step that was found in the plant's own sensor, or the ripple from its pulsed input."""
    largest_step: float | None = None
    """Of the input, that was found to keep every output within its ``max_deviation`` at first."""

    def step(self, share: float) -> float:
        """That signed share of the input's range, or less to respect ``largest_step``.

        The usual step, 5%, then becomes the largest, and smaller ones stay in proportion to it.
        """
        span, largest = self.u_max - self.u_min, self.largest_step or math.inf
        return share * min(span, largest / max(abs(share), 0.05))


@dataclass(frozen=True)
class Rig:
    """A plant, as an FMU's path or as transfer functions, and how it is wired."""

    plant: Path | Model
    loops: tuple[Loop, ...]
    values: Mapping[str, Value] = field(default_factory=dict)
    """Parameters, start values and constant inputs of an FMU."""
    sample_time: float | None = None
    seed: int = 0
    lead_time: float = 0.0
    """How long the plant runs by itself, with its inputs at ``u0``, before anything else does."""
    cascades: tuple[int, ...] = ()
    """With cascades, each actuator's number of stages. ``loops`` then has every stage, innermost
    first. An outer stage's input, with its limits, is the setpoint of the stage before it."""
    fmu_digest: str | None = None
    """The SHA-256 of the FMU that a result is of."""
    signature: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    """That FMU's outputs under a fixed test, by which to tell that it still answers as it did."""
    inner: "InnerLoops | None" = None
    """While outer stages are tuned: the stages inside them, which are part of their plant."""

    @property
    def chains(self) -> tuple[range, ...]:
        """For each actuator, the indices of its stages in ``loops``; one alone if no cascade."""
        ends = accumulate(self.cascades or (1,) * len(self.loops), initial=0)
        return tuple(range(start, end) for start, end in pairwise(ends))

    @property
    def actuators(self) -> tuple[Loop, ...]:
        """The loops that drive the plant's own inputs."""
        return tuple(self.loops[chain[0]] for chain in self.chains)

    subtracts_loads: bool = False
    """A copy of the plant runs beside it with its inputs at ``u0``, and is subtracted from it."""

    def with_perfect_sensors(self) -> Self:
        """Without the noise and the quantisation that are added to the outputs."""
        loops = (replace(loop, noise=0.0, quantization=0.0) for loop in self.loops)
        return replace(self, loops=tuple(loops))

    def paired(self, order: Sequence[int]) -> Self:
        """The rig in which output i is controlled by the input that loop ``order[i]`` has now."""
        drivers = (self.loops[column] for column in order)
        of_input = "input", "u_min", "u_max", "u0", "dead_band", "largest_step"
        loops = (
            replace(loop, **{name: getattr(by, name) for name in of_input})
            for loop, by in zip(self.loops, drivers, strict=True)
        )
        return replace(self, loops=tuple(loops))


@dataclass(frozen=True)
class InnerLoops:
    """Those stages of a rig with cascades that are already closed."""

    whole: Rig
    controllers: Mapping[int, Controller]
    """By their index in ``whole.loops``."""
    period: float
