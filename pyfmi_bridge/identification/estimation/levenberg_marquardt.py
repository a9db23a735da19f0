"""Levenberg-Marquardt steps, within bounds, on the nonlinear parameters of a fit (Moré, 1978).

SciPy's ``least_squares`` reaches the same minima and was measured as slower, since a search makes
hundreds of short fits. Against this module, whole identifications took these CPU times with 1.17:

    records                       dogbox   trf
    54 of the batch, one loop       1.8    2.3
    6 of two or three loops         1.3    1.7
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from .blocks import Block
from .output_error import Trial, norms

_LEAST_DAMPING = 1e-11
"""On a curvature with a unit diagonal, enough to keep it invertible."""
_DELAY_STRIDE = 0.05
"""As a share of the record: a longer step could leap into another period's minimum."""


def _bounds(blocks: Sequence[Block], step: float) -> tuple[Array, Array]:
    """How far one step may go. A time constant that vanished could never grow back."""
    lower: list[float] = []
    upper: list[float] = []
    briefest = 0.01 * step
    for block in blocks:
        order, leading = block.structure.order, block.den[-1]
        lower += [-np.inf if block.structure.unstable else 0.0] * order
        lower.append(min(max(0.1 * leading, briefest * block.den[order - 1]), leading))
        upper += [np.inf] * (order + 1)
        for channel in block.channels:
            lower += [
                max(channel.delay - _DELAY_STRIDE, 0.0),
                min(max(0.2 * channel.lag, briefest), channel.lag),
            ]
            upper += [min(channel.delay + _DELAY_STRIDE, 1.0), 5 * channel.lag]
    return np.array(lower), np.array(upper)


def _bounded_step(curvature: Array, slope: Array, lower: Array, upper: Array) -> Array:
    """Newton's step, solved again with each parameter that crosses a bound held there."""
    move: Array = np.asarray(np.linalg.solve(curvature, slope), float)
    held = np.zeros(len(move), bool)
    while (crossed := (move < lower) | (move > upper)).any():
        held |= crossed
        move = np.clip(move, lower, upper)
        rest = curvature[~held]
        move[~held] = np.linalg.solve(rest[:, ~held], slope[~held] - rest[:, held] @ move[held])
    return move


def _moved(blocks: Sequence[Block], values: Array) -> list[Block]:
    moved, start = [], 0
    for block in blocks:
        stop = start + len(block.den) + 2 * len(block.channels)
        moved.append(block.with_parameters(values[start:stop]))
        start = stop
    return moved


def refine(trial: Trial, *, iterations: int = 25, finely: bool = False) -> Trial:
    """The nearest minimum: closely enough to compare structures by, or else ``finely``."""
    tolerance, enough = (1e-6, 1e-15) if finely else (3e-4, 0.1 * trial.problem.negligible)
    damping, slow_steps = 1e-4, 0
    for _ in range(iterations):
        if not enough < trial.loss < np.inf or not trial.free.any():
            break
        free, jacobian = trial.free, trial.jacobian()
        lengths = norms(jacobian)
        jacobian /= lengths[:, None]
        curvature, slope = jacobian @ jacobian.T, jacobian @ trial.residual
        if not np.isfinite(curvature).all():
            break
        values = np.concatenate([block.parameters for block in trial.blocks])
        lower, upper = _bounds(trial.blocks, trial.problem.step)
        limits = ((lower - values)[free] * lengths, (upper - values)[free] * lengths)
        least_gain = tolerance * trial.loss * len(trial.residual)
        # Judge by the undamped step: damping hides the progress still to be made along a valley.
        move = _bounded_step(curvature + _LEAST_DAMPING * np.eye(len(slope)), slope, *limits)
        if 0 <= move @ (2 * slope - curvature @ move) < least_gain:
            break
        for _ in range(8):
            move = _bounded_step(curvature + damping * np.eye(len(slope)), slope, *limits)
            predicted = move @ (2 * slope - curvature @ move)
            shifted = values.copy()
            shifted[free] += move / lengths
            blocks = _moved(trial.blocks, np.clip(shifted, lower, upper))
            if predicted > 0 and all(block.is_admissible for block in blocks):
                better = Trial(trial.problem, blocks)
                if better.loss < trial.loss:
                    break
            damping = max(10 * damping, 1e-8)
        else:
            break
        gain = (trial.loss - better.loss) * len(trial.residual)
        damping = max(damping * (0.1 if gain > 0.5 * predicted else 1.5), _LEAST_DAMPING)
        slow_steps = slow_steps + 1 if gain < 3 * least_gain else 0
        trial = better
        if slow_steps == 3:
            break
    return trial
