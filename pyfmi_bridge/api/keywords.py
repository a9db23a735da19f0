"""The types of the public functions' keywords."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Place = str | PathLike[str]
Names = str | Sequence[str]
Number = float | np.floating[Any] | np.integer[Any]
PerLoop = Number | Sequence[Number] | NDArray[Any]
"""One value for all loops, or one for each."""
_Kind = Literal["pid", "pi", "pd", "p"]
ControllerKind = _Kind | Sequence[_Kind]
ExperimentKind = Literal["short", "limit-cycle", "atv"]
Objective = Literal["iae", "ki"]
Structure = Literal["diagonal", "matrix"]
Pairing = Literal["auto", "given"]


def given_flags(arguments: dict[str, Any], *others: str) -> dict[str, Any]:
    """From a function's ``locals()``, the keywords that were given, without the ``others``."""
    flags = {**arguments, **arguments.get("unknown", {})}
    return {
        name: value
        for name, value in flags.items()
        if name not in (*others, "unknown") and (value is not None or name not in arguments)
    }
