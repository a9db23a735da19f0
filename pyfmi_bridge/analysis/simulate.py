"""Closed-loop steps on a linear model, and the figures of any such steps."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Indices
from ..core.controller import Controller
from ..core.errors import TuningError
from ..core.model import Model
from ..core.result import Performance, Response, Verification
from .loop import is_stable
from .nyquist import close
from .transient import transients

_KINDS = ("load", "setpoint")
_UNSTABLE = "the closed loop is unstable on the model"
_SETTLING_BAND = 0.02
"""The usual one, as a share of the step."""
_VISIBLE, _IAE_LEFT = 5e-3, 5e-4
"""A response ends when it is within a line's width on a plot, and its IAE has three digits."""
_DRAWING_ERROR = 2e-5
"""How far the straight lines between the samples kept may stray, relative to the signal."""


def step_response(
    model: Model, controllers: Sequence[Controller], kind: str, loop: int, sample_time: float = 0.0
) -> Response:
    """A unit ``load`` or ``setpoint`` step in one loop, at uneven times, until all have settled.

    ``u`` is the controllers' output, without the load. Raises TuningError for an unstable loop.
    """
    if not is_stable(model, controllers, sample_time):
        raise TuningError(f"There is no step response: {_UNSTABLE}.")
    steps = transients(close(model, controllers, sample_time))
    u, y = (signals[_KINDS.index(kind), :, loop].T for signals in (steps.u, steps.y))
    error = y - (kind == "setpoint") * np.eye(len(controllers))[loop]
    error -= error[-1] * [not c.law.has_integral for c in controllers]
    end = _settled(steps.time, error, loop)
    kept = _thinned(steps.time[:end], np.hstack([u, y])[:end])
    return Response(kind, loop, 1.0, steps.time[kept], u[kept], y[kept])


def performance(load: Response, setpoint: Response, integral: bool = True) -> Performance:
    """One loop's figures from its two steps, which may be of any size and at uneven times.

    With no ``integral``, the setpoint step is measured against its own final value, and an offset
    after the load step makes the IAE infinite.
    """
    deviation = load.y[:, load.loop] / load.size
    moves = np.diff(load.u[:, load.loop], prepend=0.0) / load.size
    output = setpoint.y[:, setpoint.loop] / setpoint.size
    if not integral:
        output = output / output[-1] if _has_offset(output) else 0 * output
    start, end = (_reaches(setpoint.time, output, level) for level in (0.1, 0.9))
    size = np.abs(deviation)
    iae = float(np.diff(load.time) @ (size[1:] + size[:-1]) / 2)
    return Performance(
        iae=iae if integral or not _has_offset(deviation) else np.inf,
        rise_time=None if start is None or end is None else end - start,
        overshoot=max(0.0, 100 * float(output.max() - 1)),
        effort=float(np.abs(moves).sum()),
        peak=float(size.max()),
        settling_time=_settling_time(setpoint.time, output),
    )


def verify_on_model(
    model: Model, controllers: Sequence[Controller], sample_time: float = 0.0
) -> Verification:
    """A load step and a setpoint step in each loop, with all loops closed."""
    if not is_stable(model, controllers, sample_time):
        return Verification("model", (), (), _UNSTABLE)
    if transients(close(model, controllers, sample_time)).load_iae is None:
        return Verification("model", (), (), "the error does not die away on the model")
    pairs = [
        [step_response(model, controllers, kind, loop, sample_time) for kind in _KINDS]
        for loop in range(len(controllers))
    ]
    responses = tuple(response for pair in pairs for response in pair)
    figures = (
        performance(load, setpoint, controller.law.has_integral)
        for (load, setpoint), controller in zip(pairs, controllers, strict=True)
    )
    return Verification("model", responses, tuple(figures))


def _settling_time(time: Array, output: Array) -> float | None:
    error = np.abs(output - 1)
    last = np.flatnonzero(error > _SETTLING_BAND).max(initial=0)
    if last == len(time) - 1:
        return None
    return float(np.interp(-_SETTLING_BAND, -error[last : last + 2], time[last : last + 2]))


def _has_offset(signal: Array) -> bool:
    """Whether it ends outside the usual settling band, 2% of its peak."""
    return bool(abs(signal[-1]) > _SETTLING_BAND * np.abs(signal).max())


def _reaches(time: Array, output: Array, level: float) -> float | None:
    above = np.flatnonzero(output >= level)
    if not len(above):
        return None
    around = slice(max(above[0] - 1, 0), above[0] + 1)
    return float(np.interp(level, output[around], time[around]))


def _settled(time: Array, error: Array, loop: int) -> int:
    """How many samples it takes until every error is small, and little of the IAE is left."""
    size = np.abs(error)
    peak = size.max(axis=0)
    moving = (size > _VISIBLE * peak) & (peak > 1e-9 * peak[loop])
    area = np.cumsum(size[:, loop] * np.gradient(time))
    last = np.flatnonzero(moving.any(axis=1) | (area < (1 - _IAE_LEFT) * area[-1])).max(initial=1)
    return int(np.searchsorted(time, 1.1 * time[last])) + 1


def _thinned(time: Array, signals: Array) -> Indices:
    """The indices of the samples that it takes to draw the signals."""
    span = np.ptp(signals, axis=0)
    slopes = np.diff(signals / np.where(span > 0, span, 1.0), axis=0) / np.diff(time)[:, None]
    steps = np.diff(time)[1:]
    bend = np.abs(np.diff(slopes, axis=0)).max(axis=1) * steps
    need = np.sqrt(bend / (8 * _DRAWING_ERROR)) + 100 * steps / time[-1]
    count = np.floor(np.cumsum(np.minimum(need, 1.0)))
    return np.concatenate([[0], np.flatnonzero(np.diff(count, prepend=0)) + 1, [len(time) - 1]])
