"""Holds a model against the plant's measured frequency response, and mends it if they differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.loop import crossover, is_stable, main_crossover
from ..core.controller import Controller
from ..core.errors import TuningError
from ..core.model import Model
from ..core.rig import Rig
from ..plants.running import on_plant
from .frequency_response import FrequencyResponse, measure, measure_twice
from .small_steps import Approach, Bench

_SAME_CROSSOVER = 1.5
"""A crossover that has moved by less than this factor moves the band by 3% of its 5.5 decades."""


@dataclass(frozen=True)
class ModelCheck:
    response: FrequencyResponse | None = None
    """None if the plant has no linear response to small steps."""
    better: Model | None = None
    """A fit to that response, if it contradicts the model."""


def check_model(
    rig: Rig,
    model: Model,
    controllers: Sequence[Controller],
    approach: Approach | None = None,
    earlier: FrequencyResponse | None = None,
) -> ModelCheck:
    """Whether the model is right wherever it matters to these controllers.

    An ``earlier`` response may show that, if it was measured for about the same crossovers.
    """
    own, period = (model, controllers), rig.sample_time or 0.0
    holding = own if is_stable(model, controllers) else None
    bench = Bench(rig, (*main_crossover(*own), *crossover(*own)), approach or holding, holding)
    if earlier and _serves(earlier, bench) and earlier.confirms(model, controllers, period):
        return ModelCheck(earlier)
    try:
        response = on_plant(rig, measure, bench)
        if not (response and response.confirms(model, controllers, period)):
            response = on_plant(rig, measure_twice, bench, response)
    except TuningError:  # The steps on the plant meet the same trouble, and report it.
        return ModelCheck()
    if response is None or response.confirms(model, controllers, period):
        return ModelCheck(response)
    return ModelCheck(response, response.fitted())


def _serves(earlier: FrequencyResponse, bench: Bench) -> bool:
    moved = np.abs(np.log(np.divide(bench.crossovers, earlier.bench.crossovers))).max()
    return earlier.bench.rig == bench.rig and bool(moved <= np.log(_SAME_CROSSOVER))


def measured_model(
    rig: Rig, crossovers: Sequence[float], approach: Approach | None
) -> Model | None:
    """A model from the frequency response alone, for loops of about these crossovers."""
    try:
        response = on_plant(rig, measure_twice, Bench(rig, tuple(crossovers), approach))
    except TuningError:
        return None
    return response.fitted() if response else None
