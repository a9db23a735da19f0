"""The state-space realisation of a transfer function, in controllable canonical form."""

import numpy as np
from scipy.linalg import matrix_balance

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.model import TransferFunction


def realise(function: TransferFunction) -> tuple[Array, Array]:
    """``[[A, B], [0, 0]]`` and ``[C, D]``, without the delay, balanced in the plant's time scale.

    The first matrix's exponential steps the states together with a held input (Van Loan, 1978).
    """
    den = np.trim_zeros(np.array(function.den), "f")
    num = np.trim_zeros(np.array(function.num), "f")
    order = len(den) - 1
    if len(num) > len(den):
        raise InputError(
            "The plant has more zeros than poles, so it cannot be simulated. Add a fast lag."
        )
    last = int(np.flatnonzero(den)[-1])
    rate = abs(den[last] / den[0]) ** (1 / last) if last else 1.0
    scale = den[0] * rate ** np.arange(order + 1)
    num, den = np.pad(num, (order + 1 - len(num), 0)) / scale, den / scale
    system = np.zeros((order + 1, order + 1))
    readout = np.append(num[1:] - num[0] * den[1:], num[0])
    if order:
        companion = np.eye(order, k=-1)
        companion[0] = -den[1:]
        balanced, (weights, _) = matrix_balance(companion, permute=False, separate=True)
        system[:-1, :-1], system[0, -1] = balanced, 1.0
        readout[:-1] *= weights / weights[0]
    return rate * system, readout
