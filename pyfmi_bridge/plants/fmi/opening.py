"""Picks the interface and the solver with which an FMU runs as a plant."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.rig import Rig, Value
from ..protocol import Plant
from .archive import file_identity, from_omc, model_description
from .cosimulation import FixedStepPlant, Run
from .exchange import ModelExchange
from .exchange_plant import ExchangePlant
from .instance import CoSimulation
from .step_doubling import StepDoublingPlant
from .stepping import Stepping, StepTest

_OWN_SOLVER_TOLERANCE = 1e-8
"""Relative to the states' size, not their motion, so it is a hundredth of what CVode is given."""
_TEST_STEP = 0.05
"""Of an input's range, as in the master's probe."""
_steppings: dict[str, Stepping] = {}


@contextmanager
def open_fmu(fmu: Path, rig: Rig, values: Mapping[str, Value]) -> Iterator[Plant]:
    """The FMU at its start time. ``values`` are checked, and include those of the rig's inputs."""
    inputs = [loop.input.name for loop in rig.actuators]
    outputs = [loop.output.name for loop in rig.loops]
    if model := _model_exchange(fmu):
        with closing(model):
            model.initialize(values, model.description.start_time)
            held = [loop.u0 for loop in rig.actuators]
            with closing(ExchangePlant(model, inputs, outputs, held)) as exchange_plant:
                yield exchange_plant
        return

    def new_run() -> Run:
        instance = CoSimulation(fmu, "plant")
        instance.initialize(values, instance.description.start_time, _OWN_SOLVER_TOLERANCE)
        return Run(instance, inputs, outputs)

    if (key := repr((file_identity(fmu), rig.loops, values, rig.sample_time))) not in _steppings:
        _steppings[key] = _stepping(fmu, rig, new_run)
    stepping = _steppings[key]
    plant: FixedStepPlant | StepDoublingPlant
    if step := stepping.inner_step:
        most = stepping.most_in_a_call
        plant = FixedStepPlant(new_run(), step, most, stepping.resolution, rig.sample_time)
    else:
        plant = StepDoublingPlant(new_run, stepping.resolution)
    with closing(plant):
        yield plant


def initial_values(fmu: Path, names: Sequence[str], values: Mapping[str, Value]) -> list[float]:
    """Any variables, parameters too, after the initialisation. Call it within ``isolated``."""
    with closing(_model_exchange(fmu) or CoSimulation(fmu, "plant")) as instance:
        instance.initialize(values, instance.description.start_time)
        return [float(value) for value in instance.getter(names)()]


def _model_exchange(fmu: Path) -> ModelExchange | None:
    """An instance for Model Exchange; None if only Co-Simulation is declared, or can be loaded."""
    declared = model_description(fmu)
    # omc's own solvers go wrong with status OK, but its binary always holds Model Exchange too.
    if declared.modelExchange or from_omc(declared):
        try:
            return ModelExchange(fmu, "plant")
        except InputError:
            if not declared.coSimulation:
                raise
    return None


def _stepping(fmu: Path, rig: Rig, new_run: Callable[[], Run]) -> Stepping:
    declared = model_description(fmu)
    inner = _declared_step(fmu, declared.coSimulation.fixedInternalStepSize)
    preferred = _declared_step(fmu, getattr(declared.defaultExperiment, "stepSize", None))
    if not declared.coSimulation.canHandleVariableCommunicationStepSize:
        if step := inner or preferred or rig.sample_time:
            return Stepping((0.0,) * len(rig.loops), step)
        raise InputError(
            f"{fmu.name} takes only steps of one size, and does not say which. "
            "Give that step as --sample-time."
        )
    resting, moved = [loop.u0 for loop in rig.actuators], []
    for loop in rig.actuators:
        size = _TEST_STEP * (loop.u_max - loop.u_min)
        moved.append(loop.u0 + (size if loop.u0 + size <= loop.u_max else -size))
    hints = [step for step in (preferred, rig.sample_time) if step]
    return StepTest(new_run, resting, moved, hints).stepping(inner)


def _declared_step(fmu: Path, text: Any) -> float | None:
    try:
        step = float(text or 0)
    except ValueError:
        step = -1.0
    if not 0 <= step < float("inf"):
        raise InputError(f"{fmu.name} declares a step of {text!r}. Export it again.")
    return step or None
