"""The test for steady state: whether signals have stayed within a band."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array


def unsteadiness(
    window: ArrayLike,
    scale: ArrayLike,
    tolerance: ArrayLike,
    noise: ArrayLike = 0.0,
    target: ArrayLike | None = None,
) -> Array:
    """How far each signal moves in ``window``, over the band ``tolerance·scale + noise``.

    The window has a row for each sample. Movement is from peak to peak, or else the greatest
    distance from ``target``. A signal is steady at 1 or less.
    """
    samples = np.asarray(window, dtype=float)
    moved = np.ptp(samples, axis=0) if target is None else np.abs(samples - target).max(axis=0)
    band = np.multiply(tolerance, scale) + noise
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(moved == 0, 0.0, moved / band)


def is_steady(
    window: ArrayLike,
    scale: ArrayLike,
    tolerance: float,
    noise: ArrayLike = 0.0,
    target: ArrayLike | None = None,
) -> bool:
    """Whether every signal stays within its band."""
    return bool((unsteadiness(window, scale, tolerance, noise, target) <= 1).all())
