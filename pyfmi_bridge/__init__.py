"""A relay PID autotuner for Modelica models, FMUs and measured logs.

The names here, and the plots in ``pyfmi_bridge.report.plots``, are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import report  # noqa: F401  (lets a result show itself in a notebook)

if TYPE_CHECKING:
    from .api.check import check
    from .api.compare import compare
    from .api.doctor import doctor
    from .api.export import export
    from .api.identify import identify
    from .api.stages import design_controller, fit_model
    from .api.tune import tune
    from .campaigns.run import campaign
    from .core.campaign import CampaignResult, CaseResult, LoopFigures, Schedule
    from .core.controller import Controller, Spec
    from .core.errors import Failure, InputError, TuningError
    from .core.matrix import Decoupling, JointFigures, MatrixController
    from .core.model import Model, TransferFunction
    from .core.record import Fit, Record, Signal
    from .core.result import (
        BlockAnswer,
        Candidate,
        Check,
        Comparison,
        Experiment,
        InfoFile,
        Interaction,
        LoopGains,
        LoopResult,
        Performance,
        Prediction,
        Response,
        Result,
        Run,
        Verification,
    )
    from .core.retuning import Choice, RetunedPid, ScenarioFigures
    from .core.rig import InnerLoops, Loop, Rig
    from .core.schedule import GainSchedule, PointCheck, ScheduleTrial, Sweep
    from .files.results import read_result

__all__ = [
    "BlockAnswer",
    "CampaignResult",
    "Candidate",
    "CaseResult",
    "Check",
    "Choice",
    "Comparison",
    "Controller",
    "Decoupling",
    "Experiment",
    "Failure",
    "Fit",
    "GainSchedule",
    "InfoFile",
    "InnerLoops",
    "InputError",
    "Interaction",
    "JointFigures",
    "Loop",
    "LoopFigures",
    "LoopGains",
    "LoopResult",
    "MatrixController",
    "Model",
    "Performance",
    "PointCheck",
    "Prediction",
    "Record",
    "Response",
    "Result",
    "RetunedPid",
    "Rig",
    "Run",
    "ScenarioFigures",
    "Schedule",
    "ScheduleTrial",
    "Signal",
    "Spec",
    "Sweep",
    "TransferFunction",
    "TuningError",
    "Verification",
    "campaign",
    "check",
    "compare",
    "design_controller",
    "doctor",
    "export",
    "fit_model",
    "identify",
    "read_result",
    "tune",
]

_MODULES = {
    "api.check": "check",
    "api.compare": "compare",
    "api.doctor": "doctor",
    "api.export": "export",
    "api.identify": "identify",
    "api.stages": "design_controller fit_model",
    "api.tune": "tune",
    "campaigns.run": "campaign",
    "core.campaign": "CampaignResult CaseResult LoopFigures Schedule",
    "core.controller": "Controller Spec",
    "core.errors": "Failure InputError TuningError",
    "core.matrix": "Decoupling JointFigures MatrixController",
    "core.model": "Model TransferFunction",
    "core.record": "Fit Record Signal",
    "core.result": "BlockAnswer Candidate Check Comparison Experiment Interaction LoopResult "
    "InfoFile LoopGains "
    "Performance Prediction Response Result Run Verification",
    "core.retuning": "Choice RetunedPid ScenarioFigures",
    "core.rig": "InnerLoops Loop Rig",
    "core.schedule": "GainSchedule PointCheck ScheduleTrial Sweep",
    "files.results": "read_result",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `relaytune --help` does not wait for NumPy.
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
