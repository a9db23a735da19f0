"""``--controller``: the modifiers that make a block another type of controller."""

from ...openmodelica.syntax import literal
from ..blocks.conventions import Setting
from .measure import Measurement

FIRST_TI, FIRST_TD = 10.0, 1 / 16
"""In response times. A new term starts too weak to upset the loop, and the search sizes it."""


def retyped(setting: Setting, kind: str, measurement: Measurement) -> dict[str, str] | None:
    """Expressions by their parameters' paths; None if the block cannot be a ``kind``."""
    pid, law = setting.pid, setting.law
    if law.kind == kind:
        return {}
    response_time = measurement.small[0].response.rise_time

    changes: dict[str | None, str] = {}
    if "controllerType" in setting.values:
        choices = pid.component.children["controllerType"]
        if kind not in choices.literals:
            return None
        changes["controllerType"] = f"{choices.class_names[0]}.{kind}"
    else:
        if ("I" in kind) != law.has_integral:
            changes["useI"] = literal("I" in kind)
        if law.td and "D" not in kind:
            changes[pid.names.td] = "0"
    if "I" in kind and not law.has_integral:
        changes[pid.names.ti] = f"{FIRST_TI * response_time:.3g}"
    if "D" in kind and not law.td:
        changes[pid.names.td] = f"{FIRST_TD * min(response_time, law.ti):.3g}"
        if pid.can_set("xd_start") and "r" not in setting.values:
            # The filter starts from its input, or the first output would be a kick.
            first = law.c * setting.first_setpoint - setting.first_measurement
            changes["xd_start"] = f"{setting.sign * first + 0.0:.9g}"
    if not all(map(pid.can_set, changes)) or any(c.is_protected for c in pid.component.lineage[1:]):
        return None
    return {f"{pid.path}.{name}": text for name, text in changes.items()}
