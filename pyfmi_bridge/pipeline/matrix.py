"""What a matrix PID adds to the way through: its scales, its evidence and its figures."""

from dataclasses import replace

import numpy as np

from ..analysis.frequency import on_axis
from ..analysis.joint import is_open_loop_stable
from ..analysis.nyquist import close
from ..core.arrays import ComplexArray
from ..core.controller import Spec
from ..core.matrix import MatrixController
from ..core.record import Record
from ..core.result import Result
from ..design.matrix.advice import against_diagonal
from ..design.matrix.synthesis import decoupling
from .evidence import Evidence


def with_output_scale(spec: Spec, record: Record) -> Spec:
    """By default an output's scale is its standard deviation in the record."""
    if spec.structure != "matrix" or spec.output_scale:
        return spec
    return replace(spec, output_scale=tuple(np.nanstd(record.y, axis=0).tolist()))


def plant_and_feedback(evidence: Evidence) -> tuple[ComplexArray, ComplexArray]:
    """P and C over frequency. P is the measured response if there is one, and else the model."""
    assert evidence.fit and evidence.spec and evidence.design
    loop = close(evidence.fit.model, evidence.design.controllers, evidence.spec.sample_time)
    if response := evidence.response:
        seen = response.s.imag <= loop.highest
        return response.seen_by(loop)[seen], loop.feedback(response.s[seen])
    return loop.plant(on_axis(loop.omega)), loop.feedback(on_axis(loop.omega))


def with_matrix(result: Result, matrix: MatrixController, evidence: Evidence) -> Result:
    """The result with the matrix PID in place of its rows, which are no PIDs of their own."""
    assert result.fit
    model, spec, warnings = result.fit.model, result.spec, []
    figures = decoupling(model, matrix, spec)
    if evidence.response:
        ms, mt = evidence.response.peaks(model, matrix.rows, spec.sample_time)[:, 0].tolist()
        figures = replace(figures, measured_ms=ms, measured_mt=mt)
    if verdict := against_diagonal(figures, spec.objective):
        warnings.append(verdict)
    pairs = zip(result.loops, figures.stable_when_saturated, strict=True)
    names = [repr(loop.input.name) for loop, held in pairs if not held]
    if names and is_open_loop_stable(model):
        warnings.append(
            f"While {' or '.join(names)} stays at a limit, the other loops are unstable. Keep the "
            "setpoints within reach."
        )
    loops = tuple(replace(loop, controller=None) for loop in result.loops)
    notes = (*result.warnings, *warnings)
    return replace(result, loops=loops, matrix=matrix, decoupling=figures, warnings=notes)
