"""What a model's covariance means for its frequency response.

``sigma_models`` gives the CUT4 test points of Soltesz, Mercader and Baños (2017), equations 29
to 31: weighted models whose moments match those of the Gaussian up to the fifth order.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, ComplexArray
from ..core.model import Model, TransferFunction
from .frequency import all_elements, corner_band, roots, trimmed

_MOST_DIRECTIONS = 5
"""n directions take 2n + 2ⁿ test points: 42."""
_LEAST_EFFECT = 1e-6
"""A relative change of the response that is far below any digit of Ms that is reported."""


class Band(NamedTuple):
    """Bounds on the response, each indexed by frequency, output and input."""

    gain_low: Array
    gain_high: Array
    phase_spread: Array
    """In radians, to either side of the model's phase."""


def response_band(model: Model, omega: Array, sigmas: float = 2.0) -> Band:
    """The band of so many standard deviations, to first order. An exact model's has no width."""
    size = np.abs(model.response(omega))
    spread = np.zeros((2, *size.shape))
    for i, relative in enumerate(relative_changes(model, omega)):
        spread[:, :, i] = sigmas * np.linalg.norm([relative.real, relative.imag], axis=-1)
    factor = np.exp(np.minimum(spread[0], 20.0))
    return Band(size / factor, size * factor, np.minimum(spread[1], np.pi))


def relative_changes(model: Model, omega: Array, most_phase: float = np.inf) -> list[ComplexArray]:
    """``response_changes`` over the response: errors in gain, and as imaginary parts in phase.

    A delay's error in phase grows without end, but its effect does not. ``most_phase`` caps it.
    """
    response, rows = model.response(omega), []
    for i, changes in enumerate(response_changes(model, omega)):
        relative = changes / np.where(response[:, i] != 0, response[:, i], np.inf)[..., None]
        phase = np.linalg.norm(relative.imag, axis=-1, keepdims=True)
        rows.append(relative.real + 1j * relative.imag / np.maximum(1.0, phase / most_phase))
    return rows


def response_changes(model: Model, omega: Array) -> list[ComplexArray]:
    """How each row's response moves along each of that row's independent unit errors.

    Each array is indexed by frequency, input and direction. An exact model gives no arrays.
    """
    if model.covariances is None:
        return []
    changes = []
    for row, covariance in zip(model.elements, model.covariances, strict=True):
        parts = _split(row, _square_root(covariance))
        pairs = zip(row, parts, strict=True)
        changes.append(np.stack([_gradient(e, omega) @ part for e, part in pairs], axis=1))
    return changes


def sigma_models(model: Model, omega: Array | None = None) -> tuple[list[Model], Array]:
    """Exact models and weights, summing to 1, that stand for an uncertain model.

    Of many parameters only the five directions are kept that most change the response at
    ``omega``, by default at the model's corners.
    """
    exact = Model(model.elements)
    if model.covariances is None:
        return [exact], np.ones(1)
    if omega is None:
        low, high = corner_band(model)
        omega = np.geomspace(low / 3, high, 20)
    directions = _main_directions(model, omega)
    if not directions.shape[1]:
        return [exact], np.ones(1)

    points, weights = cut4(directions.shape[1])
    elements = all_elements(model)
    middle = float(np.exp(np.log(omega).mean()))
    parts = _split(elements, directions)
    moved = [
        [
            _physical(element, element.coefficients + step)
            for step in points @ _regauged(element, part, middle).T
        ]
        for element, part in zip(elements, parts, strict=True)
    ]
    width = model.shape[1]
    starts = range(0, len(elements), width)
    return [
        Model(tuple(flat[i : i + width] for i in starts)) for flat in zip(*moved, strict=True)
    ], weights


def cut4(dimension: int) -> tuple[Array, Array]:
    """The points, one in each row, and the weights for a standard Gaussian."""
    n = max(dimension, 3)  # The formulas need three dimensions; the spare ones are dropped.
    axes = np.sqrt((n + 2) / 2) * np.vstack([np.eye(n), -np.eye(n)])
    diagonals = np.sqrt((n + 2) / (n - 2)) * np.array(list(product((1.0, -1.0), repeat=n)))
    weights = np.repeat([4.0, (n - 2) ** 2 / 2**n], [2 * n, 2**n]) / (n + 2) ** 2
    return np.vstack([axes, diagonals])[:, :dimension], weights


def _square_root(covariance: Array) -> Array:
    """Columns whose outer products sum to the covariance, whatever the units of its entries."""
    std = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    scale = np.where(std > 0, std, 1.0)
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    kept = values > 1e-13
    return std[:, None] * vectors[:, kept] * np.sqrt(values[kept])


def _split(
    elements: tuple[TransferFunction, ...] | list[TransferFunction], directions: Array
) -> list[Array]:
    return np.split(directions, np.cumsum([len(e.coefficients) for e in elements])[:-1])


def _gradient(element: TransferFunction, omega: Array) -> ComplexArray:
    """The response's derivative by each coefficient, indexed by frequency and coefficient."""
    s = 1j * np.asarray(omega)
    den = np.polyval(element.den, s)[:, None]
    response = element.response(omega)[:, None]
    by_num = np.vander(s, len(element.num)) * np.exp(-element.delay * s)[:, None] / den
    by_den = -np.vander(s, len(element.den)) * response / den
    return np.hstack([by_num, by_den, -s[:, None] * response])


def _main_directions(model: Model, omega: Array) -> Array:
    """Unit errors of all coefficients, in columns, in the order of their effect."""
    assert model.covariances is not None
    effects, factors = [], [_square_root(covariance) for covariance in model.covariances]
    for i, relative in enumerate(relative_changes(model, omega)):
        flat = relative.reshape(len(omega) * model.shape[1], relative.shape[-1])
        _, sizes, axes = np.linalg.svd(np.vstack([flat.real, flat.imag]), full_matrices=False)
        before, after = (sum(map(len, part)) for part in (factors[:i], factors[i + 1 :]))
        for effect, axis in zip(sizes / np.sqrt(len(omega)), axes, strict=True):
            effects.append((effect, np.pad(factors[i] @ axis, (before, after))))
    effects.sort(key=lambda pair: -pair[0])
    kept = [direction for effect, direction in effects[:_MOST_DIRECTIONS] if effect > _LEAST_EFFECT]
    return np.reshape(kept, (len(kept), sum(map(len, factors)))).T


def _regauged(element: TransferFunction, directions: Array, omega: float) -> Array:
    """The same errors, taken so that the denominator keeps its size at ``omega``.

    Scaling numerator and denominator together changes nothing, so this is the same Gaussian to
    first order. But the gain and lag of a nearly integrating plant no longer pass through zero
    together: its slow pole crosses the origin instead, which a loop hardly notices.
    """
    powers = (1j * omega) ** np.arange(len(element.den))[::-1]
    growth = (powers @ directions[len(element.num) : -1] / (powers @ element.den)).real
    return directions - np.outer(np.append(element.coefficients[:-1], 0.0), growth)


def _physical(nominal: TransferFunction, coefficients: Array) -> TransferFunction:
    """A test point without a negative delay, and without a lag that has become negative."""
    element = nominal.with_coefficients(coefficients)
    den, delay = trimmed(element.den), element.delay
    if den[0] * trimmed(nominal.den)[0] < 0 and len(den) > 1:
        poles = np.roots(den)
        fastest = int(np.argmax(poles.real))
        lead = poles[fastest].real
        if not poles[fastest].imag and lead > max(roots(nominal)[1].real.max(initial=0.0), 0.0):
            # Its mirror image has the same gain, and the phase is taken from the delay.
            poles[fastest] *= -1
            element = replace(element, den=tuple(-den[0] * np.poly(poles).real))
            delay -= 2 / lead
    return replace(element, delay=max(delay, 0.0))
