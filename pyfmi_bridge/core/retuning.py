"""What retuning inside a model's own scenario found: old against new, for each PID."""

from dataclasses import dataclass

from .arrays import Array
from .controller import Controller
from .schedule import GainSchedule, PointCheck


@dataclass(frozen=True)
class ScenarioFigures:
    """One loop over the whole scenario."""

    iae: float
    peak: float
    """The largest error."""
    travel: float
    """The total movement of the limited signal."""
    steps: int
    """The solver's."""
    ms: float | None
    """The worst over the moments that were measured; None if the loop is unstable at one."""
    mt: float | None
    large_load_ms: float | None
    """The same for a load of a tenth of the range; None also where there is no room for one."""
    time_at_limits: float
    iae_at_limits: float
    """The part of ``iae`` that gathers while the actuator is at a limit."""


@dataclass(frozen=True, eq=False)
class Choice:
    """One set of gains, with the modifier that gives them and their run of the scenario."""

    controller: Controller
    modifier: str
    figures: ScenarioFigures
    time: Array
    setpoint: Array
    measured: Array
    actuator: Array


@dataclass(frozen=True)
class RetunedPid:
    path: str
    kept: bool
    verdict: str
    """One sentence on why the gains were replaced or kept."""
    current: Choice
    tuned: Choice
    """With the present gains if they are kept."""
    alternatives: dict[str, Choice]
    """``gentler`` and ``faster``, or ``robust`` where robustness has a price."""
    moments: tuple[float, ...]
    """The times at which the loop's robustness was measured."""
    rate_limit: float | None = None
    """The actuator's, in its unit per second, if one shows."""
    schedule: GainSchedule | None = None
    """What takes the PID's place. ``tuned`` then has its gains at its least robust moment."""
    checks: tuple[PointCheck, ...] = ()
    """The schedule's Ms at each of the moments."""
