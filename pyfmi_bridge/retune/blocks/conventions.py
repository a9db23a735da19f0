"""Between our controller and a PID block's own parameters.

LimPID and PID   y = k·(wp·r − m + x + derivative),  der(x) = (r − m)/Ti;  k carries the sign
PI               y = k·(e + x),  der(x) = e/T
Buildings PID    y = ±k/r·(e + ∫e/Ti + derivative of e);  k > 0, and reverseActing gives the sign
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...controllers.pid import PidLaw
from ...core.controller import Controller
from .pids import Pid

_NUMBERS = ("Nd", "Ni", "wp", "wd", "r", "kFF", "x_start", "xi_start", "xd_start")
_SWITCHES = {"reverseActing": True, "reverseAction": False}
"""Each with the value at which the gain is positive."""
_CHOICES = ("controllerType", "initType")


def parameter_expressions(pid: Pid) -> dict[str, str]:
    """For each parameter that matters, a Real expression for its value in the model."""
    parameters = {
        name: child
        for name, child in pid.component.children.items()
        if pid.has(name) and child.prefix("variability") in ("parameter", "constant")
    }
    numbers = (pid.names.k, pid.names.ti, pid.names.td, *_NUMBERS)
    switches = (*_SWITCHES, "useI")
    return {
        **{name: f"{pid.path}.{name}" for name in numbers if name and name in parameters},
        **{name: f"if {pid.path}.{name} then 1 else 0" for name in switches if name in parameters},
        **{
            name: f"Integer({pid.path}.{name})"
            for name in _CHOICES
            if name in parameters and parameters[name].literals
        },
        **pid.limits(),
    }


@dataclass(frozen=True)
class Setting:
    """A PID with the values that it has in the model, and its inputs at the start."""

    pid: Pid
    values: Mapping[str, float]
    first_setpoint: float
    first_measurement: float

    def choice(self, name: str) -> str | None:
        if name not in self.values:
            return None
        return self.pid.component.children[name].literals[round(self.values[name]) - 1]

    @property
    def switch(self) -> str | None:
        return next((name for name in _SWITCHES if name in self.values), None)

    @property
    def sign(self) -> float:
        switch = self.switch
        return -1.0 if switch and bool(self.values[switch]) != _SWITCHES[switch] else 1.0

    @property
    def _kind(self) -> str:
        integrates = self.pid.names.ti and self.values.get("useI", 1)
        return self.choice("controllerType") or ("PID" if integrates else "PD")

    @property
    def gain_names(self) -> list[str]:
        """Those of the gain and the integral time."""
        return list(filter(None, (self.pid.names.k, self.pid.names.ti)))

    def _can_be(self, kind: str) -> bool:
        if self._kind == kind or "controllerType" not in self.values:
            return True
        literals = self.pid.component.children["controllerType"].literals
        return self.pid.can_set("controllerType") and kind in literals

    @property
    def can_integrate(self) -> bool:
        return self._can_be("PI") or self._can_be("PID")

    @property
    def can_drop_integral(self) -> bool:
        if "controllerType" in self.values:
            return self._can_be("P") or self._can_be("PD")
        return "useI" in self.values and self.pid.can_set("useI")

    @property
    def can_differentiate(self) -> bool:
        return self.pid.can_set(self.pid.names.td) and self._can_be("PID")

    @property
    def differentiates_setpoint(self) -> bool:
        if "wd" in self.values:
            return self.values["wd"] != 0 and not self.pid.can_set("wd")
        return "wp" not in self.values

    @property
    def law(self) -> PidLaw:
        """The law that the block's parameters declare."""
        on_setpoint = self.values.get("wd", float("wp" not in self.values))
        return PidLaw(**self.controller.to_dict(), c=on_setpoint)

    @property
    def controller(self) -> Controller:
        """The present gains in our form. Without integral action, ``ti`` is infinite."""
        values, names = self.values, self.pid.names
        td = values.get(names.td or "", 0.0) if "D" in self._kind else 0.0
        return Controller(
            k=self.sign * values[names.k] / values.get("r", 1.0),
            ti=values[names.ti or ""] if "I" in self._kind else math.inf,
            td=td,
            tf=td / values.get("Nd", 10.0),
            b=values.get("wp", 1.0),
        )

    def realised(self, controller: Controller) -> Controller:
        """The controller, with what this block cannot be told left as the block has it."""
        if not self.pid.can_set("wp"):
            controller = replace(controller, b=self.values.get("wp", 1.0))
        if "Nd" in self.values and not self.pid.can_set("Nd"):
            controller = replace(controller, tf=controller.td / self.values["Nd"])
        return controller

    def modifiers(self, controller: Controller) -> dict[str, str]:
        """What makes the instance this controller: for each parameter, text such as ``k=2``."""
        pid, values, switch = self.pid, self.values, self.switch
        controller = self.realised(controller)
        sign = math.copysign(1.0, controller.k) if switch and pid.can_set(switch) else self.sign
        k = float(f"{sign * controller.k * values.get('r', 1.0):.5g}")
        kind, integrates = controller.law.kind, controller.law.has_integral
        kind += "D" * (not controller.td and not self._can_be(kind))
        texts = {}
        if "controllerType" in values:
            choices = pid.component.children["controllerType"].class_names[0]
            texts["controllerType"] = f"{choices}.{kind}"
        if bool(values.get("useI", integrates)) != integrates:
            texts["useI"] = str(integrates).lower()
        gains = (f"{k:.5g}", f"{controller.ti:.5g}")[: 1 + integrates]
        texts |= dict(zip(self.gain_names, gains, strict=False))
        if pid.names.td and ("D" in kind or "controllerType" not in values):
            texts[pid.names.td] = f"{controller.td:.5g}"
        if switch:
            texts[switch] = str((sign > 0) == _SWITCHES[switch]).lower()
        optional = {"wp": f"{controller.b:.5g}"}
        if controller.td and controller.tf:
            optional |= {"wd": "0", "Nd": f"{controller.td / controller.tf:.5g}"}
        # A start value may be a small difference of large numbers, such as kelvins.
        optional |= {n: f"{v:.9g}" for n, v in self.start_values(controller, k, sign).items()}
        for name, text in optional.items():
            if name in values and not math.isclose(float(text), values[name]):
                texts[name] = text
        return {
            name: f"{name}{self._lifted_minimum(k) if name == pid.names.k else ''}={text}"
            for name, text in texts.items()
            if pid.can_set(name)
        }

    def _lifted_minimum(self, k: float) -> str:
        """Older versions of LimPID work with a negative gain, but declare ``min = 0``."""
        modifiers = self.pid.component.children[self.pid.names.k].element.get("modifiers")
        return "(min=-1e60)" if k < 0 and isinstance(modifiers, dict) and "min" in modifiers else ""

    def start_values(self, controller: Controller, k: float, sign: float) -> dict[str, float]:
        """States with which the new gains start from the old output, and with no kick.

        These blocks integrate before their gain, and weigh the setpoint itself and not its change.
        """
        if self.choice("initType") in ("SteadyState", "InitialOutput") or "r" in self.values:
            return {}
        values, setpoint = self.values, self.first_setpoint
        state = "xi_start" if "xi_start" in values else "x_start"
        integral = values.get(state, 0.0) if "I" in self._kind else 0.0
        bias = values[self.pid.names.k] * (
            integral + self.sign * (values.get("wp", 1.0) - 1) * setpoint
        )
        starts = {state: bias / k - sign * (float(f"{controller.b:.5g}") - 1) * setpoint + 0.0}
        starts = starts if controller.law.has_integral else {}
        if controller.td and self.pid.can_set("wd"):
            starts["xd_start"] = -sign * self.first_measurement + 0.0
        return starts
