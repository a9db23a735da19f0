"""The tuning rules by name.

Each public module here is one rule, named after the module. It has a docstring and a function
``tune(plant: TransferFunction, derivative: bool) -> Controller`` that raises ``Misfit`` for a
plant outside the rule's reach. Adding such a module is all it takes to add a rule.
"""

import math
from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules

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


def design(model: Model, spec: Spec) -> Design:
    """One controller for each loop by ``spec.rule``; TuningError if the rule does not fit."""
    if spec.rule not in RULES:
        raise unknown_name("relaytune", "rule", spec.rule, RULES)
    if spec.rule == "robust":
        from ..robust.synthesis import design_robust

        return design_robust(model, spec)

    loops = len(model.elements)
    controllers = tuple(
        _apply(model.elements[i][i], spec, f"loop {i + 1}" if loops > 1 else "this plant")
        for i in range(loops)
    )
    warnings = []
    if loops > 1:
        warnings.append(
            f"The {spec.rule} rule tunes each loop as if the others were in manual. "
            "--rule robust designs them together."
        )
    if spec.controller == "pid" and not all(controller.td for controller in controllers):
        warnings.append(f"The {spec.rule} rule gives no derivative action on a model like this.")
    return Design(controllers, tuple(warnings))


def _apply(plant: TransferFunction, spec: Spec, subject: str) -> Controller:
    rule = import_module(f".{_MODULES[spec.rule]}", __name__)
    held = replace(plant, delay=plant.delay + spec.sample_time / 2)
    try:
        controller: Controller = rule.tune(held, spec.controller == "pid")
        if not (math.isfinite(controller.k) and controller.k and controller.ti > 0):
            raise Misfit("it has no lag, and the rule then gives integral action alone")
    except Misfit as misfit:
        raise TuningError(
            f"The {spec.rule} rule does not fit {subject}: {misfit}. Use --rule robust."
        ) from None
    return controller
