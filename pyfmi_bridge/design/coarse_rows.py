"""The dead time that a log's rows cannot show.

A logged input is taken to change at its row. If the rows are snapshots or means of a faster loop,
it changed up to a row earlier, and the plant's dead time is that much longer than the fit's.
"""

from dataclasses import replace

import numpy as np

from ..analysis.joint import joint_sizes
from ..analysis.loop import predict
from ..analysis.nyquist import close
from ..core.controller import Design, Spec
from ..core.errors import TuningError
from ..core.model import Model
from ..core.record import Record
from ..identification.data.samples import moves
from .matrix.synthesis import design_matrix
from .robust.synthesis import design_for_all

_TOLERATED = 1.15
"""The worst case may exceed the bound on Ms by this factor: 1.6 for 1.4."""
_SAME_PERIOD = 0.1


def allowing_for_rows(design: Design, model: Model, spec: Spec, record: Record) -> Design:
    """The design, or where a row more of dead time would matter, one that bears that too."""
    hidden = _hidden_delays(record)
    # Rows at the controller's own period are its samples, and show each change when it happens.
    if np.allclose(hidden, spec.sample_time, rtol=_SAME_PERIOD, atol=0):
        return design
    rows = (zip(row, hidden, strict=True) for row in model.elements)
    elements = tuple(tuple(replace(e, delay=e.delay + more) for e, more in row) for row in rows)
    later = replace(model, elements=elements)
    nominal, worst = (_ms(each, design, spec.sample_time) for each in (model, later))
    if worst <= _TOLERATED * max(spec.ms, nominal):
        return design
    cause = (
        f"The log's rows are {max(hidden):.3g} {record.time_unit} apart, which is coarse for this "
        "loop: they may hide as much dead time."
    )
    cure = "Log faster, or give --sample-time if the rows are the controller's own samples."
    if spec.rule != "robust":
        effect = f"Ms would then be {worst:.2f}." if worst < np.inf else "It would be unstable."
        return replace(design, warnings=(*design.warnings, f"{cause} {effect} {cure}"))
    try:
        if spec.structure == "matrix":
            design = design_matrix(later, spec)
        else:
            design = design_for_all([model, later], spec, advise=False)
    except TuningError as error:
        reason = f"{cause} No controller keeps its bound with that, though one does without."
        raise TuningError(reason) from error
    note = f"{cause} The controller allows for that, and is slower for it. {cure}"
    return replace(design, warnings=(*design.warnings, note))


def _ms(model: Model, design: Design, period: float) -> float:
    """The worst loop's, or if higher the peak of a matrix PID's singular values."""
    ms = max(loop.ms for loop in predict(model, design.controllers, period))
    loop = close(model, design.controllers, period)
    if not loop.matrix:
        return ms
    joint = joint_sizes(loop.sensitivity(loop.omega), np.array(loop.matrix.output_scale))
    return max(ms, float(joint[:, 0].max()))


def _hidden_delays(record: Record) -> list[float]:
    """For each input, the usual time between a change and the row before it."""
    steps = np.diff(record.time)
    steps = np.append(steps[0], steps)
    return [float(np.median(steps[moved])) for moved in moves(record).T]
