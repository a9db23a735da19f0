"""Transfer matrices at complex frequencies, and grids that miss none of their features."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array, ComplexArray
from ..core.controller import Controller
from ..core.model import Model, TransferFunction

_ROUNDOFF = 1e-11
"""Roots this far from the rest are what a conversion from state space leaves of 0 or infinity."""
_LIGHT_DAMPING = 0.3
"""Below this damping, a peak is too narrow for the grid's usual spacing."""


def trimmed(coefficients: Sequence[float] | Array) -> Array:
    """A polynomial without its leading zeros."""
    values = np.asarray(coefficients, dtype=float)
    present = np.flatnonzero(values)
    return values[present[0] :] if len(present) else values[-1:]


@lru_cache(maxsize=1024)
def roots(element: TransferFunction) -> tuple[ComplexArray, ComplexArray]:
    """The zeros and the poles, less any factor ``s`` that they have in common."""
    if element.is_zero:
        return np.zeros(0, complex), np.zeros(0, complex)
    num, den = element.num, element.den
    while num[-1] == 0 and den[-1] == 0:
        num, den = num[:-1], den[:-1]
    return np.roots(num).astype(complex), np.roots(den).astype(complex)


def finite_roots(element: TransferFunction) -> ComplexArray:
    """The zeros and poles that are neither at the origin nor at infinity."""
    zeros, poles = roots(element)
    both = np.concatenate([zeros, poles])
    scale = np.abs(poles).max(initial=0.0)
    if not scale:
        return both[both != 0]
    return both[(np.abs(both) > _ROUNDOFF * scale) & (np.abs(both) < scale / _ROUNDOFF)]


def corners(elements: Iterable[TransferFunction]) -> Array:
    """The corner frequencies: the sizes of poles and zeros, and the reciprocal delays."""
    present = [element for element in elements if not element.is_zero]
    sizes = [size for element in present for size in np.abs(finite_roots(element))]
    return np.array([*sizes, *(1 / element.delay for element in present if element.delay > 0)])


def corner_band(model: Model) -> tuple[float, float]:
    """The lowest and the highest corner frequency; 1 for a model that has no time scale."""
    frequencies = corners(all_elements(model))
    return float(min(frequencies, default=1.0)), float(max(frequencies, default=1.0))


def all_elements(model: Model) -> list[TransferFunction]:
    return [element for row in model.elements for element in row]


def delays(model: Model) -> Array:
    return np.array([[0.0 if e.is_zero else e.delay for e in row] for row in model.elements])


@lru_cache(maxsize=64)
def as_transfer_function(controller: Controller) -> TransferFunction:
    """The feedback path. An unfiltered derivative gets a filter too fast to matter."""
    law = controller.law
    return TransferFunction(*replace(law, tf=law.tf or 1e-7 * law.td).polynomials())


def on_axis(omega: Array) -> ComplexArray:
    """The values of ``s`` at these angular frequencies."""
    return np.asarray(1j * omega, dtype=complex)


def evaluate(elements: Sequence[TransferFunction], s: ComplexArray) -> ComplexArray:
    """The elements' values, indexed by frequency and element."""
    column = np.asarray(s)[:, None]
    lags = np.array([element.delay for element in elements])
    values = _horner([e.num for e in elements], column) / _horner([e.den for e in elements], column)
    return values * np.exp(-column * lags) if lags.any() else values


def plant_matrix(model: Model, s: ComplexArray) -> ComplexArray:
    """The model's values, indexed by frequency, output and input."""
    return evaluate(all_elements(model), s).reshape(len(s), *model.shape)


def inverse(matrices: ComplexArray) -> ComplexArray:
    """Invert a stack of matrices, whatever the units of their rows and columns."""
    if matrices.shape[-1] == 1:
        return 1 / matrices
    if matrices.shape[-1] == 2:
        a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
        adjugate = np.stack([d, -b, -c, a], axis=-1).reshape(matrices.shape)
        return adjugate / (a * d - b * c)[..., None, None]
    return np.linalg.inv(matrices).astype(complex, copy=False)


def product(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Of two stacks of matrices, either of which may be given by its diagonals alone."""
    if left.ndim == 2:
        return left[:, :, None] * right
    return left * right[:, None, :] if right.ndim == 2 else left @ right


def diagonal(matrices: NDArray[Any]) -> NDArray[Any]:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def balance(magnitude: Array) -> tuple[Array, Array]:
    """Row and column factors that make a matrix of magnitudes the same in any units."""
    rows, columns = magnitude.shape
    i, j = np.nonzero(magnitude)
    incidence = np.hstack([np.eye(rows)[i], np.eye(columns)[j]])
    logs = np.linalg.lstsq(incidence, -np.log(magnitude[i, j]), rcond=None)[0]
    left, right = np.exp(logs[:rows]), np.exp(logs[rows:])
    # The fit of logarithms lets tiny elements inflate their neighbours; these sweeps undo that.
    for _ in range(10):
        sums = magnitude @ right * left
        left = left / np.where(sums > 0, sums, 1.0)
        sums = left @ magnitude * right
        right = right / np.where(sums > 0, sums, 1.0)
    return left, right


def graded_grid(
    low: float,
    high: float,
    resonances: ComplexArray,
    ripples: Iterable[tuple[float, float]] = (),
    *,
    per_decade: float = 40.0,
    phase_step: float = 0.2,
) -> Array:
    """Frequencies whose spacing varies smoothly, and is as fine as each feature needs.

    It closes in on each lightly damped root among ``resonances``. For each ``(delay, limit)`` of
    ``ripples`` the delay turns by at most ``phase_step`` between neighbours below that limit.
    """
    size = np.abs(resonances)
    light = resonances[(resonances.imag > 0) & (np.abs(resonances.real) < _LIGHT_DAMPING * size)]
    centres = light.imag
    widths = np.maximum(np.abs(light.real), 1e-9 * centres)
    parts = [np.geomspace(low, high, int(100 * np.log10(high / low)) + 2)]
    for centre, width in zip(centres, widths, strict=True):
        reach = np.arcsinh(centre / width)
        parts.append(centre + width * np.sinh(np.linspace(-reach, reach, 200)))
    omega = np.unique(np.clip(np.concatenate(parts), low, high))

    density = per_decade / np.log(10) / omega
    for centre, width in zip(centres, widths, strict=True):
        density = np.maximum(density, 1 / (phase_step * np.hypot(omega - centre, width)))
    for delay, limit in ripples:
        fading = np.minimum(1.0, limit / omega) ** 8
        density = np.maximum(density, delay / phase_step * fading)
    count = np.concatenate([[0.0], np.cumsum(np.diff(omega) * (density[1:] + density[:-1]) / 2)])
    return np.exp(np.interp(np.arange(np.floor(count[-1]) + 1), count, np.log(omega)))


def sign_changes(omega: Array, values: Array) -> Array:
    """The frequencies at which the values change sign."""
    at = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    share = values[at] / (values[at] - values[at + 1])
    return omega[at] * (omega[at + 1] / omega[at]) ** share


def _horner(polynomials: Sequence[Sequence[float]], column: ComplexArray) -> ComplexArray:
    length = max(map(len, polynomials))
    table = np.array([[0.0] * (length - len(p)) + list(p) for p in polynomials])
    values = np.zeros((len(column), len(table)), complex) + table[:, 0]
    for coefficient in table.T[1:]:
        values *= column
        values += coefficient
    return values
