"""A plant with its loops and sensors: all that is needed to run it again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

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
