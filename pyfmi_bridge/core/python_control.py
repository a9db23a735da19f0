"""The optional python-control package."""

from types import ModuleType


def import_control() -> ModuleType:
    try:
        import control
    except ImportError as error:
        raise ImportError(
            "to_control() needs python-control. Install it with: pip install control"
        ) from error
    return control
