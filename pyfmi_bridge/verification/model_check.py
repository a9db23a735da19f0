"""Holds a model against the plant's measured frequency response, and mends it if they differ."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..analysis.loop import crossover, is_stable
from ..core.controller import Controller
from ..core.errors import TuningError
from ..core.model import Model
from ..core.rig import Rig
from ..processes.isolation import isolated
from .frequency_response import FrequencyResponse, measure, measure_twice
from .small_steps import Approach, Bench


@dataclass(frozen=True)
class ModelCheck:
    response: FrequencyResponse | None = None
    """None if the plant has no linear response to small steps."""
    better: Model | None = None
    """A fit to that response, if it contradicts the model."""


def check_model(
    rig: Rig, model: Model, controllers: Sequence[Controller], approach: Approach | None = None
) -> ModelCheck:
    """Whether the model is right wherever it matters to these controllers."""
    own, period = (model, controllers), rig.sample_time or 0.0
    holding = own if is_stable(model, controllers) else None
    bench = Bench(rig, crossover(model, controllers), approach or holding, holding)
    try:
        response = isolated(measure, bench)
        if not (response and response.confirms(model, controllers, period)):
            response = isolated(measure_twice, bench)
    except TuningError:  # The steps on the plant meet the same trouble, and report it.
        return ModelCheck()
    if response is None or response.confirms(model, controllers, period):
        return ModelCheck(response)
    return ModelCheck(response, response.fitted())


def measured_model(
    rig: Rig, crossovers: Sequence[float], approach: Approach | None
) -> Model | None:
    """A model from the frequency response alone, for loops of about these crossovers."""
    try:
        response = isolated(measure_twice, Bench(rig, tuple(crossovers), approach))
    except TuningError:
        return None
    return response.fitted() if response else None
