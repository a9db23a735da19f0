"""The stages of ``--replace``: loops side by side are tuned together, a cascade from the inside."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import TypeVar

from ...analysis.loop import is_stable, predict
from ...core.controller import Controller
from ...core.errors import InputError, TuningError
from ...core.record import Signal
from ...core.result import Candidate, LoopResult, Result
from ...core.rig import Loop, Rig, Value
from ...options.flags import TuneOptions, flag_of, spread
from ...options.wiring import limits
from ...pipeline.outcome import failed, warned
from ...pipeline.run import tune_rig
from ...plants.fmi.description import check_values, describe
from ...processes.isolation import isolated
from ...verification.candidates import score
from ..blocks.conventions import Setting, parameter_expressions
from ..blocks.pids import Pid
from .watch import Watched, WorkingPoint, find_cascades, find_working_point, initial_values
from .wrappers import ClosedLoopModel, Ports

_Default = TypeVar("_Default")
_RINGING_MS = 4.0
"""A loop above this would take minutes to settle on the plant."""
_UNLIMITED = 1e30
_PER_LOOP = (
    *("u_min", "u_max", "u0", "setpoint", "max_deviation"),
    *("noise", "quantization", "time_scale", "max_gain"),
)


@dataclass(frozen=True)
class Stage:
    members: tuple[int, ...]
    """The places of its loops among the ``--replace`` paths."""
    result: Result
    start_time: float = 0.0


class Stages:
    """Tunes one stage after another, each with the new gains of the earlier ones in the model."""

    def __init__(self, model: ClosedLoopModel, options: TuneOptions) -> None:
        self.model, self._options = model, options
        _for_loops(options, range(len(model.pids)), len(model.pids))  # Refuse before compiling.
        self.modifiers: dict[Pid, dict[str, str]] = {}
        fmu = model.cut_fmu({})
        description = replace(describe(fmu), name=model.sources.model)
        self._given = check_values(description, options.set)
        self._settings = self._read_settings(fmu)
        self._first_point = self._working_point(fmu)
        self.order = [tuple(range(len(model.pids)))]
        if len(model.pids) > 1:
            pairs = isolated(find_cascades, fmu, self._watched(fmu), self._first_point)
            self.order = _inner_first(len(model.pids), pairs)
        for index in range(len(model.pids)):
            self._loop(index, self._first_point)  # An outer loop's bad limits, before work.

    @property
    def values(self) -> dict[str, Value]:
        """What ``--set`` gave, but for the gains that have been replaced since."""
        tuned = {f"{pid.path}.{name}" for pid, texts in self.modifiers.items() for name in texts}
        return {name: value for name, value in self._given.items() if name not in tuned}

    def note(self, pid: Pid) -> str | None:
        """What the user should know about this block's own conventions."""
        setting = self._settings[self.model.pids.index(pid)]
        notes = []
        if not setting.can_differentiate:
            notes.append("This block has no derivative action to set, so it got a PI.")
        elif setting.differentiates_setpoint and self.modifiers[pid].get("Td", "Td=0") != "Td=0":
            notes.append(
                "This block differentiates the setpoint too, so a setpoint step kicks the "
                "actuator harder than in the steps shown here."
            )
        if "Nd" in setting.values and not pid.can_set("Nd") and "Td" in self.modifiers[pid]:
            notes.append("The block's Nd is final, so the gains were verified with that filter.")
        if any(name.endswith("_start") for name in self.modifiers[pid]):
            notes.append("The start values make the new gains start from the same output.")
        return " ".join(notes) or None

    def tune(self, members: tuple[int, ...]) -> Stage:
        model, source = self.model, self.model.sources.model
        settings = [self._settings[index] for index in members]
        options = _for_loops(self._options, members, len(model.pids))
        asked = self._options.kinds(len(model.pids))
        kinds = [_possible_kind(self._settings[index], asked[index]) for index in members]
        options = replace(options, controller=",".join(kinds))
        fmu = model.cut_fmu(self.modifiers)
        try:
            point = self._working_point(fmu) if self.modifiers else self._first_point
            loops, notes = zip(*(self._loop(index, point) for index in members), strict=True)
        except TuningError as error:
            named = tuple(untuned(model.ports[index]) for index in members)
            return Stage(members, failed(Result(source, named), error))

        values = dict(point.values)
        for index, ports in enumerate(model.ports):
            if ports.pid not in self.modifiers:
                values[ports.own("cutTime")] = point.cut_time
                if index not in members:  # An outer loop waits in manual.
                    values[ports.drive] = point.inputs[index]
        lead_time = describe(fmu).time_until(point.time)
        rig = Rig(fmu, loops, values, options.sample_time, options.seed, lead_time)
        result = tune_rig(rig, options, source, partial(_realised, settings))
        result = warned(result, *notes, _remark(point), _moved(point, self._options.start_time))
        if result.fit and not result.fit.rejection_reason:
            result = _with_current(result, settings, point)
        for setting, controller in zip(settings, result.controllers, strict=False):
            self.modifiers[setting.pid] = setting.modifiers(controller)
        return Stage(members, result, point.time)

    def _read_settings(self, fmu: Path) -> list[Setting]:
        names = [
            name
            for ports in self.model.ports
            for name in (ports.measured, *map(ports.own, ["setpoint", *_parameters(ports)]))
        ]
        starts = isolated(initial_values, fmu, names, self.values)
        settings = []
        for ports in self.model.ports:
            values = {name: starts[ports.own(name)] for name in _parameters(ports)}
            path = ports.pid.path
            if not {ports.pid.names.k, ports.pid.names.ti} <= set(values):
                raise InputError(f"The gains of {path} are not parameters, so they cannot be set.")
            setpoint, measured = starts[ports.own("setpoint")], starts[ports.measured]
            settings.append(Setting(ports.pid, values, setpoint, measured))
            if not settings[-1].can_integrate:
                raise InputError(
                    f"{path}.controllerType is final and allows no integral action, which every "
                    "controller from relaytune has. Remove `final` from it."
                )
        return settings

    def _watched(self, fmu: Path) -> list[Watched]:
        variables = describe(fmu).variables
        watched = []
        for ports, setting in zip(self.model.ports, self._settings, strict=True):
            pid = ports.pid
            gains = {f"{pid.path}.{n}": setting.values[n] for n in setting.gain_names}
            is_free = all(name in variables and not variables[name].locked for name in gains)
            low, high = _declared_limits(setting)
            watched.append(
                Watched(
                    ports.drive,
                    cut_time=ports.own("cutTime"),
                    output=ports.own("output"),
                    setpoint=ports.own("setpoint"),
                    measured=ports.measured,
                    gain=setting.controller.k,
                    span=0.0 if low is None or high is None else high - low,
                    tunable=gains if is_free and pid not in self.modifiers else {},
                )
            )
        return watched

    def _working_point(self, fmu: Path) -> WorkingPoint:
        times = self._options.start_time, self.model.tree.experiment.get("StopTime")
        return isolated(find_working_point, fmu, self._watched(fmu), self.values, *times)

    def _loop(self, index: int, point: WorkingPoint) -> tuple[Loop, str | None]:
        """The loop as the instance has it, unless flags say otherwise; and a note on a guess."""
        ports, count = self.model.ports[index], len(self.model.pids)
        flag = {name: self._options.per_loop(name, count)[index] for name in _PER_LOOP}
        path, present = ports.pid.path, point.inputs[index]
        declared = _declared_limits(self._settings[index])
        low, high, missing = limits((flag["u_min"], flag["u_max"]), declared)
        if missing and not low < present < high:
            raise InputError(
                f"{path} has no limits of its own, and works at an output of {present:.4g}. "
                f"Give the actuator's limits with {missing}."
            )
        if low >= high:
            raise InputError(
                f"The lower limit of {path} ({low:g}) must be below its upper limit ({high:g})."
            )
        u0 = _either(flag["u0"], min(max(present, low), high))
        if not low <= u0 <= high:
            raise InputError(f"--u0 {u0:g} is outside the limits of {path}, {low:g} to {high:g}.")
        # --u0 alone names the working point by its input, in place of the model's setpoint.
        setpoint = _either(flag["setpoint"], point.setpoints[index] if flag["u0"] is None else None)
        signals = (
            Signal(ports.drive, ports.pid.unit(ports.pid.names.output, self.model.flat)),
            Signal(ports.measured, ports.pid.unit(ports.pid.names.measurement, self.model.flat)),
        )
        imperfections = flag["noise"] or 0.0, flag["quantization"] or 0.0
        note = f"The limits of {path} were taken as {low:g} to {high:g}. Give {missing}."
        loop = Loop(*signals, low, high, u0, setpoint, flag["max_deviation"], *imperfections)
        return loop, note if missing else None


def _possible_kind(setting: Setting, kind: str) -> str:
    if "i" not in kind and not setting.can_drop_integral:
        raise InputError(
            f"{setting.pid.path} always integrates, so it cannot be a {kind.upper()}. "
            "Use --controller pi or pid."
        )
    return kind if setting.can_differentiate else kind.removesuffix("d")


def untuned(ports: Ports) -> LoopResult:
    return LoopResult(Signal(ports.drive), Signal(ports.measured))


def _either(given: float | None, default: _Default) -> float | _Default:
    return default if given is None else given


def _parameters(ports: Ports) -> list[str]:
    return list(parameter_expressions(ports.pid))


def _declared_limits(setting: Setting) -> tuple[float | None, float | None]:
    low, high = (setting.values.get(name, math.inf) for name in ("yMin", "yMax"))
    return low if abs(low) < _UNLIMITED else None, high if abs(high) < _UNLIMITED else None


def _for_loops(options: TuneOptions, members: Sequence[int], count: int) -> TuneOptions:
    """The options with only these loops' values of the flags that are given once for each."""

    def chosen(flag: str, values: tuple) -> tuple:
        every = spread(flag, values, count)
        return every and tuple(every[index] for index in members)

    changes: dict = {n: chosen(flag_of(n), getattr(options, n)) for n in _PER_LOOP}
    tuner = {name: chosen(f"--tuner {name}", values) for name, values in options.tuner.items()}
    return replace(options, tuner=tuner, start_time=None, **changes)


def _inner_first(count: int, pairs: set[tuple[int, int]]) -> list[tuple[int, ...]]:
    sorter = TopologicalSorter({i: [b for a, b in pairs if a == i] for i in range(count)})
    try:
        sorter.prepare()
    except CycleError:
        raise InputError(
            "These PIDs move each other's setpoints, so none of them is the inner one. "
            "Tune them one at a time."
        ) from None
    order = []
    while ready := sorter.get_ready():
        order.append(tuple(sorted(ready)))
        sorter.done(*ready)
    return order


def _moved(point: WorkingPoint, start_time: float | None) -> str | None:
    if not start_time or math.isclose(point.time, start_time):
        return None
    return (
        f"The model was not at rest at the --start-time of {start_time:g}, so it was tuned at time "
        f"{point.time:.6g}. Leave that flag out to tune it inside its scenario."
    )


def _remark(point: WorkingPoint) -> str | None:
    if not point.at_rest:
        return (
            f"The model was still swinging at time {point.time:.6g}, so the working point is its "
            "mean. If its own signals do that, name a calmer time with --start-time."
        )
    if point.detuning > 1:
        return (
            "The model does not come to rest with its present gains, so they were made "
            f"{point.detuning:g} times gentler to reach the working point."
        )
    return None


def _realised(
    settings: Sequence[Setting], controllers: tuple[Controller, ...]
) -> tuple[Controller, ...]:
    """With the setpoint weight and the derivative filter that each block cannot be told."""
    return tuple(map(Setting.realised, settings, controllers))


def _with_current(result: Result, settings: Sequence[Setting], point: WorkingPoint) -> Result:
    assert result.fit
    present = tuple(setting.controller for setting in settings)
    loop = result.fit.model, present, result.spec.sample_time
    if not is_stable(*loop):
        row = Candidate("current", present, False, note="It is unstable on the identified model.")
    elif max(each.ms for each in predict(*loop)) > _RINGING_MS:
        row = score(replace(result, rig=None), "current", present)
        row = replace(row, note="It rings for so long that its steps were made on the model.")
    else:
        row = score(result, "current", present)
        # Steps are sized on a model that is poor at a sluggish controller's frequencies, so they
        # may upset a loop that was seen to bring the user's model to rest.
        row = replace(row, stable=row.stable or (point.at_rest and point.detuning == 1))
    if row.stable and not all(controller.law.has_integral for controller in present):
        note = "It has no integral action, so an offset remains."
        row = replace(row, note=" ".join(filter(None, (note, row.note))))
    return replace(result, candidates=(row,))
