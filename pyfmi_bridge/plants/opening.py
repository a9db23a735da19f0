"""Opens a plant of any kind behind one interface."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.model import Model
from ..core.rig import Rig
from .difference import Difference
from .fmi.archive import from_omc, model_description
from .fmi.description import check_values, describe
from .inner_loops import InnerLoopsPlant
from .protocol import Plant

_LEAD_STEPS = 200
"""Of the wait before a run. The solver sets the accuracy; these let the watchdog see progress."""


@contextmanager
def open_plant(rig: Rig) -> Iterator[Plant]:
    """The rig's plant, after it has run for ``rig.lead_time`` with its inputs at ``u0``.

    An FMU is foreign code: call this within ``isolation.isolated``.
    """
    if rig.subtracts_loads:
        alone = replace(rig, subtracts_loads=False)
        with open_plant(alone) as moved, open_plant(alone) as still:
            yield Difference(moved, still, [loop.u0 for loop in rig.actuators])
        return
    with _open_inner_loops(rig) if rig.inner else _open_at_start(rig) as plant:
        if rig.lead_time > 0:
            count, dt = _LEAD_STEPS, rig.lead_time / _LEAD_STEPS
            if plant.fixed_step:
                dt = math.ceil(dt / plant.fixed_step) * plant.fixed_step
                count = math.ceil(rig.lead_time / dt - 1e-9)
            for _ in range(count):
                plant.advance([loop.u0 for loop in rig.actuators], dt)
        yield plant


def may_have_own_step(plant: Path | Model) -> bool:
    """Whether it may run as Co-Simulation, which can have a ``fixed_step``."""
    if isinstance(plant, Model):
        return False
    declared = model_description(plant)
    return declared.coSimulation is not None and not from_omc(declared)


@contextmanager
def _open_inner_loops(rig: Rig) -> Iterator[Plant]:
    assert rig.inner
    with open_plant(rig.inner.whole) as plant:
        yield InnerLoopsPlant(plant, rig)


def _open_at_start(rig: Rig) -> AbstractContextManager[Plant]:
    description = describe(rig.plant)
    inputs = [description.input(loop.input.name) for loop in rig.actuators]
    outputs = [description.output(loop.output.name) for loop in rig.loops]
    output_names = [variable.name for variable in outputs]
    values = check_values(description, rig.values)
    if isinstance(rig.plant, Model):
        from .linear import LinearPlant

        rows, columns = ([each.reference for each in side] for side in (outputs, inputs))
        return nullcontext(LinearPlant(rig.plant, rows, columns, output_names))

    from .fmi.opening import open_fmu

    for loop in rig.actuators:
        if values.setdefault(loop.input.name, loop.u0) != loop.u0:
            raise InputError(
                f"{loop.input.name!r} is driven by the controller, so --set has no effect on it. "
                "Give its starting value as --u0."
            )
    return open_fmu(rig.plant, rig, values)
