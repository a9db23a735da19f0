"""A transfer function for a retuned loop, so that its result serves wherever any other does.

It is fitted to the load response at the loop's least robust moment. Nothing is decided on it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...analysis.loop import is_stable, predict
from ...analysis.simulate import verify_on_model
from ...core.errors import TuningError
from ...core.record import Fit, Record, Signal
from ...core.result import Candidate, Experiment, LoopResult, Prediction
from ...core.retuning import Choice
from ...identification.identify import fit_record
from .difference import LoadResponse
from .trace import Trace

_ROWS, _ROWS_AT_REST = 600, 20


@dataclass(frozen=True)
class LinearView:
    loop: LoopResult
    record: Record
    fit: Fit | None
    current: Candidate
    tuned: Candidate


def linear_view(
    signals: tuple[Signal, Signal],
    trace: Trace,
    response: LoadResponse,
    current: Choice,
    tuned: Choice,
    sample_time: float,
) -> LinearView:
    record = _record(signals, trace, response)
    try:
        fit = fit_record(record)
    except TuningError:
        fit = None
    rows = [_row("current", current, fit, sample_time), _row("tuned", tuned, fit, sample_time)]
    load = response.load
    deviation = float(np.abs(response.error * load.size).max())
    loop = LoopResult(
        *signals,
        experiment=Experiment(load.time, float(response.time[-1]), 0, deviation),
        model=fit.model.elements[0][0] if fit else None,
        controller=tuned.controller,
        predicted=rows[1].predicted[0],
    )
    return LinearView(loop, record, fit, *rows)


def _record(signals: tuple[Signal, Signal], trace: Trace, response: LoadResponse) -> Record:
    """The response about the working point of its moment, with nothing else of the scenario."""
    end, load = response.time[-1], response.load
    if response.period:
        edges = np.arange(-_ROWS_AT_REST, end // response.period + 1) * response.period
        inside = read_at = edges + response.period / 2
    else:
        # A response is fastest at its start, so the rows are densest there.
        after = end * np.linspace(0, 1, _ROWS) ** 2
        read_at = edges = np.concatenate([-after[_ROWS_AT_REST:0:-1], after])
        inside = np.append((edges[1:] + edges[:-1]) / 2, end)
    u0, y0 = (np.interp(load.time, trace.time, x) for x in (trace.actuator, trace.measured))
    u = u0 + load.size * np.interp(inside, response.time, response.actuator, left=0.0)
    y = y0 - load.size * np.interp(read_at, response.time, response.error, left=0.0)
    return Record(load.time + edges, u[:, None], y[:, None], signals[:1], signals[1:], (float(u0),))


def _row(name: str, choice: Choice, fit: Fit | None, sample_time: float) -> Candidate:
    """Ms and Mt are those that were measured. The margins and the steps are the model's."""
    controller, figures = choice.controller, choice.figures
    if figures.ms is None or figures.mt is None:
        return Candidate(name, (controller,), False, note="It is unstable.")
    if not (fit and is_stable(fit.model, (controller,), sample_time)):
        gain = controller.law.high_frequency_gain
        return Candidate(
            name, (controller,), True, (Prediction(figures.ms, figures.mt, None, gain),)
        )
    loop = fit.model, (controller,), sample_time
    predicted = replace(predict(*loop)[0], ms=figures.ms, mt=figures.mt)
    steps = verify_on_model(*loop)
    return Candidate(name, (controller,), True, (predicted,), None if steps.problem else steps)
