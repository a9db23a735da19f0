"""A PID whose gains follow a table over a signal, as ``RelayTuner.ScheduledPID`` has it.

    du = k·(b·dr − dy + (r − y)/ti·dt) + d(k·b)·(r − r/(1 + ti·s)) + dD

    D = k·td·s/(1 + tf·s)·(c·r − y)

This is the velocity form (Åström and Hägglund, Advanced PID Control, 2006): the gains act on
changes alone, so that moving them moves nothing. About any steady state the loop is therefore that
of the plain PID with the gains of that point. The middle term rescales the kick of a recent
setpoint step, which would else be given with the old gain and taken back with the new one.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass

from .pid import FILTER_RATIO, TRACKING_RATIO, PidLaw, SampledPid

TRANSITION_RATIO = 0.05
"""The time constant with which the gains follow the table, over the shortest ``ti``."""
_SHORTEST_FILTER = 0.01
"""Of the longest ``tf``. It keeps the derivative's filter finite where ``td`` is 0."""
_COLUMNS = ("point", "k", "Ti", "Td", "wp", "Nd")


@dataclass(frozen=True)
class ScheduledLaw:
    """A PI or a PID for each of some rising points. All have the same ``c`` and the same sign."""

    points: tuple[float, ...]
    laws: tuple[PidLaw, ...]
    tracking_ratio: float = TRACKING_RATIO
    """The anti-windup's time constant over ``ti``."""

    @property
    def rows(self) -> list[tuple[float, ...]]:
        """Each is ``(point, k, ti, td, b, td/tf)``."""
        ratios = [law.td / law.tf if law.td and law.tf else None for law in self.laws]
        usual = next(filter(None, ratios), FILTER_RATIO)
        return [
            (point, law.k, law.ti, law.td, law.b, ratio or usual)
            for point, law, ratio in zip(self.points, self.laws, ratios, strict=True)
        ]

    @property
    def transition_time(self) -> float:
        return TRANSITION_RATIO * min(law.ti for law in self.laws)

    @property
    def shortest_filter(self) -> float:
        *_, td, _, ratio = map(max, zip(*self.rows, strict=True))
        return _SHORTEST_FILTER * td / ratio

    def at(self, point: float) -> PidLaw:
        """The plain PID that the schedule is while the signal rests there."""
        k, weighted, ti, td, tf = scheduled_gains(self.rows, self.shortest_filter, point)
        return PidLaw(k, ti, td, tf * bool(td), weighted / k, self.laws[0].c)

    def sampled(self, u_min: float, u_max: float, u: float) -> "SampledScheduledPid":
        constants = self.shortest_filter, self.transition_time, self.laws[0].c, self.tracking_ratio
        return SampledScheduledPid(self.rows, *constants, u_min, u_max, u)

    def modelica_table(self) -> str:
        """The modifier of ``table``, without the last columns where they have their defaults."""
        rows, defaults = self.rows, (0.0, 1.0, FILTER_RATIO)
        count = len(_COLUMNS)
        while count > 3 and all(math.isclose(row[count - 1], defaults[count - 4]) for row in rows):
            count -= 1
        lines = [", ".join([repr(row[0]), *(f"{x:.6g}" for x in row[1:count])]) for row in rows]
        return f"table=[\n  // {', '.join(_COLUMNS[:count])}\n  " + ";\n  ".join(lines) + "]"


def scheduled_gains(
    rows: list[tuple[float, ...]], shortest_filter: float, point: float
) -> list[float]:
    """``[k, k·b, ti, td, tf]``, with the end rows held outside the table.

    Between rows 1/k is linear, which is exact if the plant's gain is. A linear k would be too high.
    """
    index = max(bisect_right(rows, point, key=lambda row: row[0]) - 1, 0)
    below, above = rows[index], rows[min(index + 1, len(rows) - 1)]
    share = (point - below[0]) / (above[0] - below[0]) if above[0] > point > below[0] else 0.0
    ti, td, b, ratio = (x + share * (y - x) for x, y in zip(below[2:], above[2:], strict=True))
    k = 1 / ((1 - share) / below[1] + share / above[1])
    return [k, k * b, ti, td, max(td / ratio, shortest_filter)]


class SampledScheduledPid:
    """The law in discrete time: a ``SampledPid`` whose gains move after each sample."""

    def __init__(
        self,
        rows: list[tuple[float, ...]],
        shortest_filter: float,
        transition_time: float,
        c: float,
        tracking_ratio: float,
        u_min: float,
        u_max: float,
        u: float,
    ) -> None:
        self._rows, self._shortest_filter = rows, shortest_filter
        self._transition_time, self._c, self._tracking_ratio = transition_time, c, tracking_ratio
        self._gains: list[float] = []
        self._target: list[float] = []
        self._setpoint = self._lagged = 0.0
        self._pid = SampledPid(self._law([1.0, 1.0, 1.0, 0.0, 0.0]), u_min, u_max, u)

    def update(self, setpoint: float, y: float, point: float, dt: float) -> float:
        """The input to apply now; ``dt`` is the time since the call before."""
        target = scheduled_gains(self._rows, self._shortest_filter, point)
        if old := self._gains:
            decay = math.exp(-dt / self._transition_time)
            pairs = zip(self._target, old, strict=True)
            self._gains = [aim + (gain - aim) * decay for aim, gain in pairs]
            recent = (self._setpoint - self._lagged) * math.exp(-dt / old[2])
        else:
            self._gains, self._setpoint, old, recent = target, setpoint, target, 0.0
        self._pid.change_law(self._law(self._gains), (self._gains[1] - old[1]) * recent)
        self._lagged, self._setpoint, self._target = self._setpoint - recent, setpoint, target
        return self._pid.update(setpoint, y, dt)

    def _law(self, gains: list[float]) -> PidLaw:
        k, weighted, ti, td, tf = gains
        return PidLaw(k, ti, td, tf, weighted / k, self._c, self._tracking_ratio * ti)
