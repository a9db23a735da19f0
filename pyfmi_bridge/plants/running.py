"""Where a function that opens a plant is run."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..core.model import Model
from ..core.rig import Rig
from ..processes.isolation import isolated

_Value = TypeVar("_Value")


def on_plant(rig: Rig, function: Callable[..., _Value], *args: Any) -> _Value:
    """``function(*args)``, which may open the rig's plant but no other FMU.

    An FMU gets a child process. Transfer functions are our own code, and are spared its cost.
    """
    if not isinstance(rig.plant, Model):
        return isolated(function, *args)
    with np.errstate(all="ignore"):  # An unstable loop may overflow before it is stopped.
        return function(*args)
