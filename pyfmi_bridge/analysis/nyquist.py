"""Closed loops along the imaginary axis: the sensitivity, and Nyquist's verdict on stability.

The contour runs a hair to the left of the axis, so integrators and undamped modes count as
unstable, in the open loop and in the closed one alike. It is halved wherever the return
difference changes quickly, which is where a closed-loop pole lies near it.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..controllers.pid import difference_operators
from ..core.arrays import Array, ComplexArray
from ..core.controller import Controller
from ..core.matrix import matrix_of
from ..core.model import Model, TransferFunction
from .frequency import (
    all_elements,
    as_transfer_function,
    corners,
    delays,
    diagonal,
    evaluate,
    finite_roots,
    graded_grid,
    inverse,
    on_axis,
    plant_matrix,
    product,
    sign_changes,
    trimmed,
)
from .poles import count_unstable, merge_shared_poles
from .sampled import aliases, held_plant

_MARGIN = 1e-8
"""The contour's distance from the axis, relative to the slowest corner."""
_LARGEST_CHANGE = 0.3
"""Of the return difference between neighbours, relative: too little to hide a turn about 0."""
_MOST_POINTS = 100_000
"""A bound on memory. A contour that needs more values in one halving gets no verdict of stable."""
_MOST_TURN = 3000.0
"""No loop is called stable if its gain still reaches 1 when a delay has turned this far."""
_FOLLOWED_TURN = 60.0
"""After ten turns the gain changes so little in one that the worst phase is as good as met."""
_NEGLIGIBLE = 0.01
"""A loop gain that moves a sensitivity by 1% at most."""
_STRONG_COUPLING = 0.2
"""The gain round two loops that can move a peak by a fifth, so its ripple is followed further."""
_NEAR_ONE = 0.95
"""Above this gain the worst phase would give a peak over 20, so the true phase is followed."""
_HIGH_GAIN = 30.0
"""A loop gain that leaves a sensitivity of about 3%: below its frequency there is no peak."""
_SLOPED = 3.0
"""A gain's fall over a decade, the geometric mean of a plateau's 1 and an integrator's 10."""


class ClosedLoop:
    """A model under one continuous controller for each loop, or the rows of a matrix PID.

    A ``sample_time`` adds half a period of delay. That approximates ``SampledLoop`` while the
    period is short, but lets ``1/s`` take a gain of π/period, where 2/period is already unstable.
    """

    highest = np.inf
    """The highest frequency that the loop has."""

    def __init__(
        self, model: Model, controllers: Sequence[Controller], sample_time: float = 0.0
    ) -> None:
        if model.shape != (len(controllers),) * 2:
            raise ValueError(f"{len(controllers)} controllers for a model of shape {model.shape}")
        self.model = merge_shared_poles(model)
        self.controllers = tuple(controllers)
        self.sample_time = sample_time
        self.size = len(controllers)
        self.delays = delays(self.model) + sample_time / 2
        self.matrix = matrix_of(controllers)
        self._paths = [] if self.matrix else [as_transfer_function(c) for c in controllers]
        self._parts = all_elements(self.model) + self._paths
        # However long ti is, a closed-loop pole lies near 1/ti: that corner is never roundoff.
        times = [sample_time / 2, *(controller.ti for controller in controllers)]
        times += [self.matrix.tf] if self.matrix else []
        breaks = [*corners(self._parts), *(1 / time for time in times if 0 < time < np.inf)]
        self._slowest = float(min(breaks, default=1.0))
        self._fastest = float(max(breaks, default=1.0))
        self.resonances = np.concatenate([finite_roots(part) for part in self._parts])

    def plant(self, s: ComplexArray, model: Model | None = None) -> ComplexArray:
        """The loop's model, or another, behind the hold; indexed by frequency, output and input."""
        hold = np.exp(-s * self.sample_time / 2)[:, None, None]
        return plant_matrix(model or self.model, s) * hold

    def feedback(self, s: ComplexArray) -> ComplexArray:
        """The controllers from −y to u, by frequency and loop; a matrix PID has a further axis."""
        return self.matrix.feedback_path(s) if self.matrix else evaluate(self._paths, s)

    def feedforward(self, s: ComplexArray) -> ComplexArray:
        """The controllers from r to u, indexed in the same way."""
        if self.matrix:
            return self.matrix.setpoint_path(s)
        return np.stack([c.law.setpoint_path(s) for c in self.controllers], axis=-1)

    def gain(self, s: ComplexArray) -> ComplexArray:
        """``P·C``, indexed by frequency and two loops."""
        return product(self.plant(s), self.feedback(s))

    def sensitivity(self, omega: Array) -> ComplexArray:
        """``(I + P·C)⁻¹``. Where the grid does not resolve a loop's delay, at its worst phase."""
        gain = self.gain(on_axis(omega))
        own = diagonal(gain)
        index = np.arange(self.size)
        gain[:, index, index] = np.where(self.unresolved(omega), -np.abs(own), own)
        return inverse(np.eye(self.size) + gain)

    def own_sensitivity(self, omega: Array) -> ComplexArray:
        """Of each loop, broken at its actuator with the others closed."""
        if not self.matrix:  # Separate PIDs have the same at their outputs.
            return diagonal(self.sensitivity(omega))
        s = on_axis(omega)
        return diagonal(inverse(np.eye(self.size) + self.feedback(s) @ self.plant(s)))

    def unresolved(self, omega: Array) -> NDArray[np.bool_]:
        """For each frequency and loop, whether the grid is too coarse for the delay's phase."""
        # Under a matrix PID each loop's gain has several delays, and no single worst phase.
        own = np.diag(self.delays) * (not self.matrix)
        return np.asarray((omega[:, None] > np.diag(self._followed)) & (own > 0))

    def ripples(self, turn: float = _FOLLOWED_TURN) -> list[tuple[float, float]]:
        """Each delay that matters, and the frequency up to which a grid should follow it."""
        omega, _, reach = self._coarse_response
        if self.matrix:
            return self._matrix_ripples(omega, turn)
        own = np.abs(diagonal(reach))
        ripples = []
        for i, j in np.argwhere(np.triu(self.delays + self.delays.T)):
            delay = self.delays[i, i] if i == j else self.delays[i, j] + self.delays[j, i]
            weight = own[:, i] if i == j else np.abs(reach[:, i, j] * reach[:, j, i])
            felt = omega[weight > _NEGLIGIBLE].max(initial=0.0)
            strong = omega[weight > _STRONG_COUPLING].max(initial=0.0) if i != j else 0.0
            limit = min(felt, max(turn / delay, min(strong, 10 * turn / delay)))
            ripples.append((float(delay), float(limit)))
        return ripples

    def _matrix_ripples(self, omega: Array, turn: float) -> list[tuple[float, float]]:
        """Each element's delay is felt through all the paths that drive its input."""
        assert self.matrix
        s, scale = on_axis(omega), np.array(self.matrix.output_scale)
        drive = np.linalg.norm(self.feedback(s) * scale, axis=2)
        weights = np.abs(self.plant(s)) * drive[:, None, :] / scale[:, None]
        felt, strong = (
            np.where(weights > least, omega[:, None, None], 0.0).max(axis=0)
            for least in (_NEGLIGIBLE, 0.5)
        )
        return [
            (float(delay), float(min(end, max(turn / delay, min(far, 10 * turn / delay)))))
            for delay, end, far in zip(self.delays.flat, felt.flat, strong.flat, strict=True)
            if delay > 0
        ]

    @cached_property
    def _followed(self) -> Array:
        omega, gain, _ = self._coarse_response
        above = np.where(np.abs(gain) > _NEAR_ONE, omega[:, None, None], 0.0).max(axis=0)
        with np.errstate(divide="ignore"):
            return np.maximum(_FOLLOWED_TURN / self.delays, 1.2 * above)

    @cached_property
    def _coarse_response(self) -> tuple[Array, ComplexArray, ComplexArray]:
        """The loop on a coarse grid, from below the slowest crossover to above the fastest.

        Gives frequencies, the loop gain, and that gain as it is felt with each loop closed alone.
        """
        low, high = self._slowest / 100, self._fastest * 100
        for _ in range(12):
            gain = self.gain(on_axis(np.array([low, low * 10, high, high * 10])))
            ends = np.abs(gain)
            own = np.sort(np.abs(_eigenvalues(gain))) if self.matrix else diagonal(ends).real
            slow = np.any((own[0] < _HIGH_GAIN) & (own[0] > _SLOPED * own[1]))
            falling = ends[2] * (ends[2] > _SLOPED * ends[3])
            fast = high < self.highest and spectral_radius(falling) > _NEGLIGIBLE
            if not (slow or fast):
                break
            low, high = low / (10 if slow else 1), high * (10 if fast else 1)
        high = min(high, self.highest)
        omega = graded_grid(low, high, self.resonances, per_decade=15, phase_step=0.4)
        omega = np.append(omega[omega < high], high)
        gain = self.gain(on_axis(omega))
        return omega, gain, gain / np.maximum(1.0, np.abs(diagonal(gain)))[:, None, :]

    @cached_property
    def omega(self) -> Array:
        """Frequencies that resolve the closed loop's every peak."""
        grid = graded_grid(*self.span, self.resonances, self.ripples(), phase_step=0.15)
        added = np.append(self._contour[0] if self._contour else [], self.span[1])
        return np.union1d(grid, added[added > grid[0]])

    @property
    def span(self) -> tuple[float, float]:
        """The frequencies beyond which nothing more happens."""
        return self._coarse_response[0][0], self._coarse_response[0][-1]

    @cached_property
    def crossovers(self) -> tuple[float, ...]:
        """Where each loop's gain, with the others closed, last passes 1.

        For a gain that never does it is ``1/ti``; with no integral, the end of the gain's plateau.
        """
        gains = np.abs(1 / self.own_sensitivity(self.omega) - 1)

        def crossover(gain: Array, ti: float) -> float:
            passes = sign_changes(self.omega, np.log(gain + 1e-300))
            if len(passes) or ti < np.inf:
                return float(passes[-1]) if len(passes) else 1 / ti
            return float(min(self.omega[gain >= gain.max() / np.sqrt(2)][-1], self._fastest))

        return tuple(map(crossover, gains.T, (c.ti for c in self.controllers)))

    @cached_property
    def stable(self) -> bool:
        """Whether every closed-loop pole lies in the open left half-plane."""
        if self._contour is None:
            return False
        integrators = sum(c.law.has_integral and c.k != 0 for c in self.controllers)
        unstable = count_unstable(self.model, self._margin) + integrators
        # The turn is a whole number of half turns, but for the errors of the grid.
        return bool(abs(self._contour[1] / np.pi - unstable) <= 0.25)

    @cached_property
    def _margin(self) -> float:
        return _MARGIN * min(self._slowest, 100 * self._coarse_response[0][0])

    @cached_property
    def _contour(self) -> tuple[Array, float] | None:
        """The frequencies added in halving, and the turn of det(I + P·C) over half the contour.

        None if the loop has no meaning, or is unstable at the highest frequencies.
        """
        direct = self._direct()
        if direct is None:
            return None
        # The poles above the last frequency at which the loop gain can reach 1 are all stable.
        coarse = np.append(self._coarse_response[0], self.span[1] * np.geomspace(2, 1e6, 20))
        coarse = coarse[coarse <= self.highest]
        identity = np.eye(self.size)
        undo = np.linalg.inv(identity + direct)
        radius = spectral_radius(np.abs(undo) @ self._lagging_gain(on_axis(coarse), direct))
        if radius[-1] >= 1 and self.highest == np.inf:
            return None
        last = np.flatnonzero(radius >= (1 + min(radius[-1], 1)) / 2).max(initial=0)
        top = coarse[min(last + 1, len(coarse) - 1)]
        if top * np.diag(self.delays).min() > _MOST_TURN:
            return None
        ripples = [(d, min(top, _MOST_TURN / d)) for d, _ in self.ripples()]
        start = self._margin / 10
        grid = graded_grid(start, top, self.resonances, ripples, per_decade=10, phase_step=0.3)
        omega = np.concatenate([[0.0], grid[grid < top], [top]])

        def difference(omega: Array) -> ComplexArray:
            return identity + self.gain(on_axis(omega) - self._margin)

        winding = _winding(difference, omega)
        if winding is None or top == self.highest:
            return winding
        rest = -np.angle(_eigenvalues(undo @ difference(omega[-1:]))).sum()
        return winding[0], winding[1] + float(rest)

    def _direct(self) -> Array | None:
        """The loop gain that acts at once, without lag or delay; None if the loop is ill posed."""
        plant = self._plant_at_infinity
        paths = np.diag([_at_infinity(path) for path in self._paths])
        feedback = self.matrix.high_frequency_gain if self.matrix else paths
        if not (np.isfinite(plant).all() and np.isfinite(feedback).all()):
            return None
        direct = (plant * (self.delays == 0)) @ feedback
        # Past this point the loop is stable on paper only: the least lag makes it diverge.
        if np.any(np.linalg.eigvals(direct).real <= -1):
            return None
        return direct

    @cached_property
    def _plant_at_infinity(self) -> Array:
        return np.array([[_at_infinity(element) for element in row] for row in self.model.elements])

    def _lagging_gain(self, s: ComplexArray, direct: Array) -> Array:
        """A bound on the size of the rest of the loop gain, whatever the phases of the delays."""
        if not self.matrix:
            return np.abs(self.gain(s) - direct)
        at_once, feedback = self._plant_at_infinity * (self.delays == 0), self.feedback(s)
        rest = np.abs(at_once @ feedback - direct)
        return np.abs(self.plant(s) - at_once) @ np.abs(feedback) + rest


class SampledLoop(ClosedLoop):
    """The loop at its sampling instants, exactly: each function of s is one of ``exp(s·period)``.

    The contour is then a hair inside the unit circle, and its half ends at the Nyquist frequency.
    """

    def __init__(self, model: Model, controllers: Sequence[Controller], sample_time: float) -> None:
        super().__init__(model, controllers, sample_time)
        self.highest = np.pi / sample_time
        self.resonances = aliases(self.resonances, sample_time)

    def plant(self, s: ComplexArray, model: Model | None = None) -> ComplexArray:
        return held_plant(model or self.model, s, self.sample_time)

    def feedback(self, s: ComplexArray) -> ComplexArray:
        if self.matrix:
            return self.matrix.feedback_path(s, self.sample_time)
        omega: Any = -1j * s
        paths = [c.law.sampled_response(omega, self.sample_time) for c in self.controllers]
        return np.stack(paths, axis=-1)

    def feedforward(self, s: ComplexArray) -> ComplexArray:
        omega: Any = -1j * s
        return super().feedforward(difference_operators(omega, self.sample_time)[0])

    def ripples(self, turn: float = _FOLLOWED_TURN) -> list[tuple[float, float]]:
        # Near the Nyquist frequency, the hold and the differences turn as two periods of delay do.
        return [*super().ripples(turn), (2 * self.sample_time, self.highest)]


@lru_cache(maxsize=8)
def _cached(model: Model, controllers: tuple[Controller, ...], sample_time: float) -> ClosedLoop:
    return (SampledLoop if sample_time else ClosedLoop)(model, controllers, sample_time)


def close(model: Model, controllers: Sequence[Controller], sample_time: float = 0.0) -> ClosedLoop:
    """The exact closed loop. The last few are kept, as callers ask several things of each."""
    return _cached(model, tuple(controllers), float(sample_time))


def _winding(matrices: Callable[[Array], ComplexArray], omega: Array) -> tuple[Array, float] | None:
    """The frequencies added in halving, and the determinant's turn; None if it meets zero."""
    values = matrices(omega)
    low, high, first, last = omega[:-1], omega[1:], values[:-1], values[1:]
    added, turn = [np.zeros(0)], 0.0
    for _ in range(60):
        try:
            with np.errstate(all="ignore"):
                ratios = _eigenvalues(inverse(first) @ last)
        except np.linalg.LinAlgError:
            return None
        rough = ~np.all(np.abs(ratios - 1) < _LARGEST_CHANGE, axis=1)
        turn += np.angle(ratios[~rough]).sum()
        if not rough.any():
            return np.concatenate(added), float(turn)
        if rough.sum() > _MOST_POINTS / values[0].size:
            return None
        low, high, first, last = low[rough], high[rough], first[rough], last[rough]
        middle = (low + high) / 2
        between = matrices(middle)
        added.append(middle)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        first, last = np.concatenate([first, between]), np.concatenate([between, last])
    return None


def spectral_radius(matrices: Array | ComplexArray) -> Array:
    return np.abs(_eigenvalues(matrices)).max(axis=-1)


def _eigenvalues(matrices: Array | ComplexArray) -> ComplexArray:
    if matrices.shape[-1] == 1:
        return matrices[..., 0].astype(complex)
    return np.linalg.eigvals(matrices).astype(complex)


def _at_infinity(element: TransferFunction) -> float:
    num, den = trimmed(element.num), trimmed(element.den)
    if element.is_zero or len(num) < len(den):
        return 0.0
    return float(num[0] / den[0]) if len(num) == len(den) else np.inf
