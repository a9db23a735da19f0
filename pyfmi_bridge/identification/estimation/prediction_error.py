"""The prediction-error method (Ljung, "System Identification", 1999), for ``y = G·u + e/A(q)``.

The output error takes all but the input's effect for white noise. A wandering load or a hum then
biases the model, most of all in closed loop, where the input answers them. Here the autoregression
A whitens the residual. It is fitted together with G, by Gauss-Newton steps in both.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from ...core.arrays import Array
from ..data.samples import Samples
from .levenberg_marquardt import refine
from .output_error import Problem, Trial, orthonormal

_MOST_LAGS, _SAMPLES_PER_LAG = 30, 25
"""The order of A. A generous one costs little accuracy, and leaves G no noise to explain."""
_MOST_STEPS = 15
_LEAST_GAIN = 0.3
"""In twice the log-likelihood, where 1 is a move by one standard deviation."""


def lag_count(samples: Samples) -> int:
    """The order of the autoregression."""
    return min(len(samples.time) // _SAMPLES_PER_LAG, _MOST_LAGS)


def lagged(values: Array, lags: int) -> Array:
    """One row for each lag from 1 on, with the first value for what came before the record."""
    return sliding_window_view(np.pad(values, (lags, 0), "edge"), len(values))[:lags][::-1]


class WhitenedProblem(Problem):
    """The problem behind the filter A that best predicts ``signal`` from its own past.

    ``others`` help in that prediction. With ``free``, A may change too, to first order. The
    residuals are the innovations e, and those that lack a full past count as zero. A also takes up
    the plant's free motion, so the blocks need no initial state.
    """

    def __init__(self, samples: Samples, signal: Array, *others: Array, free: bool = False) -> None:
        lags = lag_count(samples)
        self._counted = np.ones(len(signal))
        for start in samples.time.searchsorted([-np.inf, *samples.gaps]):
            self._counted[start : start + lags] = 0.0
        if samples.starts_at_rest or samples.looks_at_rest:  # Then the past is known.
            self._counted[:lags] = samples.time[:lags] > samples.inputs[0].first_move
        signal = signal - signal.mean()
        steady = [np.ones(len(signal))]
        if samples.hum:
            steady += [wave(samples.hum * samples.time) for wave in (np.sin, np.cos)]
        past = np.vstack([*steady, *(lagged(each, lags) for each in (signal, *others))])
        past *= self._counted
        weights = regress(signal * self._counted, past)
        self._filter = np.append(1.0, -weights[len(steady) :][:lags])
        self._given = orthonormal(past if free else past[: len(steady)])
        noise = float(np.std(signal * self._counted - weights @ past))
        super().__init__(replace(samples, noise=noise))

    def project(self, rows: Array) -> Array:
        origin = -(len(self._filter) // 2)
        rows = convolve1d(rows, self._filter, mode="nearest", origin=origin) * self._counted
        return rows - (rows @ self._given.T) @ self._given

    def thinned(self, count: int) -> Problem:
        return self  # The filter needs every point.


def regress(targets: Array, rows: Array) -> Array:
    """The weights of ``rows`` that come closest to each of ``targets``."""
    return np.asarray(np.linalg.lstsq(rows @ rows.T, rows @ targets.T, rcond=1e-14)[0].T, float)


def disturbance_of(trial: Trial) -> Array:
    """What the blocks leave of the output, before any whitening."""
    return trial.problem.samples.output - trial.gains @ trial.columns


def refine_with_noise_model(trial: Trial) -> Trial:
    """The nearest minimum of the innovations' variance, over the blocks and A together.

    A step in both is fast but may overshoot. One in the blocks alone is slow but always descends.
    """
    samples = trial.problem.samples

    def under_own_filter(trial: Trial) -> Trial:
        return Trial(WhitenedProblem(samples, disturbance_of(trial)), trial.blocks)

    def joint(trial: Trial) -> Trial:
        return Trial(WhitenedProblem(samples, disturbance_of(trial), free=True), trial.blocks)

    trial = under_own_filter(trial)
    for _ in range(_MOST_STEPS):
        better = under_own_filter(refine(joint(trial), iterations=4, finely=True))
        if better.loss >= trial.loss:
            better = under_own_filter(refine(trial, iterations=4, finely=True))
        gain, trial = np.log(trial.loss / better.loss) * len(samples.time), better
        if gain < _LEAST_GAIN:
            break
    # The covariance must allow for A, and it is taken from the problem.
    trial.problem = WhitenedProblem(samples, disturbance_of(trial), free=True)
    return trial
