"""What a run found, and the evidence for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .arrays import Array, ComplexArray
from .controller import Controller, Spec
from .display import Displayed
from .errors import PLANT_FAILURES, Failure
from .matrix import Decoupling, MatrixController
from .model import Model, TransferFunction
from .record import Fit, Record, Signal
from .retuning import RetunedPid
from .rig import Rig


@dataclass(frozen=True)
class Experiment:
    """What finding the model cost one loop."""

    start: float
    duration: float
    switches: int
    max_deviation: float


@dataclass(frozen=True)
class BlockAnswer:
    """What the AutoTuner block worked out by itself."""

    model: TransferFunction | None
    controller: Controller | None
    reason: str | None = None


@dataclass(frozen=True)
class Prediction:
    """One loop on a linear model, with the other loops closed. None means no such figure."""

    ms: float
    mt: float
    iae: float | None
    """Of this loop's output, after a unit load step at this loop's input."""
    noise_gain: float
    gain_margin: float | None = None
    """The factor by which the gain may rise."""
    phase_margin: float | None = None
    """In degrees."""
    delay_margin: float | None = None
    gain_margin_db: float | None = None
    """The lesser of the two below."""
    gain_margin_up_db: float | None = None
    gain_margin_down_db: float | None = None
    """By how much the gain may fall, as a positive number."""
    crossover: float | None = None
    """The highest frequency at which the loop gain passes 1, in radians for each unit of time."""
    bandwidth: float | None = None
    """The highest frequency at which ``|T|`` passes −3 dB."""


class AtActuator(NamedTuple):
    """The loop broken at the plant's input; with several inputs, the worst of each figure."""

    ms: float
    mt: float
    phase_margin: float | None
    gain_margin_db: float | None
    delay_margin: float | None


@dataclass(frozen=True, eq=False)
class Response:
    """All loops after one step at time 0, as deviations from the working point."""

    kind: str
    """``load`` (at the plant's input) or ``setpoint``."""
    loop: int
    size: float
    time: Array
    u: Array
    y: Array


@dataclass(frozen=True)
class Performance:
    """One loop's figures from its own load and setpoint steps, scaled to unit steps."""

    iae: float
    rise_time: float | None
    """From 10% to 90% of the setpoint step."""
    overshoot: float
    """In percent of the setpoint step."""
    effort: float
    """The total variation of the input after the load step."""
    peak: float
    """The output's largest deviation after the load step."""
    settling_time: float | None = None
    """After the setpoint step, until the output stays within 2% of that step."""


@dataclass(frozen=True)
class Verification:
    """Closed-loop steps, made ``on`` the ``plant`` itself or on the ``model``."""

    on: str
    responses: tuple[Response, ...]
    performance: tuple[Performance, ...]
    """One for each loop, or none if the loops did not settle."""
    problem: str | None = None
    """What was seen instead of settling; None if every step settled."""
    ms: tuple[float, ...] = ()
    """Each loop's Ms as its load step on the plant shows it, less what noise could explain."""
    band: tuple[float, float] | None = None
    """The frequencies in rad/s between which the plant's measured response bears the loop out."""


@dataclass(frozen=True)
class Interaction:
    """How several loops bear on each other, in the order of their pairing."""

    rga: tuple[tuple[float, ...], ...] | None
    rga_crossover: tuple[tuple[float, ...], ...] | None
    niederlinski: float | None
    joint_peak: float | None = None
    stable_in_manual: tuple[bool, ...] = ()
    """For each loop: whether the rest stays stable with that one in manual."""


@dataclass(frozen=True)
class Candidate:
    """A named set of controllers, scored like all the others in a comparison."""

    name: str
    controllers: tuple[Controller, ...]
    stable: bool
    predicted: tuple[Prediction, ...] = ()
    verification: Verification | None = None
    note: str | None = None
    """Why it has no controllers, or no figures."""
    matrix: MatrixController | None = None
    """In place of ``controllers``."""


@dataclass(frozen=True)
class LoopResult:
    input: Signal
    output: Signal
    experiment: Experiment | None = None
    block: BlockAnswer | None = None
    model: TransferFunction | None = None
    controller: Controller | None = None
    predicted: Prediction | None = None


@dataclass(frozen=True, eq=False)
class LoopGains:
    """Measured frequency responses: each loop's gain, with the other loops closed."""

    omega: Array
    gains: ComplexArray
    """Indexed by frequency and loop."""


@dataclass(frozen=True)
class Run:
    """What was run."""

    version: str = ""
    command: str | None = None
    """It repeats the run, in a POSIX shell. None if the plant or the log was a Python value."""
    flags: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Those of the plant that were set."""
    working_point: Mapping[str, float] = field(default_factory=dict)
    """The loops' inputs and outputs, by name."""


@dataclass(frozen=True)
class InfoFile:
    """What one block wrote, and the signals that it ran on."""

    name: str
    input: str
    output: str
    text: str


@dataclass(frozen=True)
class Result(Displayed):
    """The outcome of ``tune`` or ``identify``."""

    source: str
    """The plant or the log, as the user named it."""
    loops: tuple[LoopResult, ...]
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    spec: Spec = field(default_factory=Spec)
    rig: Rig | None = None
    record: Record | None = None
    fit: Fit | None = None
    interaction: Interaction | None = None
    verification: Verification | None = None
    linearized: Model | None = None
    """The FMU's own linearisation at the working point: shown, never designed on."""
    block_comparison: Mapping[str, Array] | None = None
    """The block's comparison: ``time``, and ``u``, ``y``, ``y_model`` with a column a loop."""
    candidates: tuple[Candidate, ...] = ()
    """Other controllers to show beside ours, such as the user's current one."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Further top-level keys of result.json, such as ``replace``. Nothing is decided on them."""
    failure: Failure | None = None
    """The stable code that goes with ``reason``."""
    stages: tuple[str, ...] = ()
    """The folders of a cascade's stages, which hold their records and models."""
    atv: Mapping[str, Any] | None = None
    """What Huang's method read from the limit cycle, if the design rests on that."""
    retuned: tuple[RetunedPid, ...] | None = None
    """Old against new, for PIDs tuned in their model's own scenario; None for any other method."""
    run: Run | None = None
    info_files: tuple[InfoFile, ...] = field(default=(), repr=False)
    loop_gains: LoopGains | None = None
    """Where the figures were measured and not predicted: for cascades, and for fixed gains."""
    matrix: MatrixController | None = None
    """The matrix PID, if that was asked for. The loops then have no ``controller`` of their own."""
    decoupling: Decoupling | None = None

    def __post_init__(self) -> None:
        if self.reason is not None and self.failure is None:
            object.__setattr__(self, "failure", Failure.OTHER)
        # These three are keys of ``extras``, and so of result.json, as well.
        plant_error = self.failure in PLANT_FAILURES
        keys = {"atv": self.atv, "stages": list(self.stages), "plant_error": plant_error}
        present = {key: value for key, value in keys.items() if value}
        object.__setattr__(self, "extras", {**present, **self.extras})

    @property
    def ok(self) -> bool:
        return self.reason is None

    @property
    def status(self) -> str:
        return "ok" if self.ok else "failed"

    @property
    def controllers(self) -> tuple[Controller, ...]:
        """One for each loop; none after a failure, and none beside a ``matrix``."""
        return tuple(loop.controller for loop in self.loops if loop.controller)

    @property
    def at_actuator(self) -> AtActuator | None:
        """None without figures, and for a model's PIDs that were tuned one after another."""
        if self.retuned is not None or not (self.rig or self.fit):
            return None
        firsts = [chain[0] for chain in self.rig.chains] if self.rig else range(len(self.loops))
        seen = [self.loops[index].predicted for index in firsts]
        if not all(seen):
            return None

        def known(name: str) -> list[float]:
            return [value for each in seen if (value := getattr(each, name)) is not None]

        margins = (min(known(name), default=None) for name in AtActuator._fields[2:])
        return AtActuator(max(known("ms")), max(known("mt")), *margins)


def controllers_of(subject: Result | Candidate) -> tuple[Controller, ...]:
    """What closes the loops: a PID for each, or the rows of the matrix PID."""
    return subject.matrix.rows if subject.matrix else subject.controllers


@dataclass(frozen=True, repr=False)
class Check(Result):
    """The outcome of ``check``. It is true if ``ok``, and keeps its controllers in any case."""

    require: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The bounds, under keys such as ``phase_margin.min``."""

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        """Short, since a failed assertion shows it."""
        return f"<{self.source}: {self.reason or 'passed'}>"


@dataclass(frozen=True)
class Comparison(Displayed):
    """The outcome of ``compare``."""

    on: str
    base: Result
    rows: tuple[Candidate, ...]
    reference: Model | None = None
    """The plant's own transfer functions, if known: Ms and the margins are then theirs."""
