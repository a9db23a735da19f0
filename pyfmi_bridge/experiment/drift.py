"""Whether a plant was out of trim: it drifted far from its start before it came to rest.

An output is far from its start if a step of the usual size in the inputs would not have moved it
that much in the same time. The loop was then tuned outside the range that its steps cover.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.errors import PlantError
from ..core.record import Signal
from ..core.rig import Loop, Rig
from ..plants.fmi.description import describe
from ..plants.opening import open_plant

_USUAL_SHARE = 0.05
"""Of an input's range, as in the probe and in verification."""
_STEPS = 50
_MOST_WATCHED, _MOST_NAMED = 32, 3


def drift_warning(rig: Rig) -> str | None:
    """All declared outputs count, since a rate rests at zero in a dive too. Run it ``isolated``."""
    signals = [loop.output for loop in rig.loops]
    declared = (Signal(each.name, each.unit) for each in describe(rig.plant).outputs)
    signals += [each for each in declared if each not in signals][:_MOST_WATCHED]
    try:
        resting = _outputs(rig, signals, None)
        steps = [_outputs(rig, signals, own) - resting for own in range(len(rig.chains))]
    except PlantError:  # The steps are a yardstick only, and may go where the plant cannot.
        return None
    reach, drift = np.abs(steps).max(axis=(0, 1)), np.abs(resting[-1] - resting[0])
    # An output that no input moves, such as the weather, says nothing of the trim.
    far = np.flatnonzero((drift > reach) & (reach > 1e-6 * drift))[:_MOST_NAMED]
    if not len(far):
        return None
    moves = ", and ".join(
        f"{signals[i].name!r} from {resting[0, i]:.4g} to {resting[-1, i]:.4g}" for i in far
    )
    inputs = " and ".join(f"{loop.input.name!r} at {loop.u0:.4g}" for loop in rig.actuators)
    return (
        f"With {inputs}, the plant drifted far from its start before the experiment: {moves}. The "
        "gains suit where it came to. If it should stay at its start, give its trim as --u0, which "
        "may name a variable of the plant."
    )


def _outputs(rig: Rig, signals: list[Signal], stepped: int | None) -> Array:
    """Over the lead time, with one input stepped or none."""
    inputs = [loop.u0 for loop in rig.actuators]
    if stepped is not None:
        loop = rig.actuators[stepped]
        size = _USUAL_SHARE * (loop.u_max - loop.u_min)
        inputs[stepped] += size if loop.u0 + size <= loop.u_max else -size
    # As further stages of the last cascade, the other outputs are read and drive nothing.
    further = tuple(Loop(each, each, 0.0, 0.0, 0.0) for each in signals[len(rig.loops) :])
    *sizes, last = map(len, rig.chains)
    cascades = (*sizes, last + len(further))
    with open_plant(
        replace(rig, loops=rig.loops + further, cascades=cascades, lead_time=0)
    ) as plant:
        dt = max(rig.lead_time / _STEPS, plant.fixed_step or 0.0)
        return np.array([plant.outputs, *(plant.advance(inputs, dt) for _ in range(_STEPS))])
