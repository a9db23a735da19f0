"""From a record to a model with its evidence: the way through this package."""

import numpy as np

from ..analysis.uncertainty import response_changes
from ..core import progress
from ..core.model import Model
from ..core.record import Fit, Record
from .data.excitation import CONFOUNDED, independence
from .data.samples import prepare
from .estimation.elements import row_of
from .estimation.levenberg_marquardt import refine
from .estimation.output_error import Trial
from .estimation.prediction import predict
from .multiloop.rows import fit_row
from .selection.criteria import is_explained, is_rounding
from .selection.noise_model import fit_with_noise_model, may_mimic_disturbance
from .selection.single_input import fit_single
from .selection.validation import Row, misfit, rejections, require_fittable, warnings

_AGREEMENT = 3.0  # standard deviations; chance exceeds that three times in a thousand
_SLIGHT_MISFIT, _CLEARLY_WORSE = 0.05, 1.5
"""A misfit that any real plant's nonlinearity leaves is no random disturbance. A model of the
noise must then not cost half as much residual again, which it does by giving up the slow response.
"""


def fit_record(record: Record, *, is_log: bool = True) -> Fit:
    """Fit each output to all the inputs, with the simplest structure that the data support.

    If it ``is_log``, a random disturbance of a single loop gets a model too. A simulated plant has
    none, so in our own experiments it would only hide what the plant's model lacks.
    The result's ``rejection_reason`` says why no controller should rest on it, if there is such a
    reason. Raises TuningError if no model at all can be made.
    """
    require_fittable(record)
    # A wild starting point may overflow. Its loss is then infinite, and it is dropped.
    with np.errstate(all="ignore"):
        rows = [_fit_output(record, output) for output in range(len(record.outputs))]
        if is_log and len(record.inputs) == len(rows) == 1:
            rows = [_with_noise_model(record, rows[0])]
    rejection = next(rejections(record, rows), None)
    return Fit(
        Model(tuple(row.elements for row in rows), tuple(row.covariance for row in rows)),
        np.column_stack([row.predicted for row in rows]),
        tuple(row.residual_std for row in rows),
        rejection and (" ".join(rejection) if is_log else rejection.reason),
        tuple(warnings(record, rows)),
    )


def inputs_confounded(record: Record) -> bool:
    """Whether some input moves so like the others that their effects are hard to tell apart."""
    return len(record.inputs) > 1 and independence(record)[0] < CONFOUNDED


def _fit_output(record: Record, output: int) -> Row:
    name = record.outputs[output].name
    progress.step(f"Fitting a model of {name}", output / len(record.outputs))
    samples = prepare(record, output)
    best = fit_single(samples) if len(samples.inputs) == 1 else fit_row(samples)
    return _row(record, output, refine(best, finely=True))


def _with_noise_model(record: Record, plain: Row) -> Row:
    """The prediction-error fit, where the output-error fit may be biased by a disturbance."""
    blocks, suspect = plain.trial.blocks, may_mimic_disturbance(plain.trial)
    if (is_explained(plain.trial) or is_rounding(plain.trial)) and not suspect:
        return plain
    progress.step(f"Fitting a model of what disturbs {plain.name}")
    best = fit_with_noise_model(prepare(record, 0, even=True), plain.trial)
    if best is None:
        return plain
    drift_degree = max((c.degree for block in blocks for c in block.channels), default=0)
    row = _row(record, 0, best, drift_degree)
    if any(rejections(record, [plain])):
        # Of two refusals, the plain fit's says more about the cause.
        return plain if any(rejections(record, [row])) else row
    # Beside a wandering drift the slow response is so vague that any other would agree with it.
    if not suspect and drift_degree <= 1 and _agrees(record, plain, row):
        return plain
    is_close = misfit(plain.trial) < _SLIGHT_MISFIT and not suspect
    return plain if is_close and row.residual_std > _CLEARLY_WORSE * plain.residual_std else row


def _agrees(record: Record, plain: Row, other: Row) -> bool:
    """Whether the other fit lies within the plain one's uncertainty, after Hausman (1978).

    The disturbance has then not biased the plain fit, whose covariance is the more reliable: under
    coloured noise the prediction-error fit's 95% intervals held only 64 to 74 times in 100.
    They are compared up to the phase crossover, beyond which no controller tells them apart.
    """
    (own,), (theirs,), steps = plain.elements, other.elements, np.diff(record.time)
    omega = np.geomspace(np.pi / steps.sum(), np.pi / np.median(steps), 200)
    phase = np.unwrap(np.angle(own.response(omega)))
    omega = omega[np.minimum.accumulate(phase - phase[0]) > -np.pi]
    (changes,) = response_changes(Model.single(own, plain.covariance), omega)
    deviation = np.linalg.norm(changes.reshape(-1, len(omega)), axis=0)
    distance = np.abs(own.response(omega) - theirs.response(omega))
    return bool((distance <= _AGREEMENT * deviation).all())


def _row(record: Record, output: int, trial: Trial, drift_degree: int = 0) -> Row:
    samples, name = trial.problem.samples, record.outputs[output].name
    predicted = predict(record, output, samples, trial, drift_degree)
    counted = samples.valid & (samples.is_excerpt | (record.time >= samples.scales.start))
    residual_std = float(np.std((record.y[:, output] - predicted)[counted]))
    return Row(name, samples, trial, *row_of(trial, samples.scales), predicted, residual_std)
