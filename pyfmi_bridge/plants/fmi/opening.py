"""Picks the interface and the solver with which an FMU runs as a plant."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.rig import Value
from ..protocol import Plant
from .archive import from_omc, model_description
from .cosimulation import CheckedPlant, FixedStepPlant
from .exchange import ModelExchange
from .exchange_plant import ExchangePlant
from .instance import CoSimulation

_OWN_SOLVER_TOLERANCE = 1e-8


@contextmanager
def open_fmu(
    fmu: Path,
    inputs: Sequence[str],
    outputs: Sequence[str],
    values: Mapping[str, Value],
    sample_time: float | None,
) -> Iterator[Plant]:
    """The FMU at time 0. ``values`` are checked, and include those of all ``inputs``."""
    declared = model_description(fmu)
    # omc's own solvers go wrong with status OK, but its binary always holds Model Exchange too.
    if declared.modelExchange or from_omc(declared):
        with closing(ModelExchange(fmu, "plant")) as model:
            model.initialize(values)
            held = [float(values[name]) for name in inputs]
            with closing(ExchangePlant(model, inputs, outputs, held)) as exchange_plant:
                yield exchange_plant
        return

    def instantiate() -> CoSimulation:
        instance = CoSimulation(fmu, "plant")
        instance.initialize(values, tolerance=_OWN_SOLVER_TOLERANCE)
        return instance

    step = _own_step(fmu, declared, sample_time)
    plant = (
        FixedStepPlant(instantiate(), inputs, outputs, step)
        if step
        else CheckedPlant(instantiate, inputs, outputs)
    )
    with closing(plant):
        yield plant


def _own_step(fmu: Path, declared: Any, sample_time: float | None) -> float | None:
    interface = declared.coSimulation
    text = interface.fixedInternalStepSize
    if not interface.canHandleVariableCommunicationStepSize:
        text = text or getattr(declared.defaultExperiment, "stepSize", None) or sample_time
        if not text:
            raise InputError(
                f"{fmu.name} takes only steps of one size, and does not say which. "
                "Give that step as --sample-time."
            )
    try:
        step = float(text or 0)
    except ValueError:
        step = -1.0
    if not 0 <= step < float("inf"):
        raise InputError(f"{fmu.name} declares a step of {text!r}. Export it again.")
    return step or None
