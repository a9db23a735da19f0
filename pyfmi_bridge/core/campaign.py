"""What a campaign found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .controller import Controller
from .matrix import MatrixController
from .result import Result
from .schedule import ScheduleTrial

FREQUENCY_FIGURES = ("phase_margin", "gain_margin_db", "delay_margin", "crossover", "bandwidth")
FIGURES = (
    "ms",
    "mt",
    "iae",
    "overshoot",
    "rise_time",
    "peak",
    "deviation",
    *FREQUENCY_FIGURES,
    "settling_time",
)
"""What a requirement can bound."""
_STEP_FIGURES = ("iae", "overshoot", "rise_time", "peak", "settling_time")


@dataclass(frozen=True, slots=True)
class LoopFigures:
    """One loop of one case. None means that there is no such figure."""

    input: str
    output: str
    controller: Controller | None = None
    ms: float | None = None
    mt: float | None = None
    iae: float | None = None
    overshoot: float | None = None
    rise_time: float | None = None
    peak: float | None = None
    """The output's largest deviation after a unit load step."""
    deviation: float | None = None
    """The output's largest deviation during the experiment."""
    phase_margin: float | None = None
    gain_margin_db: float | None = None
    delay_margin: float | None = None
    crossover: float | None = None
    bandwidth: float | None = None
    settling_time: float | None = None


def loop_figures(result: Result) -> tuple[LoopFigures, ...]:
    """What a result holds of each loop's figures."""
    steps = result.verification.performance if result.verification else ()
    loops = []
    for index, loop in enumerate(result.loops):
        figures = {"deviation": loop.experiment.max_deviation} if loop.experiment else {}
        if loop.predicted:
            figures |= {n: getattr(loop.predicted, n) for n in ("ms", "mt", *FREQUENCY_FIGURES)}
        if loop.predicted and result.matrix and (joint := result.decoupling):
            # A bound on Ms or Mt holds for the singular values too, as it does in the design.
            figures["ms"] = max(figures["ms"], joint.measured_ms or joint.matrix.ms)
            figures["mt"] = max(figures["mt"], joint.measured_mt or joint.matrix.mt)
        if (loop.controller or result.matrix) and index < len(steps):
            figures |= {name: getattr(steps[index], name) for name in _STEP_FIGURES}
        loops.append(LoopFigures(loop.input.name, loop.output.name, loop.controller, **figures))
    return tuple(loops)


@dataclass(frozen=True, slots=True)
class CaseResult:
    name: str
    status: str
    """``passed``; ``failed`` for no controller or a broken requirement; ``error`` for no answer."""
    reason: str | None
    result: str
    """The case's folder, relative to the campaign's."""
    group: str
    """The name in the campaign file, which all cases of a sweep share."""
    point: Mapping[str, Any]
    """The values of the swept keys."""
    loops: tuple[LoopFigures, ...]
    report: str | None
    """The file in the case's folder that a person should open."""
    seconds: float
    matrix: MatrixController | None = None
    """The matrix PID, if the case has one. Its loops then have no ``controller``."""


@dataclass(frozen=True)
class Schedule:
    """The controllers of a sweep over working points, and one set that serves them all."""

    name: str
    table: str
    """The CSV file, relative to the campaign's folder."""
    keys: tuple[str, ...]
    """The swept keys that make a working point."""
    cases: tuple[CaseResult, ...]
    """One for each working point."""
    single: tuple[Controller, ...] = ()
    single_figures: tuple[tuple[LoopFigures, ...], ...] = ()
    """For each working point, what ``single`` achieves on its model."""
    reason: str | None = None
    """Why there is no ``single``."""
    warnings: tuple[str, ...] = ()
    trial: ScheduleTrial | None = None
    """The table as a scheduled PID, on the plant."""
    no_block: str | None = None
    """Why there is no ``trial``."""

    @property
    def block(self) -> str | None:
        """Schedule.mo, relative to the campaign's folder; None unless the trial was passed."""
        folder = self.table.rpartition("/")[0]
        return f"{folder}/Schedule.mo" if self.trial and self.trial.ok else None


@dataclass(frozen=True)
class CampaignResult:
    """The outcome of ``campaign``."""

    source: str
    cases: tuple[CaseResult, ...]
    schedules: tuple[Schedule, ...] = ()
    reused: int = 0
    """How many of the cases an earlier run had finished."""

    @property
    def ok(self) -> bool:
        return all(case.status == "passed" for case in self.cases)

    def count(self, status: str) -> int:
        return sum(case.status == status for case in self.cases)
