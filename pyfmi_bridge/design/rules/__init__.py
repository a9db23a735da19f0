"""The tuning rules by name.

Each public module here is one rule, named after the module. It has a docstring and a function
``tune(plant: TransferFunction, derivative: bool) -> Controller`` that raises ``Misfit`` for a
plant outside the rule's reach. Adding such a module is all it takes to add a rule. A rule
with a P and a PD of its own gives them from a second such function, ``proportional``.
"""

import math
from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from ...controllers.pid import FILTER_RATIO
from ...core.controller import Controller, Design, Spec
from ...core.errors import TuningError, unknown_name
from ...core.model import Model, TransferFunction
from ._factors import Misfit

_MODULES = {
    module.name.rstrip("_").replace("_", "-"): module.name
    for module in iter_modules(__path__)
    if not module.name.startswith("_")
}

TEXTBOOK_RULES = tuple(sorted(_MODULES))
RULES = ("robust", *TEXTBOOK_RULES)


def design(model: Model, spec: Spec, *, advise: bool = True) -> Design:
    """One controller for each loop by ``spec.rule``; TuningError if the rule does not fit.

    A caller that will not show the error turns off ``advise``, as each cure costs a design.
    """
    if spec.rule not in RULES:
        raise unknown_name("relaytune", "rule", spec.rule, RULES)
    if spec.structure == "matrix":
        from ..matrix.synthesis import design_matrix

        return design_matrix(model, spec)
    if spec.rule == "robust":
        from ..robust.synthesis import design_robust

        return design_robust(model, spec, advise=advise)

    loops = len(model.elements)
    kinds = spec.kinds(loops)
    try:
        controllers = tuple(
            _apply(model.elements[i][i], spec, kind, f"loop {i + 1}" if loops > 1 else "this plant")
            for i, kind in enumerate(kinds)
        )
    except TuningError as error:
        raise TuningError(f"{error}{robust_instead(model, spec) if advise else ''}") from None
    warnings = []
    if loops > 1:
        warnings.append(
            f"The {spec.rule} rule tunes each loop as if the others were in manual. "
            "--rule robust designs them together."
        )
    if any("i" not in kind for kind in kinds) and not hasattr(_rule(spec), "proportional"):
        warnings.append(
            f"The {spec.rule} rule has no P or PD of its own, so this is its PI or PID without "
            "the integral."
        )
    if any("d" in kind and not c.td for kind, c in zip(kinds, controllers, strict=True)):
        warnings.append(f"The {spec.rule} rule gives no derivative action on a model like this.")
    return Design(controllers, tuple(warnings))


def robust_instead(model: Model, spec: Spec) -> str:
    """A sentence to append where a textbook rule falls short: what the robust rule does here."""
    if spec.rule == "robust":
        return ""
    try:
        design(model, replace(spec, rule="robust"), advise=False)
    except TuningError as error:
        return f" The robust rule finds no design either: {error}"
    return " --rule robust keeps to the bounds on this model."


def _rule(spec: Spec) -> ModuleType:
    return import_module(f".{_MODULES[spec.rule]}", __name__)


def _apply(plant: TransferFunction, spec: Spec, kind: str, subject: str) -> Controller:
    rule = _rule(spec)
    held = replace(plant, delay=plant.delay + spec.sample_time / 2)
    try:
        tune = rule.tune if "i" in kind else getattr(rule, "proportional", rule.tune)
        controller: Controller = tune(held, "d" in kind)
        if not (math.isfinite(controller.k) and controller.k and controller.ti > 0):
            raise Misfit("it has no lag, and the rule then gives integral action alone")
    except Misfit as misfit:
        raise TuningError(f"The {spec.rule} rule does not fit {subject}: {misfit}.") from None
    controller = controller if "i" in kind else replace(controller, ti=math.inf, b=1.0)
    ratio = FILTER_RATIO if isinstance(spec.filter, str) else spec.filter
    return replace(controller, tf=controller.td / ratio)
