"""What the stages are asked for, and what they have learnt so far."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..core.controller import Controller, Design, Spec
from ..core.errors import TuningError
from ..core.model import Model
from ..core.record import Fit, Record
from ..core.result import Interaction, LoopResult, Verification
from ..core.rig import Rig
from ..experiment.master import Run
from ..experiment.pretest import PreTest
from ..verification.frequency_response import FrequencyResponse
from ..verification.nonlinearity import Flaw
from ..verification.small_steps import Approach

Realise = Callable[[tuple[Controller, ...]], tuple[Controller, ...]]


@dataclass(frozen=True)
class Task:
    """What is the same in every attempt."""

    source: str
    spec: Spec
    pairing: str | None = None
    experiment: str | None = None
    realise: Realise = tuple
    """Gives designed controllers as their target can hold them, so that those are verified."""
    ranges: Mapping[str, float] = field(default_factory=dict)
    """The ranges of a log's actuators, where they are known, by the input's name."""

    def sampled(self, period: float | None) -> Self:
        return replace(self, spec=replace(self.spec, sample_time=period)) if period else self


@dataclass
class Evidence:
    """One attempt's findings, in the order in which the stages add them."""

    task: Task
    loops: tuple[LoopResult, ...]
    """Each loop's signals, its block's own answer and the cost of its experiment."""
    rig: Rig | None = None
    pretest: PreTest | None = None
    approach: Approach | None = None
    """What took the plant to the working point of the experiment."""
    run: Run | None = None
    record: Record | None = None
    fit: Fit | None = None
    interaction: Interaction | None = None
    spec: Spec | None = None
    """The task's, with the bound on the gain that the record supports."""
    basis: Model | None = None
    """The model that the rule worked on. The classic methods bring their own."""
    atv: dict[str, Any] | None = None
    design: Design | None = None
    response: FrequencyResponse | None = None
    revised: bool = False
    """Whether the model is a fit to that response, and no longer to the record."""
    flaws: tuple[Flaw, ...] | None = None
    """None until they have been looked for."""
    verification: Verification | None = None
    linearized: Model | None = None
    wandering: str | None = None
    """An output that keeps going to and fro while the inputs are held."""
    warnings: list[str | None] = field(default_factory=list)
    error: TuningError | None = None

    @classmethod
    def of_rig(cls, task: Task, rig: Rig) -> Self:
        return cls(task, tuple(LoopResult(loop.input, loop.output) for loop in rig.loops), rig)


@dataclass(frozen=True)
class Trial:
    """A design, and what it did on the plant."""

    design: Design
    verification: Verification
    amplitude: float = 1.0
    """Of the steps, over their usual size."""

    @property
    def measured_ms(self) -> float:
        """The worst loop's; infinite if the loops did not settle."""
        return float("inf") if self.verification.problem else max(self.verification.ms)
