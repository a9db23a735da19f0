"""Recognising the PIDs in a model, and what each one measures.

A PID is known by its interface, so a class that extends or imitates a known one counts too.
"""

from dataclasses import dataclass

from ...core.errors import InputError, unknown_name
from ...openmodelica.editing.instance import Component
from ...openmodelica.syntax import checked_name, split_name

KNOWN_PIDS = "the Modelica Standard Library's LimPID, PID and PI, and the Buildings library's PID"


@dataclass(frozen=True, eq=False)
class Pid:
    component: Component

    @property
    def path(self) -> str:
        return self.component.path

    @property
    def class_name(self) -> str:
        return self.component.class_names[0]

    @property
    def has_measurement(self) -> bool:
        """Whether it has ``u_s`` and ``u_m``, and not just the error ``u``."""
        return self.has("u_m")

    @property
    def integral_time(self) -> str:
        """The name of that parameter."""
        return "Ti" if self.has("Ti") else "T"

    def has(self, name: str) -> bool:
        child = self.component.children.get(name)
        return child is not None and not child.is_array and not child.is_protected

    def can_set(self, name: str) -> bool:
        return self.has(name) and not self.component.children[name].is_final

    def signals(self) -> tuple[str | None, str]:
        """The paths of its setpoint and measurement. With no setpoint, the second is the error."""
        if self.has_measurement:
            return f"{self.path}.u_s", f"{self.path}.u_m"
        for port in self.component.connected_to("u"):
            junction = port.parent
            if (
                junction
                and port.name == "y"
                and _is_named(junction, "Feedback")
                and _gives_setpoint(junction, "u1")
                and not _gives_setpoint(junction, "u2")
            ):
                return f"{junction.path}.u1", f"{junction.path}.u2"
        return None, f"{self.path}.u"

    def limits(self) -> dict[str, str]:
        """The paths of ``yMin`` and ``yMax``: its own, or those of a limiter that it feeds."""
        if self.has("yMax") and self.has("yMin"):
            return {"yMin": f"{self.path}.yMin", "yMax": f"{self.path}.yMax"}
        for port in self.component.connected_to("y"):
            block = port.parent
            if block and _is_named(block, "Limiter") and {"uMin", "uMax"} <= set(block.children):
                return {"yMin": f"{block.path}.uMin", "yMax": f"{block.path}.uMax"}
        return {}


def _is_named(block: Component, name: str) -> bool:
    return not block.is_protected and any(split_name(c)[-1] == name for c in block.class_names)


def _gives_setpoint(junction: Component, port: str) -> bool:
    """Whether a signal source or another controller feeds this port."""
    for other in junction.connected_to(port):
        block = other.parent
        if block and other.direction == "output" and block is not junction.parent:
            ports = [each for each in block.children.values() if each.restriction == "connector"]
            return is_pid(block) or all(each.direction == "output" for each in ports)
    return False


def is_pid(component: Component) -> bool:
    has = Pid(component).has
    if not (has("y") and has("k") and (has("u") or (has("u_s") and has("u_m")))):
        return False
    # A first-order lag has u, y, k and T as well.
    return has("Ti") or (has("T") and any("PI" in split_name(c)[-1] for c in component.class_names))


def find_pids(model: Component) -> list[Pid]:
    """All PIDs, but for those that are mere parts of another."""
    return [
        Pid(component)
        for component in model.descendants()
        if is_pid(component) and not any(map(is_pid, component.lineage[1:-1]))
    ]


def pid_at(model: Component, path: str) -> Pid:
    """The PID at this instance path, if a model that extends the user's can give it new gains."""
    name = model.class_names[0]
    path = checked_name(path, "--replace", subscripts=True)
    component = model.find([part.partition("[")[0] for part in split_name(path)])
    paths = [pid.path for pid in find_pids(model)]
    if component is None or not is_pid(component):
        if not paths:
            raise InputError(f"{name} has no PID that relaytune knows. It knows {KNOWN_PIDS}.")
        if component is None:
            raise unknown_name(name, "PID", path, paths)
        raise InputError(
            f"{path} in {name} is not a PID that relaytune knows. It knows {KNOWN_PIDS}. "
            f"The PIDs in this model are: {', '.join(paths)}."
        )
    if "[" in path and not any(each.is_array for each in component.lineage):
        raise unknown_name(name, "PID", path, paths)
    for each in component.lineage[1:]:
        if each.is_array:
            raise InputError(
                f"{each.path} is an array, and a PID in an array cannot be given gains of its own. "
                "Tune a model that has a single one, and paste the modifier with `each`."
            )
        if each.is_protected:
            raise InputError(
                f"{each.path} is protected, so no model that extends {name} can change the PID. "
                "Make it public."
            )
    pid = Pid(component)
    for parameter in ("k", pid.integral_time):
        if not pid.can_set(parameter):
            raise InputError(
                f"{path}.{parameter} is final, so no model that extends {name} can change it. "
                "Remove `final` from it."
            )
    return pid
