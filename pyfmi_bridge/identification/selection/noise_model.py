"""The search for a model of one input's path beside a random disturbance: a drift, or a hum."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ..data.held import Held
from ..data.samples import Samples
from ..estimation.blocks import Block, Channel, Role
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Trial
from ..estimation.prediction_error import (
    WhitenedProblem,
    disturbance_of,
    lag_count,
    lagged,
    refine_with_noise_model,
    regress,
)
from .criteria import NOTABLE_MISFIT, best_supported, is_exact, is_explained, is_gaussian
from .order import STABLE, select_order

_FEWEST_LAGS = 4
"""Two for a hum and two for a load."""
_LEAST_EXCITATION = 0.02
"""The share of the input's innovations that must not answer the output. Rounding gives less."""
_AS_GOOD = 1.1
"""The ARX model's spare parameters alone take up to 4% off its variance."""
_SHARP = 0.1
"""The damping ratio below which a resonance is narrow enough to pick out a hum."""
_SIGNIFICANT = 16.3
"""χ² with three degrees of freedom, which chance exceeds once in a thousand times."""


def fit_with_noise_model(samples: Samples, plain: Trial) -> Trial | None:
    """The prediction-error fit, or None if what the input leaves is no random disturbance.

    ``plain`` is the output-error fit, whose samples may be other points of the same record.
    """
    if lag_count(samples) < _FEWEST_LAGS or _excitation(samples) < _LEAST_EXCITATION:
        return None
    best = _fit(samples, plain)
    # Feedback passes a hum to the input, and a resonance can bring it back from there. Beside a
    # sine of that frequency, only a true resonance is still of use.
    hum = _hum_near_resonance(samples, best or plain)
    fits = [fit for fit in (best, _fit(replace(samples, hum=hum), plain) if hum else None) if fit]
    return best_supported(fits, conservative=False) if fits else None


def _hum_near_resonance(samples: Samples, trial: Trial) -> float | None:
    """The frequency of the output's strongest sine near the model's sharpest resonance, if any."""
    poles = trial.blocks[0].poles if trial.blocks else np.zeros(0, complex)
    sharp = poles[poles.imag * _SHARP > np.abs(poles.real)]
    if not len(sharp):
        return None
    pole = sharp[np.abs(sharp.real / sharp.imag).argmin()]
    changes, time = np.diff(samples.output), samples.time[1:]
    # The record lasts 1, so a sine's peak is 2π wide.
    centre, width, spacing = pole.imag, abs(pole.real) + 2 * np.pi, 1.0
    for _ in range(3):
        omega = np.arange(centre - width, centre + width, spacing)
        centre = max(omega, key=lambda each: abs(changes @ np.exp(1j * each * time)))
        width, spacing = spacing, spacing / 10
    return float(centre)


def _fit(samples: Samples, plain: Trial) -> Trial | None:
    channels = [Channel(Role.INPUT, samples.inputs[0], input=0)]
    # The plain fit may have absorbed the disturbance. A long ARX model gives a first A that is not
    # biased, even in closed loop.
    problem = WhitenedProblem(samples, samples.output, _input(samples))
    hints = [
        Block(block.structure, block.den, (replace(channels[0], delay=block.channels[0].delay),))
        for block in plain.blocks
        if not block.structure.unstable
    ]
    arx_variance = problem.noise**2
    known = [refine(Trial(problem, [hint])) for hint in hints]
    fits = [*select_order(problem, channels, STABLE, known), *known]
    best = refine_with_noise_model(best_supported(fits, conservative=False))

    problem = WhitenedProblem(samples, disturbance_of(best))
    fits = select_order(problem, channels, STABLE, [Trial(problem, best.blocks)])
    choice = best_supported([Trial(problem, best.blocks), *fits], conservative=False)
    best = best_supported([best, refine_with_noise_model(choice)], conservative=False)
    # Only stable plants were tried, while the ARX model covers any.
    if len(hints) < len(plain.blocks) and best.loss > _AS_GOOD * arx_variance:
        return None
    if not is_gaussian(best.residual) or _is_nonlinear(best):
        return None
    return best


def may_mimic_disturbance(plain: Trial) -> bool:
    """Whether the fit may owe its white residual to a disturbance.

    A controller passes a hum to the input, and spare poles and zeros can bring it back from there.
    An unstable pole, being run backwards in time, can do the same for a wandering load.
    """
    if any(block.structure.unstable for block in plain.blocks) and not is_explained(plain):
        return True
    moves = len(plain.problem.samples.inputs[0].times)
    spare = any(block.structure.order + block.structure.zeros > 2 for block in plain.blocks)
    return spare and moves > len(plain.residual) / 2 and not is_exact(plain)


def _input(samples: Samples) -> Array:
    """The input that is applied just after each point."""
    return samples.inputs[0].at(samples.time + 1e-3 * samples.step)


def _excitation(samples: Samples) -> float:
    """The share of the input's innovations that no linear feedback of the output explains.

    Without any, a plant cannot be told from its disturbance.
    """
    lags, y = lag_count(samples), samples.output
    u = _input(samples)
    past = np.vstack([np.ones(len(u)), lagged(u, lags), lagged(y, lags)])[:, lags:]
    rows = np.array([u, y])[:, lags:]
    new_u, new_y = rows - regress(rows, past) @ past
    return float(1 - (new_u @ new_y) ** 2 / (new_u @ new_u * (new_y @ new_y) + 1e-300))


def _is_nonlinear(trial: Trial) -> bool:
    """Whether a valve's curve, its backlash or a sensor's curve explains much of what is left."""
    block, problem = trial.blocks[0], trial.problem
    source, response = block.channels[0], trial.responses()[0]

    def through_plant(values: Array) -> Array:
        channel = replace(source, signal=Held(source.signal.times, values, source.signal.end))
        columns = block.respond(channel, problem.time).columns(block.powers(channel))
        return trial.gains[trial.places[0]] @ columns

    u = source.signal.values
    terms = [through_plant(u**2), through_plant(np.sign(np.diff(u, prepend=0.0))), response**2]
    rows = np.vstack([terms, trial.tangent])
    whitened = problem.project(rows)
    sizes = np.linalg.norm(whitened, axis=1) + 1e-150
    weights = np.linalg.lstsq(whitened.T / sizes, trial.residual, rcond=1e-6)[0] / sizes
    explained = np.sum((weights @ whitened) ** 2) / trial.loss
    # The linear model's own change takes back what the terms have in common with it.
    return bool(
        explained > _SIGNIFICANT and (weights @ rows).std() > NOTABLE_MISFIT * response.std()
    )
