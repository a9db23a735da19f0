"""Opens a plant of any kind behind one interface."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..core.model import Model
from ..core.rig import Rig
from .description import check_values, describe
from .linear_plant import LinearPlant
from .stepping import Plant

_LEAD_STEPS = 200


@contextmanager
def open_plant(rig: Rig) -> Iterator[Plant]:
    """The rig's plant, after it has run for ``rig.lead_time`` with its inputs at ``u0``."""
    description = describe(rig.plant)
    inputs = [description.input(loop.input.name) for loop in rig.loops]
    outputs = [description.output(loop.output.name) for loop in rig.loops]
    values = check_values(description, rig.values)
    with ExitStack() as stack:
        plant = LinearPlant(
            rig.plant,
            [variable.reference for variable in outputs],
            [variable.reference for variable in inputs],
            [variable.name for variable in outputs],
        )
        if rig.lead_time > 0:
            for _ in range(_LEAD_STEPS):
                plant.advance([loop.u0 for loop in rig.loops], rig.lead_time / _LEAD_STEPS)
        yield plant
