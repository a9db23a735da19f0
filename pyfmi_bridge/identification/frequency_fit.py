"""The simplest transfer function that follows a measured frequency response.

Each order is fitted by the iteration of Sanathanan and Koerner (1963): linear least squares on
``N(s) − H·D(s)``, weighted by the ``1/|D(s)|`` of the round before.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, ComplexArray
from ..core.model import TransferFunction

_HIGHEST_ORDER = 14
"""Beyond it, powers of s over five decades lose all their digits."""
_ROUNDS, _STALLED = 8, 0.03
"""The iteration need not converge, so it ends here, or once its error changes by this share."""
CLOSE = 0.005
"""A relative error that moves no sensitivity peak by more than half a percent."""
_WORTH_AN_ORDER = 1.15
"""Each further order must lower the error by this factor, or it follows the measurement's own."""


@dataclass(frozen=True, eq=False)
class _Data:
    s: ComplexArray
    """In units of the middle frequency, as are the delays."""
    response: ComplexArray
    weights: Array
    delays: tuple[float, float]
    growth: float


def fit_response(
    s: ComplexArray,
    response: ComplexArray,
    floor: Array | float,
    delays: tuple[float, float],
    growth: float,
) -> TransferFunction:
    """Errors count relative to ``|response| + floor``.

    The dead time lies between ``delays``, and no pole has a real part above ``growth``.
    """
    if not np.any(response):
        return TransferFunction((0.0,), (1.0,))
    unit = float(np.sqrt(np.abs(s).min() * np.abs(s).max()))
    weights = 1 / (np.abs(response) + floor)
    data = _Data(s / unit, response, weights, (delays[0] * unit, delays[1] * unit), growth / unit)
    fits = []
    with np.errstate(all="ignore"):
        for order in range(_HIGHEST_ORDER + 1):
            fits.append(_fit(data, order, order))
            if fits[-1][0] <= CLOSE:
                break
        order = int(np.argmin([error * _WORTH_AN_ORDER**n for n, (error, _) in enumerate(fits)]))
        error, best = fits[order]
        for zeros in range(order):
            plainer_error, plainer = _fit(data, zeros, order, best.den)
            if plainer_error <= max(CLOSE, _WORTH_AN_ORDER * error):
                best = plainer
                break
    num, den = (np.array(p) / unit ** np.arange(len(p))[::-1] for p in (best.num, best.den))
    scale = den[np.flatnonzero(den)[-1]]
    return TransferFunction(tuple(num / scale), tuple(den / scale), best.delay / unit)


def _fit(
    data: _Data, zeros: int, poles: int, start: tuple[float, ...] | None = None
) -> tuple[float, TransferFunction]:
    """The least of the rounds' greatest errors, with its transfer function."""
    s, sizes = data.s, np.abs(data.s)
    spread = -np.geomspace(sizes.min(), sizes.max(), poles + 2)[1:-1]
    den = np.array(start or np.poly(spread), ndmin=1)
    delay, best = float(np.mean(data.delays)), (np.inf, TransferFunction((0.0,), (1.0,)))
    above, below = np.vander(s, zeros + 1), np.vander(s, poles + 1)
    for _ in range(_ROUNDS):
        undelayed = data.response * np.exp(delay * s)
        shape = below / np.polyval(den, s)[:, None]
        columns = np.hstack([above / np.polyval(den, s)[:, None], -undelayed[:, None] * shape])
        # The new denominator is on average as large as the old, which rules out the zero solution.
        mean = np.append(np.zeros(zeros + 1), shape.real.sum(axis=0))
        rows = np.vstack([columns * data.weights[:, None], mean])
        solved = _solve(rows, np.append(np.zeros(len(s)), len(s)))[zeros + 1 :]
        if not (np.isfinite(solved).all() and solved[0]):
            break
        den = _possible(solved, data.growth)
        basis = above / np.polyval(den, s)[:, None] * data.weights[:, None]
        # To first order, more delay multiplies the undelayed response by 1 + δ·s.
        slope = -s * undelayed * data.weights
        delay += _solve(np.column_stack([basis, slope]), undelayed * data.weights)[-1]
        delay = float(np.clip(delay, *data.delays))
        target = data.response * np.exp(delay * s) * data.weights
        num = _solve(basis, target)
        error, earlier = float(np.abs(basis @ num - target).max()), best[0]
        if error < earlier:
            best = error, TransferFunction(tuple(num), tuple(den), delay)
        if abs(error / earlier - 1) < _STALLED or error < CLOSE / 30:
            break
    return best


def _possible(den: Array, growth: float) -> Array:
    """With poles that are too slow to be seen at the origin, and impossible ones mirrored."""
    poles = np.roots(den).astype(complex)
    poles = np.where(poles.real > growth, -poles.conj(), poles)
    return np.array(np.poly(np.where(np.abs(poles) < growth / 100, 0.0, poles)).real, ndmin=1)


def _solve(columns: ComplexArray | Array, target: ComplexArray | Array) -> Array:
    """Real coefficients, by least squares on columns of equal length."""
    stacked = np.vstack([columns.real, columns.imag])
    lengths = np.linalg.norm(stacked, axis=0)
    if not (np.isfinite(lengths).all() and lengths.all()):
        return np.full(len(lengths), np.nan)
    return np.linalg.lstsq(stacked / lengths, np.append(target.real, target.imag))[0] / lengths
