"""The models that extend a user's: one with its loops cut, one tuned, and one to check that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...core.rig import Value
from ...openmodelica.export import export_sources
from ...openmodelica.simulate import build_simulation
from ...openmodelica.syntax import file_stem, split_name
from ..blocks.conventions import parameter_expressions
from ..blocks.pids import Pid
from ..given import expression_for
from ..model import UserModel, extension
from ..tap import CUTTING_TAP, LOADING_TAP, load_text, tap_calls, tap_path

IDLE_INPUT = "relaytune_idle"
"""An input of the cut model that leads nowhere, for a run that only watches."""
LOAD_TIME = "relaytune_loadTime"
_NEVER = "1e300"

Modifiers = Mapping[Pid, Mapping[str, str]]
"""For some PIDs, what ``Setting.modifiers`` gives."""


@dataclass(frozen=True)
class Ports:
    """The names of one loop's variables in the cut model and in the check."""

    pid: Pid
    drive: str
    """The input that takes the place of the PID's output."""
    measured: str
    number: int

    def own(self, name: str) -> str:
        """``cutTime``, ``load``, ``setpoint``, ``output``, or one of the PID's parameters."""
        return f"relaytune_{self.number}_{name}"


@dataclass(frozen=True, eq=False)
class ClosedLoopModel(UserModel):
    """A user's model, with the names that its loops have once they are cut."""

    @cached_property
    def ports(self) -> tuple[Ports, ...]:
        taken = set(self.tree.children)

        def free(path: str, ending: str) -> str:
            name = "_".join([*map(file_stem, split_name(path)), ending])
            while name in taken or name[0].isdigit():
                name = f"_{name}"
            taken.add(name)
            return name

        ports = []
        for number, pid in enumerate(self.pids, start=1):
            setpoint, measurement = pid.signals()
            measured = measurement if setpoint else free(pid.path, "minus_u")
            ports.append(Ports(pid, free(pid.path, "y"), measured, number))
        return tuple(ports)

    def cut_fmu(self, modifiers: Modifiers) -> Path:
        """An FMU in which each loop opens at its own ``cutTime``, with some PIDs already tuned."""
        taps = []
        lines = [f"input Real {IDLE_INPUT}(start=0);"]
        for ports in self.ports:
            cut_time = ports.own("cutTime")
            taps.append(f"{tap_path(ports.pid)}(cutTime={cut_time}, drive={ports.drive})")
            lines += [
                f"parameter Real {cut_time} = {_NEVER};",
                f"input Real {ports.drive}(start=0);",
                *_watching(ports),
                *(
                    f"output Real {ports.own(name)} = {expression};"
                    for name, expression in parameter_expressions(ports.pid).items()
                ),
            ]
        name = f"{self.short_name}_cut"
        text = extension(name, self.sources.model, [*_on_instances(modifiers), *taps], lines)
        edits = [*tap_calls(self.pids, CUTTING_TAP), load_text(text, "The loop could not be cut.")]
        return export_sources(self.sources, name, edits)

    def tuned_text(self, name: str, modifiers: Modifiers, values: Mapping[str, Value]) -> str:
        """The file that the user gets, with those of ``values`` that a modifier can express."""
        changes = filter(None, (self.as_modifier(*item) for item in values.items()))
        return self.written_text(name, [*changes, *_on_instances(modifiers)])

    def as_modifier(self, name: str, value: Value) -> str | None:
        """A value that was set on the FMU, as a modifier; None for an element of an array."""
        variable = self.tree.find(split_name(name))
        if variable is None:
            return None
        is_given = variable.prefix("variability") == "parameter" or variable.direction == "input"
        return f"{name}{'=' * is_given}{expression_for(variable, value, not is_given)}"

    def check_simulation(self, tuned_name: str, tuned_text: str) -> Path:
        """The tuned model, with a load that can be added to each PID's output at a later time."""
        taps = []
        lines = [f"parameter Real {LOAD_TIME} = {_NEVER};"]
        for ports in self.ports:
            taps.append(f"{tap_path(ports.pid)}(loadTime={LOAD_TIME}, load={ports.own('load')})")
            lines += [f"parameter Real {ports.own('load')} = 0;", *_watching(ports)]
        start = self.tree.experiment.get("StartTime", 0.0)
        lines.append(
            f"annotation (experiment(StartTime={start}, StopTime={start + 1}, Tolerance=1e-8));"
        )
        name = f"{tuned_name}_check"
        failure = "The tuned model could not be loaded."
        edits = [
            *tap_calls(self.pids, LOADING_TAP),
            load_text(tuned_text, failure),
            load_text(extension(name, tuned_name, taps, lines), failure),
        ]
        return build_simulation(self.sources, name, edits)


def _watching(ports: Ports) -> list[str]:
    setpoint, measurement = ports.pid.signals()
    return [
        f"output Real {ports.own('output')} = {ports.pid.output};",
        f"output Real {ports.own('setpoint')} = {setpoint or 0};",
        *([] if setpoint else [f"output Real {ports.measured} = -{measurement};"]),
    ]


def _on_instances(modifiers: Modifiers) -> list[str]:
    return [f"{pid.path}({', '.join(texts.values())})" for pid, texts in modifiers.items()]
