"""Model validation: the reasons to reject a fit, each with its cure, and the lesser warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import TuningError
from ...core.model import TransferFunction
from ...core.record import Record
from ..data.excitation import CONFOUNDED, independence
from ..data.noise import noise_level
from ..data.samples import Samples, moves
from ..estimation.blocks import Role
from ..estimation.output_error import Trial
from ..estimation.prediction_error import WhitenedProblem, disturbance_of, regress
from .criteria import NOTABLE_MISFIT, is_explained
from .feedback import shows_controller

_FEWEST_SAMPLES = 15
"""Three for each parameter of a first-order model with its offset and initial state."""
_FEWEST_DELAYS = 2.2
"""How many dead times the record must last after the input first moves."""
_CLEAR_DELAY = 1.5
"""In samples. A controller's inverse has no dead time, so a close fit with one is the plant."""
_LEAST_EFFECT = 1e-3
"""The response to an input, relative to the output's whole motion."""
_MOST_MISFIT = 0.35
"""What is neither model nor white noise, relative to the response to the inputs."""
_MOST_UNCERTAINTY = 0.2
"""The frequency response's relative deviation, at the frequency that the input excites most."""
_INDISTINGUISHABLE = 0.002
"""An input's own share of its variance: a variance inflation factor of 500."""


@dataclass(frozen=True, eq=False)
class Row:
    """The model of one output, with the data that it rests on."""

    name: str
    samples: Samples
    trial: Trial
    elements: tuple[TransferFunction, ...]
    covariance: Array
    predicted: Array
    """At each of the record's rows."""
    residual_std: float


class Rejection(NamedTuple):
    reason: str
    better_log: str
    """What a log would need instead. An experiment of ours is repeated that way unasked."""


def require_fittable(record: Record) -> None:
    """Raise TuningError if no model at all can be made."""
    count = len(record.time)
    if count < _FEWEST_SAMPLES:
        raise TuningError(
            f"The record is too short: it has {count} samples, and a model needs at least "
            f"{_FEWEST_SAMPLES}. Record for longer, or sample faster."
        )
    if not (np.isfinite(record.u).all() and np.isfinite(record.time).all()):
        raise TuningError("An input or a time is not a number. Remove those rows from the record.")
    moving = moves(record)
    for signal, moved in zip(record.inputs, moving.T, strict=True):
        if not moved.any():
            raise TuningError(
                f"The input {signal.name!r} never moves, so the record cannot show its effect. "
                "Record a step or a relay test; if the step came just before the first row, "
                "give the earlier value with --u0."
            )
    last_start = int(moving.argmax(axis=0).max())
    for signal, values in zip(record.outputs, record.y.T, strict=True):
        after = np.count_nonzero(np.isfinite(values[last_start + 1 :]))
        if after < _FEWEST_SAMPLES - 1:
            raise TuningError(
                f"The record is too short: {signal.name!r} has only {after} samples after the "
                "input first moves. Record for longer, or sample faster."
            )
        if np.ptp(values[np.isfinite(values)]) == 0:
            raise TuningError(
                f"The output {signal.name!r} never changes: the sensor is dead or too coarse, or "
                "the input has no effect on it. Check both, or move the input further."
            )


def misfit(trial: Trial) -> float:
    """What is neither model nor white noise, relative to the response to the inputs."""
    if isinstance(trial.problem, WhitenedProblem) or is_explained(trial):
        return 0.0
    driven = float(np.std(np.sum(list(trial.responses().values()), axis=0)))
    # A response that only cancels a fitted disturbance, as an integrator's may, does not count.
    size = min(driven, float(np.std(trial.problem.target)))
    noise = min(noise_level(trial.residual), trial.problem.noise)
    noise = max(noise, trial.problem.samples.resolution / np.sqrt(12))
    excess = max(trial.loss - noise**2 * (1 + 4 / np.sqrt(len(trial.residual))), 0.0)
    return float(np.sqrt(excess) / max(size, 1e-300))


def _observed_time(row: Row, index: int) -> float:
    """For how long the record goes on after an input first moves."""
    return (1 - row.samples.inputs[index].first_move) * row.samples.scales.span


def _uncertainty(row: Row, index: int) -> float:
    """An element's relative deviation at the frequency that its input excites most."""
    element = row.elements[index]
    if element.is_zero or row.trial.shares()[index] < _LEAST_EFFECT:
        return np.inf
    time = np.linspace(0, 1, 4096)
    values = row.samples.inputs[index].at(time)
    if hum := row.samples.hum:  # What a controller passes on of it excites nothing that we fit.
        waves = np.array([np.sin(hum * time), np.cos(hum * time)])
        values = values - regress(values, waves) @ waves
    periods = max(int(np.abs(np.fft.rfft(values - values.mean())).argmax()), 1)
    s = 2j * np.pi * periods / row.samples.scales.span
    by_num, by_den = (
        s ** np.arange(len(part))[::-1] / np.polyval(part, s) for part in (element.num, element.den)
    )
    slope = np.concatenate([by_num, -by_den, [-s]])
    start = sum(len(other.coefficients) for other in row.elements[:index])
    own = slice(start, start + len(slope))
    return float(np.sqrt(abs(slope @ row.covariance[own, own] @ slope.conj())))


def _named(record: Record, indices: Sequence[int]) -> str:
    return " and ".join(repr(record.inputs[index].name) for index in indices)


def _times(factor: float) -> str:
    return f"{np.ceil(10 * factor) / 10:g} times"


def _row_rejections(record: Record, row: Row, uncertainties: Array) -> Iterator[Rejection]:
    source = "The input has" if len(record.inputs) == 1 else "The inputs have"
    if np.isinf(uncertainties).all():
        yield Rejection(
            f"{source} no effect on {row.name!r} that stands out from noise and drift.",
            "Check that these are the right signals, or move the input further.",
        )
        return
    strongest, share = int(uncertainties.argmin()), misfit(row.trial)
    has_noise_model = isinstance(row.trial.problem, WhitenedProblem)
    delay, step = row.elements[strongest].delay, row.samples.step * row.samples.scales.span
    is_plant = has_noise_model or (delay > _CLEAR_DELAY * step and share < NOTABLE_MISFIT)
    if not is_plant and shows_controller(row.trial, strongest):
        yield Rejection(
            f"The record shows {_named(record, [strongest])} following {row.name!r}, not driving "
            "it: a controller answers disturbances, and nothing excites the plant from outside.",
            "Record a setpoint change or a step in manual; if there is one, check that input and "
            "output are not swapped, and sample faster.",
        )
    if share > _MOST_MISFIT:
        yield Rejection(
            f"The model does not predict {row.name!r}: beyond the noise, it misses by {share:.0%} "
            "of the response to the input. A disturbance acted, or the plant is far from linear.",
            "If a part of the record is undisturbed, choose it with --from and --to.",
        )
    if (observed := _observed_time(row, strongest)) < _FEWEST_DELAYS * delay:
        yield Rejection(
            f"The record is too short: it ends soon after {row.name!r} starts to respond.",
            f"Record for at least {_times(_FEWEST_DELAYS * delay / observed)} as long after the "
            "input first moves.",
        )
    # A noise model leaves no misfit to vouch for the structure, so the data must do more.
    allowed = _MOST_UNCERTAINTY / (2 if has_noise_model else 1)
    if (uncertainty := min(uncertainties[strongest], 1)) > allowed:
        yield Rejection(
            f"The response of {row.name!r} is lost in noise: the model is uncertain by "
            f"{uncertainty:.0%} or more.",
            f"To reach {allowed:.0%}, the input must move at least {_times(uncertainty / allowed)} "
            "as far.",
        )


def rejections(record: Record, rows: Sequence[Row]) -> Iterator[Rejection]:
    """Each reason against the model, the most basic first."""
    count = len(record.inputs)
    table = np.array([[_uncertainty(row, index) for index in range(count)] for row in rows])
    if count > 1:
        share, pair = independence(record)
        unclear = (table.min(axis=0) > _MOST_UNCERTAINTY).any()
        if share < _INDISTINGUISHABLE or (share < CONFOUNDED and unclear):
            yield Rejection(
                f"The inputs {_named(record, pair)} move together, so their effects cannot be told "
                "apart.",
                "Move them at different times.",
            )
    for row, uncertainties in zip(rows, table, strict=True):
        yield from _row_rejections(record, row, uncertainties)
    for index in np.flatnonzero(table.min(axis=0) > _MOST_UNCERTAINTY).tolist():
        yield Rejection(
            f"The input {_named(record, [index])} has no effect that stands out from the noise on "
            "any output.",
            "Check that it is the right signal, or move it further.",
        )


def _disturbances(row: Row) -> Iterator[str]:
    trial, scales = row.trial, row.samples.scales
    if isinstance(trial.problem, WhitenedProblem):
        size = float(disturbance_of(trial).std())
        if size > NOTABLE_MISFIT or row.residual_std > 2 * trial.problem.noise * scales.output_size:
            yield (
                f"A drift, a wandering load or a hum acts on {row.name!r}. The fit allows for it "
                "with a model of its spectrum, and is surer of the fast response than of the slow."
            )
    for (block, channel), place in zip(trial.channels(), trial.places, strict=True):
        size = np.std(trial.gains[place] @ trial.columns[place]) / max(trial.shares().values())
        # A step within the dead time is the input's own, from before the first row.
        is_step = channel.has_delay and channel.delay > 1.1 * block.channels[0].delay
        if is_step and channel.role is not Role.INPUT and size > NOTABLE_MISFIT:
            yield (
                f"Near time {scales.start + channel.delay * scales.span:.4g}, a disturbance seems "
                f"to have reached {row.name!r}, or the plant behaved differently from there on. "
                "The fit allows for a step."
            )
        if channel.role is Role.DRIFT and size > _MOST_MISFIT:
            yield (
                f"{row.name!r} drifts in a way that the input does not explain. The fit allows "
                "for that, but its static gain is less certain than its fast response."
            )


def warnings(record: Record, rows: Sequence[Row]) -> Iterator[str]:
    """What the user should know of a model that may still be used."""
    for output, row in enumerate(rows):
        scales = row.samples.scales
        # A sharp corner of the true response can pass for a spike, and is no innovations.
        errors = np.abs(record.y[:, output] - row.predicted)[~row.samples.valid]
        spikes = np.count_nonzero(errors > max(4 * row.residual_std, 0.1 * scales.output_size))
        if spikes:
            yield (
                f"The fit of {row.name!r} leaves out spikes, dropouts or readings at the end of "
                f"the sensor's range: {spikes} of {len(record.time)} samples."
            )
        if row.samples.is_excerpt:
            yield (
                f"The model of {row.name!r} rests on the most excited part of the record, from "
                f"time {scales.start:.6g} to {scales.start + scales.span:.6g}."
            )
        yield from _disturbances(row)
        if row.trial.blocks and NOTABLE_MISFIT < (share := misfit(row.trial)) <= _MOST_MISFIT:
            yield (
                f"Beyond the noise, the model misses {row.name!r} by {share:.0%} of the response "
                "to the input: the plant is disturbed or not linear, and its true margins may be "
                "smaller than the model's."
            )
