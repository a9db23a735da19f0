"""A fitted row's output over the whole record, which may be far longer than what was fitted."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.record import Record
from ..data.held import Held
from ..data.samples import Samples, held_inputs
from .blocks import Block, Channel, Role
from .output_error import Trial
from .prediction_error import WhitenedProblem
from .simulation import Drift


def _columns(block: Block, channel: Channel, signal: Held, time: Array) -> Array:
    return block.respond(replace(channel, signal=signal), time).columns(block.powers(channel))


def predict(
    record: Record, output: int, samples: Samples, trial: Trial, drift_degree: int
) -> Array:
    """The output at each row. A fit with a noise model gets a drift of this degree beside it."""
    scales = samples.scales
    time = (record.time - scales.start) / scales.span
    inputs = held_inputs(record.time, record.u, scales)
    predicted = np.zeros(len(time))
    for (block, channel), place in zip(trial.channels(), trial.places, strict=True):
        if channel.role is Role.INPUT:
            predicted += trial.gains[place] @ _columns(block, channel, inputs[channel.input], time)
        elif not samples.is_excerpt:
            predicted += trial.gains[place] @ _columns(block, channel, channel.signal, time)
    if samples.is_excerpt or isinstance(trial.problem, WhitenedProblem):
        measured = (record.y[:, output] - scales.output_origin) / scales.output_size
        predicted += _free_response(trial, time, measured - predicted, samples, drift_degree)
    else:
        predicted += np.mean(samples.output - trial.gains @ trial.columns)
    return scales.output_origin + scales.output_size * predicted


def _free_response(trial: Trial, time: Array, rest: Array, samples: Samples, degree: int) -> Array:
    """The offset, drift and initial state of the whole record, where the fit has not given them."""
    state = Channel(Role.STATE, Held.step(time[0], time[-1]))
    columns = np.vstack(
        [
            Drift(time).columns(range(degree + 1)),
            *(_columns(block, state, state.signal, time) for block in trial.blocks),
        ]
    )
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    seen = columns[:, samples.valid]
    weights = np.linalg.lstsq(seen @ seen.T, seen @ rest[samples.valid], rcond=1e-13)[0]
    return weights @ columns
