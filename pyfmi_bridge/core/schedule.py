"""A scheduled PID for one loop, and what was seen when it ran on the plant."""

import math
from dataclasses import dataclass, replace

from ..controllers.pid import TRACKING_RATIO
from ..controllers.scheduled import ScheduledLaw
from .controller import Controller, controller_of
from .record import Signal

WORTH_SCHEDULING = 0.9
"""The IAE over that of the best single controller, up to which a table pays for its upkeep."""


@dataclass(frozen=True)
class GainSchedule:
    """All that it takes to write the controller as Modelica or as code."""

    signal: Signal
    """What the gains are scheduled over."""
    input: Signal
    output: Signal
    points: tuple[float, ...]
    controllers: tuple[Controller, ...]
    """One for each point."""
    u_min: float
    u_max: float
    u0: float
    c: float = 0.0
    """The setpoint's weight in the derivative."""
    tracking_ratio: float = TRACKING_RATIO
    sample_time: float = 0.0
    """The period with which it was verified; 0 is continuous."""
    longest_period: float = math.inf
    """Up to this period, Ms rises by no more than a twentieth wherever it was measured."""

    @property
    def law(self) -> ScheduledLaw:
        laws = tuple(replace(each.law, c=self.c) for each in self.controllers)
        return ScheduledLaw(self.points, laws, self.tracking_ratio)

    def at(self, point: float) -> Controller:
        return controller_of(self.law.at(point))


@dataclass(frozen=True)
class PointCheck:
    """Ms, measured in closed loop at one value of the signal. None is an unstable loop."""

    point: float
    ms: float | None
    single_ms: float | None = None


@dataclass(frozen=True)
class Sweep:
    """One controller's run across the working points."""

    name: str
    iae: float
    travel: float
    time: tuple[float, ...]
    setpoint: tuple[float, ...]
    measured: tuple[float, ...]
    actuator: tuple[float, ...]


@dataclass(frozen=True)
class ScheduleTrial:
    """A schedule on the plant, beside the best single controller."""

    gains: GainSchedule
    reason: str | None = None
    """Why it must not be used."""
    warnings: tuple[str, ...] = ()
    checks: tuple[PointCheck, ...] = ()
    scenario: str = ""
    """What the sweeps ran through, such as "a staircase of setpoints"."""
    sweeps: tuple[Sweep, ...] = ()
    """The schedule's, for each way to connect it; then the single controller's."""
    single: Controller | None = None

    @property
    def ok(self) -> bool:
        return self.reason is None

    @property
    def iae_ratio(self) -> float | None:
        """The IAE of the worse connection over the single controller's, if there is one."""
        if not (self.single and self.sweeps):
            return None
        return max(each.iae for each in self.sweeps[:-1]) / (self.sweeps[-1].iae or math.inf)

    @property
    def is_worth_it(self) -> bool:
        return self.ok and (self.iae_ratio or 0.0) <= WORTH_SCHEDULING
