"""An OMPython ``ModelicaSystem`` as a plant: its sources, and the values that were set on it."""

from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.rig import Value
from ..syntax import checked_name, split_name


def is_system(plant: object) -> bool:
    """Told by the class's name, so that OMPython need not be imported to ask."""
    return any(kind.__name__.startswith("ModelicaSystem") for kind in type(plant).__mro__)


def from_system(system: Any) -> tuple[Path, str, tuple[Path, ...], dict[str, Value]]:
    """The source, the model's name, the libraries, and the values as text.

    The sources are the files that the system's own session has loaded. Changes that were made
    only in that session's memory, by ``sendExpression``, are not in them.
    """
    from OMPython import ModelicaSystemError, OMSessionException

    try:
        model = checked_name(system.get_model_name(), "the model's name")
        loaded = {
            name: Path(system.sendExpression(f"getSourceFile({name})"))
            for name in system.sendExpression("getClassNames()")
        }
    except (AttributeError, ModelicaSystemError, OMSessionException) as error:
        raise InputError(
            f"This ModelicaSystem cannot be tuned: {error}. Give one that has a model and a "
            "running OpenModelica session, or give the model's file."
        ) from None
    source = loaded.get(split_name(model)[0])
    if source is None or not source.is_file():
        raise InputError(
            f"{model} was not loaded from a file on this machine. Save it, and give that file."
        )
    libraries = dict.fromkeys(file for file in loaded.values() if file.is_file() and file != source)
    # OMPython has no public way to tell the values that were set from those of the model.
    values: dict[str, Value] = dict(system._override_variables)
    for name, points in system.getInputs().items():
        if isinstance(points, list):
            if len({value for _, value in points}) > 1:
                raise InputError(
                    f"The input {name} was set to vary with time. Set it to a constant, "
                    "or drive it from a source inside the model."
                )
            values[name] = points[0][1]
    return source, model, tuple(libraries), values
