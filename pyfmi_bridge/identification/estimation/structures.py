"""The model structures, simplest first. To add one, add a line to ``STRUCTURES``."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .simulation import roots


@dataclass(frozen=True)
class Structure:
    """A transfer function's form. Each has a delay too."""

    kind: str
    order: int
    zeros: int = 0
    parents: tuple[str, ...] = ()
    """The kinds whose fits give this one its starting points."""
    integrating: bool = False
    unstable: bool = False
    """Whether poles may lie in the right half plane."""

    @property
    def jumps(self) -> bool:
        """Whether the output jumps with the input. The delay then shows in whole samples only."""
        return self.zeros == self.order


STRUCTURES = (
    Structure("fotd", 1),
    Structure("itd", 1, parents=("fotd",), integrating=True),
    Structure("gain", 0, parents=("fotd",)),
    Structure("lead-lag", 1, 1, parents=("fotd",)),
    Structure("sotd", 2, parents=("fotd",)),
    Structure("integrating-lag", 2, parents=("sotd",), integrating=True),
    Structure("sotd-zero", 2, 1, parents=("sotd", "fotd")),
    Structure("integrating-zero", 2, 1, parents=("sotd-zero",), integrating=True),
    Structure("third-order", 3, parents=("sotd",)),
    Structure("integrating-third-order", 3, parents=("third-order",), integrating=True),
    Structure("third-order-zero", 3, 1, parents=("third-order", "sotd-zero")),
    Structure("fourth-order", 4, parents=("third-order",)),
    Structure("unstable-fotd", 1, unstable=True),
    Structure("unstable-sotd", 2, parents=("unstable-fotd", "sotd"), unstable=True),
    Structure("unstable-zero", 2, 1, parents=("unstable-sotd",), unstable=True),
    Structure("unstable-third-order", 3, parents=("unstable-sotd",), unstable=True),
)


def named(kind: str) -> Structure:
    return next(structure for structure in STRUCTURES if structure.kind == kind)


def general(order: int, *, unstable: bool = False) -> Structure:
    """Any strictly proper transfer function of this order: the form of a row with shared poles."""
    if order == 1:
        return named("unstable-fotd" if unstable else "fotd")
    return Structure("general", order, order - 1, unstable=unstable)


def grid(structure: Structure, step: float) -> list[Array]:
    """Denominators to scan, for a structure whose parents cannot be trusted to lead to it.

    ``step`` is the time between samples, in a record that lasts 1.
    """
    if structure.zeros or structure.integrating:
        return []
    if structure.order == 1:
        sign = -1.0 if structure.unstable else 1.0
        fastest = 0.1 / step if structure.unstable else 0.5 / step
        return [np.array([sign * rate, 1.0]) for rate in _spaced(0.5, fastest, 3.0)]
    if structure.order == 2 and not structure.unstable:
        return [resonance(omega, 0.2) for omega in _spaced(3.0, 0.7 / step, 1.5)]
    return []


def resonance(omega: float, damping: float) -> Array:
    return np.array([omega**2, 2 * damping * omega, 1.0])


def _spaced(low: float, high: float, ratio: float) -> Array:
    high = max(high, low * ratio)
    return np.geomspace(low, high, 1 + round(np.log(high / low) / np.log(ratio)))


def starts(
    structure: Structure, den: Array, delay: float, step: float
) -> Iterator[tuple[Array, float]]:
    """Denominators and delays from which to fit ``structure``, given those of a parent."""
    rates = np.abs(roots(den))
    shortest = 1 / max(rates.max(), 1.0)
    if structure.jumps:
        if shortest < 2 * step or (structure.order and delay < 2 * step):
            # Any delay between the same two samples fits alike: take the middle.
            whole = np.floor((delay + shortest * (shortest < 2 * step)) / step)
            lagging = np.array([1.0, max(shortest, 0.05)])
            for shift in (-0.5, 0.5, 1.5):
                yield lagging[: structure.order + 1], max((whole + shift) * step, 0.0)
    elif structure.integrating:
        if rates.min() < 3.0:
            yield np.append(0.0, den[1:]), delay
    elif structure.order == len(den) - 1:
        yield den, delay
        if structure.zeros and delay > 2 * step:
            # An inverse response looks like a delay to a model without a zero.
            yield den, 0.2 * delay
    elif structure.zeros and len(den) == 2:
        # A zero's overshoot or slow tail hides behind a first-order fit that is too fast.
        yield np.convolve(den, [1.0, min(4 * shortest, 0.3)]), delay
        yield np.convolve([1.0, 2.5 * shortest], [1.0, 0.6 * shortest]), delay
    else:
        lag = max(0.5 * min(delay, 1.5 * shortest), 0.1 * min(shortest, 20 * step))
        yield np.convolve(den, [1.0, lag]), max(delay - 0.8 * lag, 0.0)
