"""Recognising the PIDs in a model, and what each one measures.

A PID is known by its interface, so a class that extends or imitates a known one counts too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...core.errors import InputError, listed, unknown_name
from ...openmodelica.editing.flat import FlatModel
from ...openmodelica.editing.instance import Component
from ...openmodelica.syntax import checked_name, split_name, unsubscripted
from .names import KNOWN, KNOWN_PIDS, Names, described

EVERY_PID = "all"
_DESCRIBE = "Describe another with --names k=K,ti=TI,td=TD,setpoint=SP,measurement=PV,output=OUT."


@dataclass(frozen=True, eq=False)
class Pid:
    component: Component
    path: str
    """With the subscripts of the arrays that it is in."""
    names: Names

    @property
    def class_name(self) -> str:
        return self.component.class_names[0]

    @property
    def output(self) -> str:
        return f"{self.path}.{self.names.output}"

    def has(self, name: str | None) -> bool:
        return _has(self.component, name)

    def can_set(self, name: str | None) -> bool:
        return name is not None and self.has(name) and not self.component.children[name].is_final

    def signals(self) -> tuple[str | None, str]:
        """The paths of its setpoint and measurement. With no setpoint, the second is the error."""
        names = self.names
        if names.error is None:
            return f"{self.path}.{names.setpoint}", f"{self.path}.{names.measurement}"
        for port in self.component.connected_to(names.error):
            junction = port.parent
            if (
                junction
                and port.name == "y"
                and self._is_neighbour(junction, "Feedback")
                and _gives_setpoint(junction, "u1")
                and not _gives_setpoint(junction, "u2")
            ):
                return f"{self._beside(junction)}.u1", f"{self._beside(junction)}.u2"
        return None, f"{self.path}.{names.error}"

    def limits(self) -> dict[str, str]:
        """The paths of ``yMin`` and ``yMax``: its own, or those of a limiter that it feeds."""
        if self.has("yMax") and self.has("yMin"):
            return {"yMin": f"{self.path}.yMin", "yMax": f"{self.path}.yMax"}
        for port in self.component.connected_to(self.names.output):
            block = port.parent
            if (
                block
                and self._is_neighbour(block, "Limiter")
                and {"uMin", "uMax"} <= set(block.children)
            ):
                return {
                    "yMin": f"{self._beside(block)}.uMin",
                    "yMax": f"{self._beside(block)}.uMax",
                }
        return {}

    def moving_limits(self) -> dict[str, str]:
        """The same for a block whose limits are signals, as in ``LimitedPI``."""
        for part in self.component.children.values():
            if _is_named(part, "VariableLimiter"):
                inside = f"{self.path}.{part.name}"
                return {"yMin": f"{inside}.limit2", "yMax": f"{inside}.limit1"}
        return {}

    def further_inputs(self, flat: FlatModel) -> list[str]:
        """The paths of its other real inputs, such as feed-forward."""
        paths = (
            f"{self.path}.{name}"
            for name, child in self.component.children.items()
            if child.direction == "input" and self.has(name) and name not in self.names.inputs
        )
        return [p for p in paths if p in flat.variables and flat.variables[p].type == "Real"]

    def unit(self, port: str | None, flat: FlatModel) -> str:
        """A PID's connectors have no unit, but those at the other end often do."""
        paths = [f"{self.path}.{port}", *(c.path for c in self.component.connected_to(port or ""))]
        return next(
            filter(None, (flat.variables[p].unit for p in paths if p in flat.variables)), ""
        )

    def _is_neighbour(self, block: Component, kind: str) -> bool:
        beside = block.parent is self.component.parent
        return beside and not (block.is_protected or block.is_array) and _is_named(block, kind)

    def _beside(self, block: Component) -> str:
        return ".".join([*split_name(self.path)[:-1], block.name])


def _has(component: Component, name: str | None) -> bool:
    child = component.children.get(name or "")
    return child is not None and not child.is_array and not child.is_protected


def _is_named(block: Component, name: str) -> bool:
    return any(split_name(each)[-1] == name for each in block.class_names)


def _gives_setpoint(junction: Component, port: str) -> bool:
    """Whether a signal source or another controller feeds this port."""
    for other in junction.connected_to(port):
        block = other.parent
        if block and other.direction == "output" and block is not junction.parent:
            ports = [each for each in block.children.values() if each.restriction == "connector"]
            return bool(names_of(block)) or all(each.direction == "output" for each in ports)
    return False


def names_of(component: Component, given: Mapping[str, str] | None = None) -> Names | None:
    """The names under which the component is a PID: the user's, or else known ones."""

    def fitted(names: Names, needed: Sequence[str | None]) -> Names | None:
        if not all(
            _has(component, name) for name in (names.k, names.output, *names.inputs, *needed)
        ):
            return None
        if component.children[names.k].direction == "input":  # as in PIDWithInputGains
            return None
        ti, td = (name if _has(component, name) else None for name in (names.ti, names.td))
        return replace(names, ti=ti, td=td)

    classes = [split_name(name)[-1] for name in component.class_names]
    choices = [fitted(described(given), list(given.values()))] if given else []
    choices += [
        fitted(names, [names.ti]) for names, word in KNOWN if any(word in c for c in classes)
    ]
    return next(filter(None, choices), None)


def find_pids(
    model: Component, flat: FlatModel, given: Mapping[str, str] | None = None
) -> list[Pid]:
    """All PIDs, an array's one by one, but for those that are mere parts of another."""
    return [
        pid
        for component in model.descendants()
        if not any(names_of(each, given) for each in component.lineage[1:-1])
        for pid in _instances(component, flat, given)
    ]


def _instances(component: Component, flat: FlatModel, given: Mapping[str, str] | None) -> list[Pid]:
    if not (names := names_of(component, given)):
        return []
    outputs = flat.elements(f"{component.path}.{names.output}")
    return [Pid(component, each.removesuffix(f".{names.output}"), names) for each in outputs]


def pids_at(
    model: Component, flat: FlatModel, path: str, given: Mapping[str, str] | None = None
) -> list[Pid]:
    """What one ``--replace`` names: a PID, all of an array of them, or all of the model."""
    name, every = model.class_names[0], find_pids(model, flat, given)
    path = checked_name(path, "--replace", subscripts=True).replace(", ", ",")
    component = model.find(split_name(path))
    instances = _instances(component, flat, given) if component else []
    if named := [pid for pid in instances if path in (pid.path, unsubscripted(pid.path))]:
        return named
    if path == EVERY_PID and every:
        return every
    paths = [pid.path for pid in every]
    if component is not None and not instances:
        if absent := [part for part in (given or {}).values() if not _has(component, part)]:
            raise unknown_name(path, "part", absent[0], component.children)
        raise InputError(
            f"{path} in {name} is not a PID that relaytune knows: {KNOWN_PIDS}. {_DESCRIBE}"
            + f" The PIDs in this model are: {listed(paths)}." * bool(paths)
        )
    if not paths:
        raise InputError(f"{name} has no PID that relaytune knows: {KNOWN_PIDS}. {_DESCRIBE}")
    raise unknown_name(name, "PID", path, paths)
