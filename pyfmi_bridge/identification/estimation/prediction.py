"""A fitted row's output over the whole record, which may be far longer than what was fitted."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.record import Record
from ..data.held import Held
from ..data.samples import Samples, held_inputs
from .blocks import Block, Channel, Role
from .output_error import Trial


def _columns(block: Block, channel: Channel, signal: Held, time: Array) -> Array:
    return block.respond(replace(channel, signal=signal), time).columns(block.powers(channel))


def predict(record: Record, output: int, samples: Samples, trial: Trial) -> Array:
    scales = samples.scales
    time = (record.time - scales.start) / scales.span
    inputs = held_inputs(record.time, record.u, scales)
    predicted = np.zeros(len(time))
    for (block, channel), place in zip(trial.channels(), trial.places, strict=True):
        if channel.role is Role.INPUT:
            predicted += trial.gains[place] @ _columns(block, channel, inputs[channel.input], time)
        elif not samples.is_excerpt:
            predicted += trial.gains[place] @ _columns(block, channel, channel.signal, time)
    if samples.is_excerpt:
        measured = (record.y[:, output] - scales.output_origin) / scales.output_size
        predicted += _free_response(trial, time, measured - predicted, samples)
    else:
        predicted += np.mean(samples.output - trial.gains @ trial.columns)
    return scales.output_origin + scales.output_size * predicted


def _free_response(trial: Trial, time: Array, rest: Array, samples: Samples) -> Array:
    """The offset and the initial state of the whole record: those of an excerpt do not serve."""
    state = Channel(Role.STATE, Held.step(time[0], time[-1]))
    columns = np.vstack(
        [
            np.ones(len(time)),
            *(_columns(block, state, state.signal, time) for block in trial.blocks),
        ]
    )
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    seen = columns[:, samples.valid]
    weights = np.linalg.lstsq(seen @ seen.T, seen @ rest[samples.valid], rcond=1e-13)[0]
    return weights @ columns
