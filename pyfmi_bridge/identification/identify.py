"""From a record to a model with its evidence: the way through this package."""

import numpy as np

from ..core import progress
from ..core.model import Model
from ..core.record import Fit, Record
from .data.excitation import CONFOUNDED, independence
from .data.samples import prepare
from .estimation.elements import row_of
from .estimation.levenberg_marquardt import refine
from .estimation.prediction import predict
from .multiloop.rows import fit_row
from .selection.single_input import fit_single
from .selection.validation import Row, rejection_reasons, require_fittable, warnings


def fit_record(record: Record) -> Fit:
    """Fit each output to all the inputs, with the simplest structure that the data support.

    The result's ``doubt`` says why no controller should rest on it, if there is such a reason.
    Raises TuningError if no model at all can be made.
    """
    require_fittable(record)
    rows = [_fit_output(record, output) for output in range(len(record.outputs))]
    return Fit(
        Model(tuple(row.elements for row in rows), tuple(row.covariance for row in rows)),
        np.column_stack([row.predicted for row in rows]),
        tuple(_residual_std(record, output, row) for output, row in enumerate(rows)),
        next(rejection_reasons(record, rows), None),
        tuple(warnings(record, rows)),
    )


def inputs_confounded(record: Record) -> bool:
    """Whether some input moves so like the others that their effects are hard to tell apart."""
    return len(record.inputs) > 1 and independence(record)[0] < CONFOUNDED


def _fit_output(record: Record, output: int) -> Row:
    name = record.outputs[output].name
    progress.step(f"Fitting a model of {name}", output / len(record.outputs))
    samples = prepare(record, output)
    # A wild starting point may overflow. Its loss is then infinite, and it is dropped.
    with np.errstate(all="ignore"):
        best = fit_single(samples) if len(samples.inputs) == 1 else fit_row(samples)
        best = refine(best, finely=True)
    return Row(
        name, samples, best, *row_of(best, samples.scales), predict(record, output, samples, best)
    )


def _residual_std(record: Record, output: int, row: Row) -> float:
    counted = row.samples.valid
    if not row.samples.is_excerpt:
        counted = counted & (record.time >= row.samples.scales.start)
    return float(np.std((record.y[:, output] - row.predicted)[counted]))
