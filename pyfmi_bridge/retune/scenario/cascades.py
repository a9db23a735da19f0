"""Which PID gives another its setpoint. Trying it finds the link, whatever it passes through."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ...openmodelica.simulate import SimulationError
from .bench import Bench
from .difference import sampled_difference
from .measure import SMALL_LOAD, load_at
from .moments import choose_moments

_SOLVER_NOISE = 1e-4  # of the largest error or setpoint in the scenario


def inner_loops(bench: Bench, outer: int) -> set[int]:
    """Those whose setpoints move when a load is added to this PID's output."""
    try:
        base = bench.fine_run({})
        moments = choose_moments(base.traces[outer], 1)
        if not moments:
            return set()
        load = load_at(base.traces[outer], outer, moments[0], SMALL_LOAD)
        loaded = bench.fine_run({}, load)
    except SimulationError:
        return set()
    inner = set()
    for index, (before, after) in enumerate(zip(base.traces, loaded.traces, strict=True)):
        change = sampled_difference(before, after, load, (load.stop_time - load.time) / 2)
        error, setpoint = np.abs(change.error * load.size), np.abs(change.further[0] * load.size)
        # A PID with only an error input shows its setpoint as a jump: a plant would take time.
        moved = setpoint.max() if before.setpoint.any() else error[1]
        if index != outer and moved > max(0.2 * error.max(), _SOLVER_NOISE * before.peak):
            inner.add(index)
    return inner


def stages(groups: Sequence[Sequence[int]], inner: Sequence[set[int]]) -> list[int]:
    """For each group, 1 if it has no inner loops, and else one more than theirs."""
    below = {
        place: [
            other
            for other, theirs in enumerate(groups)
            if other != place and any(inner[m] & set(theirs) for m in members)
        ]
        for place, members in enumerate(groups)
    }
    numbers: dict[int, int] = {}
    try:
        for place in TopologicalSorter(below).static_order():
            numbers[place] = 1 + max((numbers[other] for other in below[place]), default=0)
    except CycleError:  # They move each other's setpoints, so any order is as good.
        return [1] * len(groups)
    return [numbers[place] for place in range(len(groups))]
