"""One loop's robustness over a scenario, from loads at several moments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...controllers.pid import PidLaw
from ...openmodelica.simulate import SimulationError
from .bench import Bench, Load, Values
from .difference import load_response
from .local_loop import LocalLoop, Peaks, local_loop
from .moments import Moment, choose_moments, onset_of_swinging
from .trace import Trace

SMALL_LOAD, LARGE_LOAD = 0.01, 0.1
"""Of the actuator's range. With a rate limit, Ms depends on the size of the load."""
_NO_EFFECT = 1e-3
"""A moment at which the actuator has less than this share of its best effect is not in control."""
_NOTICEABLE_LAG = np.radians(5)


@dataclass(frozen=True)
class Measurement:
    small: tuple[LocalLoop, ...] = ()
    large: tuple[LocalLoop, ...] = ()
    reversed_at: tuple[float, ...] = ()
    """The moments that were left out because the plant's sign was the wrong one there."""
    unlike_a_pid: int = 0
    """How many were left out because the block did not act as a PID."""

    def __add__(self, other: "Measurement") -> "Measurement":
        """The newer come first, since they are the likelier to object to gains like theirs."""
        return Measurement(other.small + self.small, other.large + self.large)

    @property
    def is_informative(self) -> bool:
        return any(each.is_informative for each in self.small)

    def covers(self, time: float, within: float) -> bool:
        return any(0 <= each.response.load.time - time <= within for each in self.small)

    def peaks(self, law: PidLaw, delay: float) -> Peaks:
        return Peaks.worst([each.peaks(law, delay) for each in self.small])

    def large_load_ms(self, law: PidLaw, delay: float) -> float | None:
        return max((each.peaks(law, delay).ms for each in self.large), default=None)

    def worst(self, law: PidLaw, delay: float) -> LocalLoop:
        return max(self.small, key=lambda each: each.peaks(law, delay).ms)

    def rate_limit(self, law: PidLaw) -> float | None:
        """The rate of an actuator that makes a large load lag a small one at the crossover.

        A step of size d through a rate limit R is a ramp, whose mean delay is d/(2·R).
        """
        rates = []
        for large in self.large:
            small = next(s for s in self.small if s.response.load.time == large.response.load.time)
            above = np.flatnonzero(np.abs(small.loop_gain(law)) > 1)
            if not len(above):
                continue
            omega = small.omega[above[-1]]
            ratio = np.interp(omega, large.omega, large.plant) / small.plant[above[-1]]
            if (lag := -np.angle(ratio)) > _NOTICEABLE_LAG:
                extra = abs(large.response.load.size) - abs(small.response.load.size)
                rates.append(float(extra * omega / (2 * lag)))
        return max(rates) if rates and len(rates) == len(self.large) else None


def measure(bench: Bench, values: Values, loop: int, law: PidLaw, count: int) -> Measurement:
    """At up to ``count`` moments, with the parameters ``values``, which make the PID ``law``."""
    try:
        base = bench.fine_run(values).traces[loop]
    except SimulationError:
        return Measurement()

    def at(load: Load) -> LocalLoop | bool:
        """Or else, whether there was a response that no PID would give."""
        try:
            response = load_response(
                base, bench.fine_run(values, load).traces[loop], load, law.has_integral
            )
        except SimulationError:
            return False
        if response is None or not (response.error.any() and response.output.any()):
            return False
        if base.point is None:
            return local_loop(response, law) or True
        rise = load.time + np.linspace(0, response.rise_time, 20)
        point = float(np.interp(rise, base.time, base.point).mean())
        local = local_loop(response, law, bench.scales(values, law, point))
        return replace(local, point=point) if local else True

    onsets = {onset_of_swinging(trace) for trace in (base, bench.present.traces[loop])}
    moments = choose_moments(base, count, [time for time in onsets if time is not None])
    outcomes = bench.each(at, [load_at(base, loop, moment, SMALL_LOAD) for moment in moments])
    measured = [each for each in outcomes if isinstance(each, LocalLoop)]
    small = _best_of([each for each in measured if not each.is_reversed])

    sizes = {each.response.load.time: abs(each.response.load.size) for each in small}
    loads = [load_at(base, loop, moment, LARGE_LOAD) for moment in moments if moment.time in sizes]
    loads = [load for load in loads if abs(load.size) > 2 * sizes[load.time]]
    loads = sorted(loads, key=lambda load: -abs(load.size))[: count // 2]
    large = [each for each in bench.each(at, loads) if isinstance(each, LocalLoop)]
    return Measurement(
        small,
        tuple(each for each in large if _is_as_good(each, small) and not each.is_reversed),
        tuple(each.response.load.time for each in measured if each.is_reversed),
        sum(each is True for each in outcomes),
    )


def load_at(base: Trace, loop: int, moment: Moment, share: float) -> Load:
    """The actuator first moves by the load and the PID then against it, so both need headroom."""
    size = min(share * base.span, moment.headroom / 2)
    upper, lower = (np.interp(moment.time, base.time, limit) for limit in (base.upper, base.lower))
    sign = 1.0 if moment.output - lower >= upper - moment.output else -1.0
    return Load(loop, moment.time, sign * size, moment.end)


def _is_as_good(loop: LocalLoop, others: Sequence[LocalLoop]) -> bool:
    return loop.is_complete or (
        loop.is_informative and not any(each.is_complete for each in others)
    )


def _best_of(loops: Sequence[LocalLoop]) -> tuple[LocalLoop, ...]:
    """Those in which the loop was seen to act most fully, of all in which it had an effect."""
    effects = [np.abs(each.response.error).max() for each in loops]
    acting = [x for x, size in zip(loops, effects, strict=True) if size > _NO_EFFECT * max(effects)]
    informative = [each for each in acting if each.is_informative]
    return tuple([each for each in informative if each.is_complete] or informative or acting)
