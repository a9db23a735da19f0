"""The matrix PID for a model: its starts, its limits, and what the user should know of it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.frequency import corner_band, inverse, plant_matrix
from ...analysis.interaction import reorder_inputs
from ...analysis.joint import (
    is_open_loop_stable,
    joint_figures,
    largest_singular_values,
    static_gain,
    steady_gain,
)
from ...analysis.nyquist import ClosedLoop, close
from ...controllers.pid import FILTER_RATIO
from ...core.arrays import Array
from ...core.controller import Design, Spec
from ...core.errors import TuningError
from ...core.matrix import Decoupling, MatrixController
from ...core.model import Model
from ..pairing import best_design
from ..robust.limits import limits_for
from ..robust.synthesis import FILTER_RATIOS, with_setpoint_weights
from .advice import NO_START, shortfall, warnings_for
from .bounds import Limits
from .gains import Gains
from .search import Search, Solution
from .tracking import Saturation, with_tracking

_OVER_STEADY_EFFORT = 3.0
"""The peak of C·S may always be this many times what steady state needs, as in Boyd et al."""
_CAUTION = (0.5, 0.1, 0.02, 0.004)
"""The loop gains tried in turn for a start that inverts P(0)."""


def design_matrix(model: Model, spec: Spec) -> Design:
    """The rows of the matrix PID; TuningError, with the nearest miss, if none meets the bounds."""
    with np.errstate(all="ignore"):
        solved = _solve(model, spec)
    if solved is None:
        raise TuningError(NO_START)
    best, search = solved
    if not best.feasible:
        raise TuningError(shortfall(best, spec))
    gains = search.with_setpoint_gains(best) if spec.objective == "ki" else best.gains
    loop = close(model, gains.controller.rows, spec.sample_time)
    controller = with_tracking(loop, gains.inputs, best_design(model, spec.diagonal())[0])
    return Design(controller.rows, tuple(warnings_for(best, spec, search.limits.peak_effort)))


def _solve(model: Model, spec: Spec) -> tuple[Solution, Search] | None:
    """The first start that leads within the bounds, or else the one that comes nearest."""
    solved = []
    for starts in (_from_diagonal, _from_steady_gain):
        for gains in starts(model, spec):
            search = Search(model, spec, _limits(model, spec, gains))
            if start := search.assess(gains):
                solved.append((search.run(start), search))
                break
        if solved and solved[-1][0].feasible:
            break
    return min(solved, key=lambda pair: pair[0].excess, default=None)


def _from_diagonal(model: Model, spec: Spec) -> Iterator[Gains]:
    """The separate PIDs with one filter: a middling one, or else the fastest of theirs."""
    order, pids = best_design(model, spec.diagonal())
    if not pids:
        return
    crossovers = close(reorder_inputs(model, order), pids, spec.sample_time).crossovers
    kp, ki, kd = np.zeros((3, len(pids), len(pids)))
    for output, (driver, pid) in enumerate(zip(order, pids, strict=True)):
        kp[driver, output], ki[driver, output] = pid.k, pid.k / pid.ti
        kd[driver, output] = pid.k * pid.td
    filters = [pid.tf for pid in pids if pid.td] or [1 / FILTER_RATIO / max(crossovers)]
    middle = float(np.exp(np.log(crossovers).mean()))
    for tf in [spec.filter_time] if spec.filter_time else [np.median(filters), min(filters)]:
        for share in (1.0, 0.0):
            yield _scaled(model, spec, np.array([kp, ki, share * kd / tf, kp / 2]), tf, middle)


def _from_steady_gain(model: Model, spec: Spec) -> Iterator[Gains]:
    """A slow PI that inverts P(0) holds any stable plant, however its loops are paired."""
    if not is_open_loop_stable(model):
        return
    low, high = corner_band(model)
    undone = inverse(plant_matrix(model, np.array([1e-9 * low + 0j])))[0].real
    tf = spec.filter_time or 1 / FILTER_RATIO / np.sqrt(low * high)
    for gain in _CAUTION:
        values = gain * undone * np.array([1, low, 0, 0.5])[:, None, None]
        yield _scaled(model, spec, values, tf, low)


def _scaled(model: Model, spec: Spec, values: Array, tf: float, omega: float) -> Gains:
    """An input's scale is what moves the scaled outputs by 1 at the frequency ``omega``."""
    assert spec.output_scale
    outputs = np.array(spec.output_scale)
    inputs = 1 / np.linalg.norm(model.response(np.array([omega]))[0] / outputs[:, None], axis=0)
    if spec.objective == "ki":
        values[-1] = 0.0
    return Gains(values * outputs / inputs[:, None], float(tf), inputs, outputs)


def _limits(model: Model, spec: Spec, start: Gains) -> Limits:
    effort = start.inputs / _most_gain(model, spec, start.outputs)
    steady = start.scaled(steady_gain(ClosedLoop(model, start.controller.rows)))
    needed = float(largest_singular_values(effort[:, None] * inverse(steady[None]))[0])
    ratio = max(FILTER_RATIOS) if isinstance(spec.filter, str) else spec.filter
    return Limits(
        effort, max(1.0, _OVER_STEADY_EFFORT * needed), np.inf if spec.filter_time else ratio
    )


def _most_gain(model: Model, spec: Spec, scales: Array) -> Array:
    """For each input, on the scaled outputs. By default, the least that any of its paths allows."""
    if spec.max_gain:
        return scales * spec.max_gain
    gains = [
        [np.inf if e.is_zero else limits_for([Model.single(e)], spec).gain[0] for e in row]
        for row in model.elements
    ]
    return (scales[:, None] * gains).min(axis=0)


def decoupling(model: Model, controller: MatrixController, spec: Spec) -> Decoupling:
    """The controller's figures on the model, beside those of the best separate PIDs."""
    scale, period = np.array(controller.output_scale), spec.sample_time
    loop = close(model, controller.rows, period)
    static = static_gain(loop)
    own = joint_figures(loop, scale, static)
    held = tuple(not poles for poles in Saturation(loop).faults(np.array(controller.kt))[0])
    order, pids = best_design(model, spec.diagonal())
    if not pids:
        return Decoupling(own, None, held)
    paired = reorder_inputs(model, order)
    separate = close(paired, with_setpoint_weights([paired], pids, period), period)
    other = joint_figures(separate, scale, static[:, order])
    loads = np.array(other.load_iae)[np.argsort(order)]
    return Decoupling(own, replace(other, load_iae=tuple(loads.tolist())), held)
