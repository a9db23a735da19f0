"""A relay PID autotuner for Modelica models, FMUs and measured logs.

The names here, and the plots in ``pyfmi_bridge.report.plots``, are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import report  # noqa: F401  (lets a result show itself in a notebook)

if TYPE_CHECKING:
    from .api.compare import compare
    from .api.doctor import doctor
    from .api.export import export
    from .api.identify import identify
    from .api.tune import tune
    from .campaigns.run import campaign
    from .core.controller import Controller
    from .core.errors import InputError
    from .core.model import Model, TransferFunction
    from .core.result import Comparison, Result
    from .files.results import read_result

__all__ = [
    "Comparison",
    "Controller",
    "InputError",
    "Model",
    "Result",
    "TransferFunction",
    "campaign",
    "compare",
    "doctor",
    "export",
    "identify",
    "read_result",
    "tune",
]

_MODULES = {
    "Comparison": "core.result",
    "Controller": "core.controller",
    "InputError": "core.errors",
    "Model": "core.model",
    "Result": "core.result",
    "TransferFunction": "core.model",
    "campaign": "campaigns.run",
    "read_result": "files.results",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `relaytune --help` does not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES.get(name, f'api.{name}')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
