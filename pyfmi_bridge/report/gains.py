"""The gains to paste."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from ..core.controller import Controller
from ..core.record import UNKNOWN_TIME_UNIT
from ..core.result import Result
from ..design.forms import to_parallel, to_series
from ..files.logs.stamps import TIME_UNITS
from .document import Block, Code, Gains, Paragraph
from .wording import loop_name, number, time_unit

_DIGITS = 4


def gain_blocks(result: Result) -> Iterator[Block]:
    replaced = result.extras.get("replace") or {}
    instances = replaced.get("instances") or ()
    for index, loop in enumerate(result.loops):
        if loop.controller is None:
            continue
        yield forms(loop.controller, f"{loop.controller.law.kind} for {loop_name(loop)}")
        if index >= len(instances):
            # LimPID has no default for yMax, so a declaration without one is held within ±1.
            title = "Modelica" if result.rig else "Modelica: add your actuator's yMin and yMax"
            yield Code(title, _limpid(result, index, loop.controller))
            continue
        instance = instances[index]
        if instance.get("modifier"):
            yield Code(f"Modifier for {instance.get('path', 'the PID')}", instance["modifier"])
        if instance.get("note"):
            yield Paragraph(instance["note"])
    if replaced.get("file"):
        yield Paragraph(
            f"{replaced['file']} holds {replaced.get('model', 'a model')}, which extends your "
            "model with these gains."
        )
    yield Paragraph(_legend(result))


def forms(controller: Controller, title: str) -> Gains:
    """The controller in standard, parallel and series form."""

    def settings(names: str, *values: float) -> tuple[tuple[str, str], ...]:
        pairs = zip(names.split(), values, strict=True)
        return tuple(
            (name, number(value, _DIGITS))
            for name, value in pairs
            if 0 < abs(value) < inf or name == "b"
        )

    series = to_series(controller)
    standard = controller.k, controller.ti, controller.td, controller.tf, controller.b
    return Gains(
        title,
        (
            ("standard", settings("K Ti Td Tf b", *standard)),
            ("parallel", settings("Kp Ki Kd", *to_parallel(controller))),
            ("series", settings("K' Ti' Td'", *series) if series else "none, as Ti < 4 Td"),
        ),
    )


def _limpid(result: Result, index: int, controller: Controller) -> str:
    loop = result.rig.loops[index] if result.rig else None
    name = f"pid{index + 1}" if len(result.loops) > 1 else "pid"
    # Modelica's time is in seconds, whatever a log's is.
    seconds = TIME_UNITS.get(time_unit(result), ("", 1.0))[1]
    times = {name: getattr(controller, name) * seconds for name in ("ti", "td", "tf")}
    return replace(controller, **times).law.modelica(
        name, (loop.u_min, loop.u_max) if loop else None, _start(result, index)
    )


def _start(result: Result, index: int) -> float:
    """The input with which the plant starts, or with no integral the one at the working point."""
    loop, record = result.loops[index], result.record
    if result.rig and result.run and all(index != chain[0] for chain in result.rig.chains):
        # An outer stage drives the setpoint of the stage before it.
        inner = result.loops[index - 1].output.name
        return result.run.working_point.get(inner, result.rig.loops[index].u0)
    rests_elsewhere = loop.controller and not loop.controller.law.has_integral
    if result.rig and not (rests_elsewhere and record and len(record.time)):
        return result.rig.loops[index].u0
    if record is None or not len(record.time):
        return 0.0
    return float((record.u[0] if record.u_before is None else record.u_before)[index])


def _legend(result: Result) -> str:
    derivative = any(controller.td for controller in result.controllers)
    integral = any(controller.law.has_integral for controller in result.controllers)
    law = f"u = K (b r - y{' + (r - y)/(Ti s)' * integral}{' - Td s/(1 + Tf s) y' * derivative})"
    unit = "the log's own unit" if time_unit(result) == UNKNOWN_TIME_UNIT else time_unit(result)
    text = f"Standard form: {law}. Times are in {unit}."
    if not all(controller.law.has_integral for controller in result.controllers):
        text += " Without an integral, add to u its value at the working point."
    if time_unit(result) != "s":
        known = time_unit(result) in TIME_UNITS
        text += f" The Modelica line {'has them in' if known else 'takes them for'} seconds."
    if result.spec.sample_time:
        text += f" Designed for a sample time of {number(result.spec.sample_time, _DIGITS)}."
    return text
