"""``RelayTuner.ScheduledPID`` in the place of a user's PID: its modifiers, and the model's text."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ...controllers.pid import PidLaw
from ...controllers.scheduled import ScheduledLaw
from ...core.errors import InputError, listed, unknown_name
from ...openmodelica.editing.instance import ClassPlace
from ...openmodelica.editing.substitution import substitute
from ...openmodelica.editing.text import Change
from ...openmodelica.sources.library import LIBRARY_NAME, library_path
from ...openmodelica.sources.packages import Package
from ...openmodelica.syntax import PATH, checked_name, split_name
from ..blocks.bindings import Bindings, modifiers
from ..blocks.conventions import Setting
from ..blocks.pids import Pid
from ..model import UserModel
from ..scenario.trace import Trace

BLOCK = f"{LIBRARY_NAME}.ScheduledPID"
_ADAPTER = "ScheduledPIDAdapter"
_FEED_FORWARD = "u_ff"
_PLACEMENT = "annotation (Placement(transformation(extent={{%d,%d},{%d,%d}})))"


def scheduling_signal(model: UserModel, name: str) -> str:
    """``--schedule-by``, once it is known to be a signal that the written model can read."""
    name = checked_name(name, "--schedule-by", subscripts=True).replace(", ", ",")
    if name == "time":
        return name
    pid, variables = model.pids[0], model.flat.variables
    if name not in variables:
        raise unknown_name(model.sources.model, "variable", name, variables)
    variable, component = variables[name], model.tree.find(split_name(name))
    if {"parameter", "constant"} & set(variable.prefixes):
        raise InputError(
            f"{name} is a parameter, so it is constant throughout the scenario. Schedule by a "
            f"variable, such as {pid.output}; or sweep set.{name} in a campaign."
        )
    if variable.type not in ("Real", "Integer"):
        raise InputError(f"{name} is a {variable.type}. Schedule by a Real or an Integer variable.")
    ports = [f"{pid.path}.{port}" for port in (*pid.names.inputs, pid.names.output)]
    if name.startswith(f"{pid.path}.") and name not in ports:
        raise InputError(
            f"{name} is inside the PID that is to be replaced. Schedule by a variable of the "
            f"plant, or by one of {listed(ports)}."
        )
    way = component.lineage[1:] if component else []
    if any(each.is_protected and each not in pid.component.lineage for each in way):
        raise InputError(f"{name} is protected. Make it public, or name a variable that equals it.")
    return name


def require_replaceable(model: UserModel) -> None:
    """Refuses, before anything is compiled, a PID that does more than the block can."""
    pid = model.pids[0]
    parts = pid.component.children.values()
    inputs = (each.name for each in parts if each.direction == "input" and not each.is_protected)
    if further := [
        name
        for name in inputs
        if name not in _kept(pid) and model.flat.elements(f"{pid.path}.{name}")
    ]:
        raise InputError(
            f"{pid.path} has the input {further[0]}, and {BLOCK} has none like it. Tune it "
            "without --schedule-by, or name a plain PID."
        )
    substitute(pid.component, BLOCK, _kept(pid))


def with_library(model: UserModel) -> UserModel:
    sources = model.sources
    if any(LIBRARY_NAME in package.names for package in sources.packages):
        return model
    ours = Package(library_path() / "package.mo", without=("Examples", "UsersGuide"))
    return replace(model, sources=replace(sources, packages=(*sources.packages, ours)))


class Replacement:
    """All but the table comes from the present PID, so that nothing but the gains changes."""

    def __init__(
        self,
        model: UserModel,
        signal: str,
        given: Mapping[str, str],
        setting: Setting,
        present: PidLaw,
        trace: Trace,
    ) -> None:
        """``given`` is ``--set``. ``present`` is the law as measured, and ``trace`` its run."""
        self.model, self.pid, self.signal = model, model.pids[0], signal
        self._setting, self._present, self._trace = setting, present, trace
        inside = f"{self.pid.path}."
        self.given = {
            name: text
            for name, text in given.items()
            if not name.startswith(inside) or name.removeprefix(inside) in _kept(self.pid)
        }
        self.limits = float(trace.lower[0]), float(trace.upper[0])
        self._initial = setting.choice("initType") or "InitialState"
        if self._initial not in ("NoInit", "SteadyState", "InitialOutput"):
            self._initial = "InitialState"
        assert trace.point is not None
        self._first_point = float(f"{trace.point[0]:.9g}")
        # A block with only an error input takes that as its setpoint.
        setpoint, measured = float(trace.setpoint[0]), float(trace.measured[0])
        self._first_inputs = (
            (setpoint - measured, 0.0) if self.pid.names.error else (setpoint, measured)
        )

    def fixed(self, law: PidLaw) -> dict[str, str]:
        """The block's parameters that are the same for all tables of this kind of law."""
        types, (setpoint, measured) = f"{LIBRARY_NAME}.Types", self._first_inputs
        fixed = {
            "point": self.signal,
            "controllerType": f"{types}.SimpleController.{law.kind}",
            **dict(
                zip(("yMin", "yMax"), map(self._limit, ("yMin", "yMax"), self.limits), strict=True)
            ),
            "initType": f"{types}.Init.{self._initial}",
            "use_point_start": "true",
            "point_start": repr(self._first_point),
        }
        if self._initial == "InitialOutput":
            fixed["y_start"] = f"{self._first_output():.9g}"
        if law.td:
            fixed |= {"wd": f"{law.c:g}", "xd_start": f"{law.c * setpoint - measured:.9g}"}
        if self._trace.further:
            fixed |= {"withFeedForward": "true", "kFF": repr(self._setting.values.get("kFF", 1.0))}
        return fixed

    def numbers(self, law: ScheduledLaw) -> dict[str, float]:
        """Those that change with the table. The output at zero error starts as it did."""
        first = law.at(self._first_point)
        start = self._bias() / first.k - (first.b - 1) * self._first_inputs[0]
        start *= self._initial in ("NoInit", "InitialState")
        return {"Ni": law.tracking_ratio, "xi_start": float(f"{start:.9g}") + 0.0}

    def parameters(self, law: ScheduledLaw) -> str:
        """In brackets, as they follow the instance's name."""
        numbers = {name: repr(value) for name, value in self.numbers(law).items() if value}
        others = (f"{name}={text}" for name, text in (self.fixed(law.laws[0]) | numbers).items())
        listed = ",\n".join(
            [
                law.modelica_table(),
                textwrap.fill(
                    ", ".join(others), 70, break_long_words=False, break_on_hyphens=False
                ),
            ]
        )
        return f"(\n{textwrap.indent(listed, '  ')})"

    @property
    def note(self) -> str:
        """How to make the change by hand."""
        kind = f"{_ADAPTER}, as the written model has it" if _adapter(self.pid) else BLOCK
        note = f"Change the class of {self.pid.path} to {kind}, with these parameters for its own."
        if len(self.pid.component.lineage) > 2:
            note += " Their names are those of the top model, so give them there."
        return note

    def written_text(self, name: str, law: ScheduledLaw) -> str:
        own = (self.pid.path + self.parameters(law)).replace("\n", "\n    ")
        return self.model.header(LIBRARY_NAME) + self.text(name, [own, *modifiers(self.given)])

    def text(
        self,
        name: str,
        modifiers: Sequence[str],
        lines: Iterable[str] = (),
        further: Mapping[ClassPlace, set[Change]] | None = None,
    ) -> str:
        """A model that holds the copies, and extends that of the user's model."""
        adapter = _adapter(self.pid)
        copies = substitute(
            self.pid.component, _ADAPTER if adapter else BLOCK, _kept(self.pid), further
        )
        classes = *adapter, *copies.classes
        return self.model.extension(name, modifiers, [*lines, *classes], copies.model)

    def _limit(self, name: str, value: float) -> str:
        """A limit that is one of the model's parameters stays bound to it."""
        flat, path = self.model.flat, self.pid.limits().get(name, "")
        source = flat.variables[path].binding or "" if path in flat.variables else ""
        is_bound = (
            re.fullmatch(PATH, source)
            and not source.startswith(f"{self.pid.path}.")
            and Bindings(self.model.tree, flat).is_settable(source)
            and self._setting.values.get(name) == value
        )
        return source if is_bound else repr(value)

    def _first_output(self) -> float:
        """Without the feed-forward."""
        gain = self._setting.values.get("kFF", 1.0)
        return float(self._trace.output[0] - sum(gain * each[0] for each in self._trace.further))

    def _bias(self) -> float:
        """Measured, unless a limit or a derivative's kick hides it: then it is a ``LimPID``'s."""
        law, (setpoint, measured) = self._present, self._first_inputs
        if not (law.td or (self._trace.at_limit[0] and self.pid.has("yMax"))):
            return self._first_output() - law.k * (setpoint - measured)
        values = self._setting.values
        state = values.get("xi_start", values.get("x_start", 0.0)) * law.has_integral
        return values[self.pid.names.k] * state + law.k * (law.b - 1) * setpoint


def _kept(pid: Pid) -> tuple[str, ...]:
    """The connectors, whose modifiers stay."""
    return *pid.names.inputs, pid.names.output, _FEED_FORWARD


def _adapter(pid: Pid) -> list[str]:
    """The block under the connectors' present names; nothing if those are its own."""
    names, interfaces = pid.names, f"{LIBRARY_NAME}.Interfaces"
    inputs = {"u_s": names.error or names.setpoint, "u_m": names.measurement or "0"}
    renamed = {own: name for own, name in inputs.items() if name != own}
    places = {"u_s": (-140, -20, -100, 20), "u_m": (-20, -140, 20, -100)}
    lines = [
        f"{interfaces}.RealInput {name} {_PLACEMENT % places[own]};"
        for own, name in renamed.items()
        if name != "0"
    ]
    if names.output != "y":
        placement = _PLACEMENT % (100, -10, 120, 10)
        lines.append(f"{interfaces}.RealOutput {names.output} = y {placement};")
    if not lines:
        return []
    bindings = ", ".join(f"{own}={name}" for own, name in renamed.items())
    head = [f'block {_ADAPTER} "With the connectors of {pid.class_name}"']
    body = "\n    ".join([*head, f"extends {BLOCK}({bindings});", *lines])
    return [f"{body}\n  end {_ADAPTER};"]
