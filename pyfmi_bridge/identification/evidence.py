"""What the residuals say: whether anything is left to explain, and which model to prefer."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Array
from .output_error import Trial

ADEQUATE = 1e-4**2
"""A loss, relative to the output's variance, below which no controller gains from a richer model."""
_FEWEST_INDEPENDENT = 16


def autocorrelation(residual: Array) -> Array:
    size = 1 << (2 * len(residual)).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(residual, size)) ** 2)[: len(residual)]
    return products / products[0] if products[0] > 0 else np.eye(1, len(residual))[0]


def correlation_length(residual: Array) -> float:
    """How many samples make one independent one: Geyer's (1992) initial positive sequence."""
    correlation = autocorrelation(residual)
    pairs = correlation[: len(residual) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(2 * float(pairs[: np.argmax(np.append(pairs, 0.0) <= 0)].sum()) - 1, 1.0)


def is_adequate(trial: Trial) -> bool:
    return trial.loss <= ADEQUATE


def is_settled(trial: Trial) -> bool:
    """Whether the residual is negligible, or white."""
    if is_adequate(trial):
        return True
    count = len(trial.residual)
    correlation = autocorrelation(trial.residual)
    for lags in (2, max(count // 100, 4), max(count // 20, 8)):
        if correlation[1 : lags + 1].sum() > 2.5 * np.sqrt(lags / count):
            return False
    return bool(np.abs(correlation[1:10]).max() < 4 / np.sqrt(count))


def _cost(trial: Trial) -> float:
    """Parameters, with one more for each claim that is easy to make by chance."""
    searched = sum(channel.has_delay for block in trial.blocks for channel in block.channels)
    return trial.size + searched + sum(block.structure.unstable for block in trial.blocks)


def preferred(trials: Iterable[Trial]) -> Trial:
    """The best by Schwarz's criterion, counting independent samples only. Ties go to the first."""
    trials = list(trials)
    closest = min(trials, key=lambda trial: trial.loss)
    count = len(closest.residual)
    independent = max(count / correlation_length(closest.residual), min(_FEWEST_INDEPENDENT, count))
    price = max(np.log(independent), 5.0)

    def criterion(trial: Trial) -> float:
        return float(independent * np.log(max(trial.loss, ADEQUATE)) + price * _cost(trial))

    return min(trials, key=criterion)
