"""A matrix PID in a report: its gains, its model in Modelica, and its figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.interaction import integrates
from ..controllers.matrix import modelica_array
from ..core.matrix import ACTUATOR_ERROR, JointFigures, MatrixController
from ..core.result import Candidate, Result
from ..files.logs.stamps import TIME_UNITS
from ..openmodelica.syntax import NO_LIMIT, quoted
from .document import Block, Facts, Paragraph, Table
from .wording import fixed, measured, number, printable, quantity, time_unit

MODEL_NAME = "MatrixController"
MODEL_FILE = f"{MODEL_NAME}.mo"
MODEL_HEADER = "// Written by relaytune, which replaces this file with each result."
_DIGITS = 4


def gain_blocks(result: Result, matrix: MatrixController) -> Iterator[Block]:
    yield from gain_tables(result, matrix)
    derivative = " - Kd s/(1 + Tf s) y" * (matrix.kind == "PID")
    text = f"u = Kr r - Kp y + Ki/s (r - y){derivative}"
    if derivative:
        text += f", with Tf = {number(matrix.tf, _DIGITS)}"
    text += f". Times are in {time_unit(result)}."
    if result.spec.sample_time:
        text += f" Designed for a sample time of {number(result.spec.sample_time, _DIGITS)}."
    yield Paragraph(
        f"{text} At a limit, Kt (sat(u) - u) is added to the integrals' rates. The gains work only "
        "together: the diagonal alone is no verified controller."
    )
    limits = "" if result.rig else " Give it your actuators' yMin, yMax and y_start."
    yield Paragraph(
        f"{MODEL_FILE} in the result's folder is RelayTuner.MatrixPID with these gains, and "
        f"relaytune export turns it into an FMU.{limits}"
    )


def gain_tables(result: Result, matrix: MatrixController, owner: str = "") -> Iterator[Table]:
    """A row for each input."""
    inputs = [loop.input.name for loop in result.loops]
    outputs = [loop.output.name for loop in result.loops]
    for title, gains, columns in (
        ("Kp, proportional", matrix.kp, outputs),
        ("Ki, integral", matrix.ki, outputs),
        ("Kd, derivative", matrix.kd, outputs),
        ("Kr, from the setpoints", matrix.kr, outputs),
        ("Kt, anti-windup", matrix.kt, inputs),
    ):
        if np.any(gains):
            cells = [[number(gain, _DIGITS) for gain in row] for row in gains]
            rows = tuple((name, *row) for name, row in zip(inputs, cells, strict=True))
            yield Table(("", *columns), rows, f"{owner}: {title}" if owner else title)


def candidate_gain_tables(result: Result, rows: Sequence[Candidate]) -> Iterator[Table]:
    for row in rows:
        if row.matrix:
            yield from gain_tables(result, row.matrix, row.name)


def decoupling_blocks(result: Result) -> Iterator[Block]:
    figures, matrix = result.decoupling, result.matrix
    if not (figures and matrix):
        return
    designs = [figures.matrix, *filter(None, [figures.diagonal])]
    columns = zip(*(_cells(result, each) for each in designs), strict=True)
    rows = tuple((cells[0][0], *(value for _, value in cells)) for cells in columns)
    yield Table(("On the model", "Matrix", "Diagonal")[: 1 + len(designs)], rows)
    if figures.diagonal is None:
        yield Paragraph("No PIDs for separate loops were found that meet the bounds.")
    scales = zip(result.loops, matrix.output_scale, strict=True)
    pairs = [(f"Scale of {x.output.name}", quantity(scale, x.output.unit)) for x, scale in scales]
    if figures.measured_ms:
        peaks = f"S {fixed(figures.measured_ms)}, T {fixed(figures.measured_mt)}"
        pairs.append(("Peaks on the plant", peaks))
    for loop, stable in zip(result.loops, figures.stable_when_saturated, strict=True):
        outcome = "the rest stays stable" if stable else "the rest is UNSTABLE"
        pairs.append((f"{loop.input.name} at a limit", outcome))
    yield Facts(tuple(pairs))


def _cells(result: Result, figures: JointFigures) -> Iterator[tuple[str, str]]:
    spoilt = figures.ms_with_actuator_errors
    yield "Peak of S", fixed(figures.ms)
    yield "Peak of T", fixed(figures.mt)
    yield f"S, actuators {ACTUATOR_ERROR:.0%} off", fixed(spoilt) if spoilt < np.inf else "unstable"
    yield "Peak of C S", measured(figures.effort)
    at = "slow" if result.fit and integrates(result.fit.model) else "0"
    yield f"Norm of inv(P({at}) Ki)", measured(figures.integrated_error)
    for loop, iae in zip(result.loops, figures.load_iae, strict=True):
        yield f"IAE, load at {loop.input.name}", measured(iae)
    for loop, iae in zip(result.loops, figures.setpoint_iae, strict=True):
        yield f"IAE, step in {loop.output.name}", measured(iae)
    for loop, coupling in zip(result.loops, figures.coupling, strict=True):
        yield f"Coupling from {loop.output.name}", f"{fixed(100 * coupling, 1)}%"


def model_text(result: Result, matrix: MatrixController) -> str:
    """``RelayTuner.MatrixPID`` with every digit of the gains, in Modelica's seconds."""
    seconds = TIME_UNITS.get(time_unit(result), ("", 1.0))[1]
    rescaled: dict[str, Any] = {
        name: np.multiply(getattr(matrix, name), seconds**power)
        for name, power in (("ki", -1), ("kt", -1), ("kd", 1), ("tf", 1))
    }
    settings: dict[str, Any] = {"samplePeriod": result.spec.sample_time * seconds}
    if result.rig:
        columns = zip(*((x.u_min, x.u_max, x.u0) for x in result.rig.loops), strict=True)
        settings |= zip(("yMin", "yMax", "y_start"), columns, strict=True)
    else:
        settings |= {"yMin": [-NO_LIMIT] * len(matrix.kp), "yMax": [NO_LIMIT] * len(matrix.kp)}
    modifiers = replace(matrix, **rescaled).modelica_modifiers()
    modifiers += [f"{name}={modelica_array(value)}" for name, value in settings.items()]
    inputs = ", ".join(loop.input.name for loop in result.loops)
    outputs = ", ".join(loop.output.name for loop in result.loops)
    description = quoted(printable(f"Matrix PID: u_s and u_m are {outputs}; y is {inputs}"))
    return (
        f"{MODEL_HEADER}\nblock {MODEL_NAME} {description}\n  extends RelayTuner.MatrixPID(\n    "
        + ",\n    ".join(modifiers)
        + f");\nend {MODEL_NAME};\n"
    )
