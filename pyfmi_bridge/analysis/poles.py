"""How many unstable poles a transfer matrix has, when its elements may share them.

A pole that several elements show is one mode of the plant, or several, according to the rank of
its residues. A fit finds such a pole in each row separately and never twice at the same place;
taken literally, the copies would be unstable modes that no input can tell apart.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..core.arrays import Array, ComplexArray
from ..core.model import Model, TransferFunction
from .frequency import all_elements, balance, delays, plant_matrix, roots

_SAME_ROOT = 1e-4
"""Roundoff splits a triple root by up to this much, relative to its size."""
_EXACT_RANK = 1e-10
"""A relative singular value that is roundoff, in a model with no uncertainty."""
_SIGMAS = 3.0
"""Estimates of one value differ by more standard errors than this in 3 fits of 1,000."""
_POLE_AGREEMENT = 0.03
"""The bias that a wrong structure may give a pole, which no covariance shows."""
_LEAST_RESIDUE_ERROR, _MOST_RESIDUE_ERROR = 0.01, 0.15
"""The range of the relative tolerance to which the rank of the residues is taken."""


def count_unstable(model: Model, margin: float) -> int:
    """The number of modes to the right of ``-margin``: the McMillan degree of that part."""
    each = [poles[poles.real > -margin] for _, poles in map(roots, all_elements(model))]
    remaining = np.concatenate(each)
    count = 0
    while len(remaining):
        centre = remaining[0]
        spread = _SAME_ROOT * abs(centre) + margin / 100
        repeats = [int(np.sum(np.abs(poles - centre) <= spread)) for poles in each]
        each = [poles[np.abs(poles - centre) > spread] for poles in each]
        remaining = np.concatenate(each)
        shared = np.count_nonzero(repeats) > 1
        count += max(*repeats, _degree(model, centre, spread, max(repeats)) if shared else 0)
    return count


def _circle(model: Model, centre: complex, spread: float) -> tuple[ComplexArray, float]:
    """Points on the unit circle, and a radius at which they enclose only the roots at centre."""
    others = np.abs(np.concatenate([r for e in all_elements(model) for r in roots(e)]) - centre)
    longest = delays(model).max()
    limits = [*others[others > spread], *([1 / longest] if longest > 0 else [])]
    return np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64), 0.5 * min(limits, default=2.0)


def _degree(model: Model, centre: complex, spread: float, repeats: int) -> int:
    """The rank of the block Hankel matrix of the Laurent coefficients about a pole."""
    unit, radius = _circle(model, centre, spread)
    values = plant_matrix(model, centre + radius * unit)
    left, right = balance(np.abs(values).max(axis=0))
    values = values * left[:, None] * right
    order = repeats + 1
    moments = [np.tensordot(unit ** (k + 1), values, 1) / len(unit) for k in range(2 * order)]
    hankel = np.block([[moments[i + j] for j in range(order)] for i in range(order)])
    return int(np.sum(np.linalg.svd(hankel, compute_uv=False) > _EXACT_RANK))


@dataclass(frozen=True)
class _Copy:
    """One element's estimate of a simple pole."""

    place: tuple[int, int]
    pole: complex
    std: float
    next_corner: float
    """The element's lowest corner frequency well above this pole; 0 if it has none."""
    residue_error: float
    """Relative."""


@lru_cache(maxsize=16)
def merge_shared_poles(model: Model) -> Model:
    """The same plant, with the unstable and integrating poles that its fit shares made equal.

    Copies are moved together, and their residues are cut to the rank that the covariance can
    vouch for. A model without a covariance is exact, and is returned as it is.
    """
    if model.covariances is None or model.shape == (1, 1):
        return model
    if not any(np.any(roots(e)[1].real >= 0) for e in all_elements(model)):
        return model
    copies = sorted(_copies(model), key=lambda copy: -copy.pole.real)
    merged = Model(model.elements)
    while copies and copies[0].pole.real >= 0:
        # Where a slow pole lies is barely seen in a short record, but its residues are. If these
        # show fewer modes than there are rows, copies that lie further apart are one pole too.
        wide, close = (_group(copies, share) for share in (1.0, 0.1))
        candidate, modes = _merge(merged, wide)
        if len(wide) > len(close) and modes == len({copy.place[0] for copy in wide}):
            wide, candidate = close, _merge(merged, close)[0]
        merged, copies = candidate, [copy for copy in copies if copy not in wide]
    return merged


def _group(copies: list[_Copy], share: float) -> list[_Copy]:
    """The first copy, and from each other element the nearest that may be the same pole.

    Near the origin a pole has no size to be measured against; ``share`` of the next corner serves.
    """
    first = copies[0]
    group = {first.place: first}
    for copy in sorted(copies, key=lambda copy: abs(copy.pole - first.pole)):
        size = min(abs(each.pole) + share * each.next_corner for each in (copy, first))
        allowed = _SIGMAS * np.hypot(copy.std, first.std) + _POLE_AGREEMENT * size
        if bool(copy.pole.imag) == bool(first.pole.imag) and abs(copy.pole - first.pole) <= allowed:
            group.setdefault(copy.place, copy)
    return list(group.values())


def _copies(model: Model) -> list[_Copy]:
    assert model.covariances is not None
    copies = []
    for i, row in enumerate(model.elements):
        end = 0
        for j, element in enumerate(row):
            start, end = end, end + len(element.coefficients)
            covariance = model.covariances[i][start:end, start:end]
            poles = roots(element)[1]
            for pole in poles[poles.imag >= 0]:
                if np.sum(np.abs(poles - pole) <= _SAME_ROOT * abs(pole)) == 1:
                    copies.append(_copy((i, j), element, covariance, complex(pole)))
    return [copy for copy in copies if np.isfinite(copy.std)]


def _copy(
    place: tuple[int, int], element: TransferFunction, covariance: Array, pole: complex
) -> _Copy:
    num, den = np.array(element.num), np.array(element.den)
    powers = pole ** np.arange(max(len(num), len(den)))[::-1]
    slope = np.polyval(np.polyder(den), pole)
    shift = np.concatenate([0 * num, powers[-len(den) :], [0]])
    growth = np.concatenate([powers[-len(num) :], 0 * den, [0]])
    bend = np.concatenate([0 * num, powers[-len(den) :][1:] * np.arange(len(den))[:0:-1], [0, 0]])
    with np.errstate(all="ignore"):
        gradients = np.array([shift / slope, growth / np.polyval(num, pole) - bend / slope])
        std, error = np.sqrt(np.abs(np.sum(gradients @ covariance * gradients.conj(), axis=1)))
    lags = [*np.abs(roots(element)[1]), 1 / element.delay if element.delay else 0.0]
    corner = min((lag for lag in lags if lag > 2 * abs(pole)), default=0.0)
    return _Copy(place, pole, float(std), corner, float(np.nan_to_num(error, nan=1.0)))


def _merge(model: Model, group: list[_Copy]) -> tuple[Model, int]:
    """The model with these copies made one pole, and the number of modes that it stands for."""
    if len(group) == 1:
        return model, 1
    stds = np.array([copy.std for copy in group])
    weights = 1.0 * (stds == 0) if np.any(stds == 0) else (stds.min() / stds) ** 2
    pole = complex(np.average([copy.pole for copy in group], weights=weights))
    factor = _factor(pole)
    elements = [list(row) for row in model.elements]
    for copy in group:
        i, j = copy.place
        rest = _without(elements[i][j].den, copy.pole)
        elements[i][j] = replace(elements[i][j], den=tuple(np.polymul(rest, factor)))
    moved = Model(tuple(map(tuple, elements)))

    unit, radius = _circle(moved, pole, _SAME_ROOT * abs(pole))
    values = plant_matrix(moved, pole + radius * unit)
    left, right = balance(np.abs(values).max(axis=0))
    scale = left[:, None] * right
    after_move = np.tensordot(unit, values, 1) / len(unit) * scale
    # The fit knows each residue at its own copy. Beside a zero, moving the pole would change it.
    residues, errors = after_move.copy(), np.zeros(model.shape)
    for copy in group:
        own = model.elements[copy.place[0]][copy.place[1]]
        residue = np.polyval(own.num, copy.pole) / np.polyval(np.polyder(own.den), copy.pole)
        residues[copy.place] = residue * np.exp(-own.delay * pole) * scale[copy.place] / radius
        errors[copy.place] = min(copy.residue_error, 1.0) * abs(residues[copy.place])
    u, sizes, v = np.linalg.svd(residues)
    error = _SIGMAS * np.linalg.norm(errors) / np.sqrt(len(sizes)) / sizes[0]
    rank = np.sum(sizes > sizes[0] * np.clip(error, _LEAST_RESIDUE_ERROR, _MOST_RESIDUE_ERROR))
    change = (u[:, :rank] * sizes[:rank]) @ v[:rank] - after_move

    places = {copy.place for copy in group}
    for i, j in np.argwhere(np.abs(change) > 1e-13):
        element = elements[i][j]
        num, den = np.array(element.num), np.array(element.den)
        if (i, j) not in places:
            num, den = np.polymul(num, factor), np.polymul(den, factor)
        extra = change[i, j] / scale[i, j] * radius * np.exp(element.delay * pole)
        extra *= np.polyval(np.polyder(den), pole)
        # The real polynomial of least degree that takes this value at the pole.
        tilt = extra.imag / pole.imag if pole.imag else 0.0
        correction = [tilt, extra.real - tilt * pole.real] if pole.imag else [extra.real]
        elements[i][j] = replace(element, num=tuple(np.polyadd(num, correction)), den=tuple(den))
    return Model(tuple(map(tuple, elements))), int(rank)


def _factor(pole: complex) -> list[float]:
    return [1.0, -2 * pole.real, abs(pole) ** 2] if pole.imag else [1.0, -pole.real]


def _without(den: tuple[float, ...], pole: complex) -> Array:
    coefficients = np.trim_zeros(np.array(den), "f")
    poles = list(np.roots(coefficients))
    for root in {pole, pole.conjugate()}:
        poles.pop(int(np.argmin(np.abs(np.array(poles) - root))))
    return coefficients[0] * np.atleast_1d(np.poly(poles)).real
