"""The user's model, compiled once with its gains free and a load to add behind each PID."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import TypeVar

from ...controllers.pid import PidLaw
from ...core.arrays import Array
from ...core.errors import InputError, PlantError
from ...core.machine import usable_cores
from ...openmodelica.simulate import AT_SOLVER_STEPS, SimulationError, Simulator, build_simulation
from ...openmodelica.toolchain.session import Call
from ..blocks.bindings import modifiers
from ..blocks.conventions import Setting, parameter_expressions
from ..blocks.pids import Pid
from ..model import UserModel
from ..tap import LOADING_TAP, load_text, tap_calls, tap_path
from .trace import Run, Trace

Values = Mapping[str, float]
"""Parameters by their paths."""
Limits = tuple[float | None, float | None]

_FINE_TOLERANCES = (1e-8, 1e-7, 1e-6)
"""At 1e-6 the difference of two runs is off by 0.35% or more. Some models stall below it,
so an expensive one gets only the last."""
_FEWEST_FINE_STEPS = 300
_EXPENSIVE_SECONDS = 1.0
"""Of CPU for one run. A thorough search has 60, and compiling a model takes about 15 s."""
_CLOCKED_ROWS = 2000
_PATIENCE = 20
"""A run that takes this many times the first is chattering. It could not be accepted anyway."""
_LEAST_PATIENCE_SECONDS = 10.0
_OUTPUT_FLAGS = (
    "stepSize",
    "noEquidistantTimeGrid",
    "lv",
    "r",
    "variableFilter",
    "outputFormat",
    "noEmit",
    "emit_protected",
)
_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Load:
    """A step that is added to one PID's output."""

    loop: int
    time: float
    size: float
    stop_time: float


class Bench:
    def __init__(
        self,
        model: UserModel,
        fixed: Mapping[str, str],
        free: Sequence[str],
        limits: Sequence[Limits],
        work: Path,
        point: str | None = None,
    ) -> None:
        """``fixed`` has expressions to compile in, and ``limits`` those that the user has given.

        Compiles the model, and runs it as it stands. ``point`` is a scheduling signal to record.
        """
        self.model, self._free, self._limits = model, list(free), limits
        self._signals, self._point = [self.signals(pid) for pid in model.pids], point
        parameters = [self.parameters(pid) for pid in model.pids]
        watched = [*free, *(e for each in (*self._signals, *parameters) for e in each.values())]
        watched += [point] if point else []
        self._outputs = {e: f"relaytune_{n}" for n, e in enumerate(dict.fromkeys(watched))}
        self._simulator = Simulator(self._build(fixed), work, names=list(self._outputs.values()))
        self.changeable = {
            name for n, name in enumerate(free) if self._simulator.can_set(f"relaytune_value{n}")
        }
        annotated = model.tree.annotation("__OpenModelica_simulationFlags") or {}
        self.flags = [
            f"-{name}" if value in ("", "()") else f"-{name}={value}"
            for name, value in annotated.items()
            if name not in _OUTPUT_FLAGS
        ]
        # At the solver's own steps, omc lets a clock tick late: at the first step past its time.
        duration = self._simulator.stop_time - self._simulator.start_time
        interval = self._simulator.interval
        if model.flat.is_clocked:
            interval = min(interval, duration / _CLOCKED_ROWS)
        self.flags += [f"-stepSize={interval!r}", *[AT_SOLVER_STEPS] * (not model.flat.is_clocked)]
        self._runs: dict[object, Run | SimulationError] = {}

        started, cpu = monotonic(), _children_cpu()
        try:
            first = self._simulator.run({}, self.flags)
        except SimulationError as error:
            raise PlantError(f"{model.sources.model} does not simulate as it is. {error}") from None
        elapsed = monotonic() - started
        self.timeout = max(_LEAST_PATIENCE_SECONDS, _PATIENCE * elapsed)
        self.is_expensive = min(elapsed, _children_cpu() - cpu or elapsed) > _EXPENSIVE_SECONDS
        own = self._simulator.tolerance
        finer = (each for each in _FINE_TOLERANCES[2 * self.is_expensive :] if each < own)
        self._tolerances: list[float | None] = [*finer, None if self.is_expensive else own]
        self._has_run_finely = False
        self.present = self._as_run(first)
        self.present_values = {name: float(first[self._outputs[name]][0]) for name in free}
        self.settings = [
            Setting(
                pid,
                {name: float(first[self._outputs[e]][0]) for name, e in expressions.items()},
                float(trace.setpoint[0]),
                float(trace.measured[0]),
            )
            for pid, expressions, trace in zip(
                model.pids, parameters, self.present.traces, strict=True
            )
        ]

    def run(self, values: Values) -> Run:
        """The scenario as the user would run it. Raises ``SimulationError``."""
        if all(self.present_values[name] == value for name, value in values.items()):
            return self.present
        return self._run(values, None, None, self.timeout)

    def fine_run(self, values: Values, load: Load | None = None) -> Run:
        """The same, accurately enough to subtract one run from another."""
        while not (load or self._has_run_finely) and len(self._tolerances) > 1:
            try:
                self._run(values, None, self._tolerances[0], self.timeout / 2)
                self._has_run_finely = True
            except SimulationError:
                del self._tolerances[0]
        if not (load or self._tolerances[0]):
            return self.run(values)
        return self._run(values, load, self._tolerances[0], 2 * self.timeout)

    def each(self, work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> list[_Outcome]:
        """Runs are processes of their own, so threads suffice to use every core."""
        with ThreadPoolExecutor(usable_cores()) as pool:
            return list(pool.map(work, items))

    def scales(self, values: Values, law: PidLaw, point: float) -> tuple[float, float] | None:
        """A scheduled block's k and 1/Ti at that point, over those of ``law``."""
        return None

    def signals(self, pid: Pid) -> dict[str, str]:
        """An expression for each part of a ``Trace``."""
        setpoint, measurement = pid.signals()
        limits = {"yMin": "-1e60", "yMax": "1e60"} | pid.limits() | pid.moving_limits()
        return {
            "setpoint": setpoint or "0",
            "measured": measurement if setpoint else f"-{measurement}",
            "output": pid.output,
            **limits,
            **{path: path for path in pid.further_inputs(self.model.flat)},
        }

    def parameters(self, pid: Pid) -> dict[str, str]:
        """The same for the values of a ``Setting``."""
        return parameter_expressions(pid)

    def edits(self, name: str, modifiers: Sequence[str], lines: Sequence[str]) -> list[Call]:
        """What loads the model to compile, with its taps."""
        text = self.model.extension(name, modifiers, lines)
        taps = tap_calls(self.model.pids, LOADING_TAP)
        return [*taps, load_text(text, "The gains cannot be freed.")]

    def _run(
        self, values: Values, load: Load | None, tolerance: float | None, timeout: float
    ) -> Run:
        key = tuple(sorted({**self.present_values, **values}.items())), load, tolerance
        if key not in self._runs:
            try:
                self._runs[key] = self._simulate(values, load, tolerance, timeout)
            except SimulationError as error:
                self._runs[key] = error
        if isinstance(run := self._runs[key], SimulationError):
            raise run
        return run

    def _simulate(
        self, values: Values, load: Load | None, tolerance: float | None, timeout: float
    ) -> Run:
        simulator, flags = self._simulator, list(self.flags)
        numbers = {}
        for number, name in enumerate(self._free):
            if name in self.changeable:
                numbers[f"relaytune_given{number}"] = 1.0
                numbers[f"relaytune_value{number}"] = values.get(name, self.present_values[name])
        if tolerance:
            longest = (simulator.stop_time - simulator.start_time) / _FEWEST_FINE_STEPS
            flags += [f"-tolerance={tolerance!r}", f"-maxStepSize={longest!r}"]
        if load:
            numbers |= {"relaytune_loadTime": load.time, f"relaytune_load{load.loop}": load.size}
            flags += [f"-stopTime={load.stop_time!r}"]
        # The last of a flag counts, so that ours replace those of the model's annotation.
        flags = list({flag.partition("=")[0]: flag for flag in flags}.values())
        return self._as_run(simulator.run(numbers, flags, timeout=timeout))

    def _as_run(self, result: Mapping[str, Array]) -> Run:
        traces, time = [], result["time"]
        for signals, limits in zip(self._signals, self._limits, strict=True):
            series = {role: result[self._outputs[e]] for role, e in signals.items()}
            for role, limit in zip(("yMin", "yMax"), limits, strict=True):
                if limit is not None:
                    series[role] = 0 * time + limit
            setpoint, measured, output, lower, upper, *further = series.values()
            point = result[self._outputs[self._point]] if self._point else None
            traces.append(
                Trace(time, setpoint, measured, output, lower, upper, tuple(further), point)
            )
        return Run(tuple(traces))

    def _build(self, fixed: Mapping[str, str]) -> Path:
        """Each free parameter keeps its binding until its ``relaytune_given`` is set to 1."""
        model, expressions = self.model, dict(fixed)
        # omc takes no value for a protected parameter at run time, so the loads are top-level too.
        lines = ["parameter Real relaytune_loadTime = 1e300;"]
        for number, pid in enumerate(model.pids):
            lines.append(f"parameter Real relaytune_load{number} = 0;")
            for output in model.flat.elements(pid.output):
                tap = tap_path(replace(pid, path=output.removesuffix(f".{pid.names.output}")))
                expressions[f"{tap}.loadTime"] = "relaytune_loadTime"
                expressions.setdefault(f"{tap}.load", "0")
            expressions[f"{tap_path(pid)}.load"] = f"relaytune_load{number}"
        for number, name in enumerate(self._free):
            own = fixed.get(name) or model.flat.variables[name].expression
            given, value = f"relaytune_given{number}", f"relaytune_value{number}"
            expressions[name] = f"(1 - {given})*({own}) + {given}*{value}"
            lines.append(f"parameter Real {given} = 0, {value} = 1;")
        lines += [f"output Real {name} = {e};" for e, name in self._outputs.items()]
        name = f"{model.short_name}_scenario"
        edits = self.edits(name, modifiers(expressions), lines)
        try:
            return build_simulation(model.sources, name, edits)
        except InputError as error:
            raise InputError(str(error).replace(name, model.short_name)) from None


def _children_cpu() -> float:
    """0 on Windows, which does not tell."""
    times = os.times()
    return times.children_user + times.children_system
