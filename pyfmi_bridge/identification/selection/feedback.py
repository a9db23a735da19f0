"""The trap of closed-loop logs: with no excitation from outside, the best fit is the controller.

If only disturbances move a loop, the output is exactly the controller's inverse applied to the
input. That "plant" has the wrong sign. It gives itself away by needing the input of the very same
sample, which cannot yet have acted.
"""

import numpy as np

from ..estimation.blocks import Block, Channel, Role, disturbance
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Trial
from ..estimation.structures import general

_LEAST_SHARE = 0.05
"""Of the output, that must follow the input without any lag."""


def shows_controller(trial: Trial, index: int) -> bool:
    """Whether the output is better explained as the cause of this input than as its effect."""
    problem = trial.problem
    signal = problem.samples.inputs[index]
    if len(signal.times) < 0.2 * len(problem.time) or trial.loss <= problem.negligible:
        return False
    now = signal.at(problem.time + 1e-3 * problem.step)
    advanced = problem.beside(now[None])
    channels = (Channel(Role.INPUT, signal, input=index), disturbance(Role.STATE))
    rates = np.geomspace(1.0, 0.5 / problem.step, 8)
    dens = [np.convolve([rate, 1.0], [1 / problem.step, 1.0]) for rate in rates]
    starts = [Trial(advanced, [Block(general(2), den, channels)]) for den in dens]
    inverse = refine(min(starts, key=lambda start: start.loss))
    unlagged = problem.samples.output - inverse.gains @ inverse.columns - inverse.residual
    return bool(inverse.loss < 0.7 * trial.loss and unlagged.std() > _LEAST_SHARE)
