"""A table of gains from the plants that were measured at the moments of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from ...controllers.pid import PidLaw
from ...controllers.scheduled import ScheduledLaw
from ..scenario.local_loop import LocalLoop
from ..scenario.measure import Measurement
from ..scenario.requirements import MEASUREMENT_ERROR, Robustness
from .bench import MOST_ROWS

_RANGEABILITY = 50.0
"""The most by which one row's bound on k may exceed another's: that of a usual control valve."""
_GAIN_STEPS = 2.0 ** -np.arange(0, 20, 0.5)
_TI_STEPS = 2.0 ** np.arange(-10, 10)  # in rise times of the response that was measured
_BISECTIONS = 8  # which leave 0.3% of such a step


def under(loop: LocalLoop, table: ScheduledLaw) -> LocalLoop:
    """The loop as it would be measured with this table, whose first row is the declared law."""
    first, local = table.laws[0], table.at(loop.point)
    return replace(loop, gain_scale=local.k / first.k, rate_scale=first.ti / local.ti)


def all_under(seen: Measurement, table: ScheduledLaw) -> Measurement:
    small, large = (tuple(under(x, table) for x in loops) for loops in (seen.small, seen.large))
    return Measurement(small, large)


def flat(law: PidLaw, tracking_ratio: float) -> ScheduledLaw:
    """A single controller."""
    return ScheduledLaw((0.0,), (law,), tracking_ratio)


@dataclass(frozen=True)
class Designer:
    """Each row has the most integral gain within the bounds: MIGO (Åström and Hägglund, 2006)."""

    single: ScheduledLaw
    """Whose sign, weights, derivative time and anti-windup every row has."""
    robustness: Robustness
    most_gain: float
    """Where the plant's gain is highest. Elsewhere k may give as much loop gain."""
    resolution: float
    """Values of the signal that are closer than this share a row."""

    def design(
        self, newest: Sequence[LocalLoop], older: Sequence[LocalLoop]
    ) -> tuple[ScheduledLaw, float] | None:
        """The table, and the factor by which its k may yet rise. None if a row has no gains.

        An older plant is designed for only where the table would else break the bounds.
        """
        loops, others = list(newest), list(older)
        speed = 1 / float(np.median([each.response.rise_time for each in loops]))
        rows: dict[tuple[LocalLoop, ...], PidLaw | None] = {}

        def plant_gain(loop: LocalLoop) -> float:
            return float(np.interp(speed, loop.omega, np.abs(loop.plant)))

        highest = max(map(plant_gain, (*loops, *others)))

        def most_gain(group: Sequence[LocalLoop]) -> float:
            return self.most_gain * min(highest / max(map(plant_gain, group)), _RANGEABILITY)

        while True:
            groups = self._grouped(loops)
            rows |= {each: self._row(each, most_gain(each)) for each in groups if each not in rows}
            laws = tuple(filter(None, (rows[each] for each in groups)))
            if len(laws) < len(groups):
                return None
            table = ScheduledLaw(tuple(map(self._point, groups)), laws, self.single.tracking_ratio)
            peaks = [under(x, table).peaks(laws[0], self.robustness.delay).ms for x in others]
            if (
                max(peaks, default=0) <= MEASUREMENT_ERROR * self.robustness.ms
                or len(groups) >= MOST_ROWS
            ):
                pairs = zip(groups, laws, strict=True)
                return table, max(1.0, min(most_gain(each) / abs(law.k) for each, law in pairs))
            loops.append(others.pop(int(np.argmax(peaks))))

    def _grouped(self, loops: Sequence[LocalLoop]) -> list[tuple[LocalLoop, ...]]:
        groups: list[tuple[LocalLoop, ...]] = []
        for loop in sorted(loops, key=lambda each: each.point):
            if groups and loop.point - groups[-1][0].point <= self.resolution:
                groups[-1] += (loop,)
            else:
                groups.append((loop,))
        return groups

    def _point(self, group: Sequence[LocalLoop]) -> float:
        mean = float(np.mean([each.point for each in group]))
        return round(mean, 1 - math.floor(math.log10(self.resolution))) + 0.0

    def _row(self, group: Sequence[LocalLoop], most_gain: float) -> PidLaw | None:
        """From the highest k down, to the first maximum of k/Ti."""
        seen, law = all_under(Measurement(tuple(group)), self.single), self.single.laws[0]
        rise_time = max(each.response.rise_time for each in group)

        def with_gains(gain: float, ti: float) -> PidLaw:
            return replace(law, k=math.copysign(gain, law.k), ti=ti)

        def least_ti(gain: float) -> float:
            # From the short end: a response says little of a far slower integral than its own.
            times = (rise_time * _TI_STEPS).tolist()
            met = (ti for ti in times if self.robustness.is_met(with_gains(gain, ti), seen))
            if math.isinf(long := next(met, math.inf)):
                return long
            short = long / 2
            for _ in range(_BISECTIONS):
                middle = math.sqrt(short * long)
                is_met = self.robustness.is_met(with_gains(gain, middle), seen)
                short, long = (short, middle) if is_met else (middle, long)
            return long

        best, most = 0.0, 0.0
        for gain in (most_gain * _GAIN_STEPS).tolist():
            if (integral_gain := gain / least_ti(gain)) < most:
                break
            best, most = gain, integral_gain
        if not most:
            return None
        bounds = best * _GAIN_STEPS[1], min(best / _GAIN_STEPS[1], most_gain)
        finer = minimize_scalar(
            lambda gain: -gain / least_ti(gain), bounds=bounds, options={"xatol": best / 50}
        )
        best = float(finer.x) if -finer.fun > most else best
        return with_gains(best, least_ti(best))
