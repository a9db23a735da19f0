"""``--phase-margin`` and ``--gain-margin-db`` as constraints of the search.

A bound on Ms implies margins, but only small ones: 60° would take Ms = 1. So the margins are
constraints of their own. Each is that of one loop with the others closed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...analysis.frequency import diagonal, graded_grid, inverse, on_axis
from ...analysis.margins import ON_AXIS
from ...analysis.nyquist import ClosedLoop, SampledLoop
from ...core.arrays import Array, ComplexArray
from ...core.controller import Spec
from ...core.result import Prediction
from .gains import Gains
from .peaks import TestPoints

_RESERVE_DEGREES, _RESERVE_DB = 0.5, 0.1
"""Aimed for beyond the bound, so that a measurement on the plant does not find it just missed."""
_NEPERS_PER_DB = np.log(10) / 20
_AMPLE = 3.0
"""In radians or nepers, added to the bound: the margin of a loop that has no such crossing."""
_JUMP = 1e3
"""A slope so steep is a margin that jumps: true ones are near 1."""
_STEP = 1e-6
"""Of the gains' logarithms, for the gradient."""


class MarginBounds:
    """By how much one model's margins exceed their bounds, in radians and nepers."""

    def __init__(self, loop: ClosedLoop, spec: Spec, points: TestPoints | None) -> None:
        self._period = spec.sample_time if isinstance(loop, SampledLoop) else 0.0
        omega = graded_grid(*loop.span, loop.resonances, loop.ripples(), phase_step=0.15)
        omega = np.union1d(omega, loop.span[1:])
        self._s = on_axis(omega)
        models, weights = points or ([], np.zeros(0))
        self._plants = np.array([loop.plant(self._s, each) for each in [loop.model, *models]])
        self._weights = np.append(0.0 if models else 1.0, weights)[:, None]
        self._any_phase = loop.unresolved(omega) | (omega == loop.highest)[:, None]
        self._alpha = spec.alpha
        self._bounds = np.repeat(wanted_margins(spec), loop.size)

    def __call__(self, gains: Gains) -> tuple[Array, Array]:
        """The surplus of each bounded margin, and its gradient."""
        surplus = self._surplus(gains)
        steps = _STEP * np.eye(gains.logs.size).reshape(-1, *gains.logs.shape)
        moved = np.array([self._surplus(gains.moved_to(gains.logs + step)) for step in steps])
        # A crossing that appears within the step has no slope worth following.
        slopes = (moved - surplus).T / _STEP
        return surplus, np.where(np.abs(slopes) < _JUMP, slopes, 0.0)

    def _surplus(self, gains: Gains) -> Array:
        gain = self._plants * gains.response(self._s, self._period)[:, None, :]
        own = 1 / diagonal(inverse(gain + np.eye(gain.shape[-1], dtype=complex))) - 1
        surplus = np.minimum(nichols_margins(own, self._any_phase) - self._bounds, _AMPLE)
        mean = np.sum(self._weights * surplus, axis=0)
        std = np.sqrt(np.sum(self._weights * (surplus - mean) ** 2, axis=0))
        return np.minimum(surplus[0], mean - self._alpha * std)[self._bounds > 0]


def wanted_margins(spec: Spec) -> list[float]:
    """The phase margin and the gain margins up and down to aim for; 0 where none is asked."""
    phase = np.radians(spec.phase_margin + _RESERVE_DEGREES) if spec.phase_margin else 0.0
    gain = (spec.gain_margin_db + _RESERVE_DB) * _NEPERS_PER_DB if spec.gain_margin_db else 0.0
    return [phase, gain, gain]


def nichols_margins(gain: ComplexArray, any_phase: np.ndarray) -> Array:
    """For each test point, every loop's phase margin, then its gain margin up, then down.

    The curve is drawn with straight lines on the Nichols chart, with −1 at the origin.
    """
    logs = np.log(-gain + 1e-300)
    size, angle = logs.real, np.where(any_phase, 0.0, logs.imag)
    turn, rise = np.diff(angle, axis=1), np.diff(size, axis=1)
    short_turn = (turn + np.pi) % (2 * np.pi) - np.pi
    size, angle = size[:, :-1], angle[:, :-1]
    with np.errstate(all="ignore"):
        angles = np.abs(angle - size / rise * short_turn)
        sizes = np.where(any_phase[1:], size + rise, size - angle / turn * rise)
    phase = np.where(size * (size + rise) <= 0, np.nan_to_num(angles, nan=np.inf), np.inf)
    on_axis = ((angle * (angle + turn) < 0) & (np.abs(turn) < np.pi)) | (
        any_phase[1:] & (gain.real[:, 1:] < 0) | any_phase[1:] & any_phase[:-1]
    )
    up = np.where(on_axis & (sizes < 0), -sizes, np.inf)
    down = np.where(on_axis & (sizes > 0), sizes, np.inf)
    # With no integrator in it, the loop of an unstable plant starts on the axis.
    down[:, 0] = np.where((np.abs(angle[:, 0]) < ON_AXIS) & (size[:, 0] > 0), size[:, 0], np.inf)
    return np.hstack([each.min(axis=1) for each in (phase, up, down)])


def asked(spec: Spec) -> Iterator[str]:
    """The bounds on the margins, in words."""
    if spec.phase_margin:
        yield f"a phase margin of {spec.phase_margin:g} deg"
    if spec.gain_margin_db:
        yield f"a gain margin of {spec.gain_margin_db:g} dB"


def missed(spec: Spec, loops: Sequence[Prediction]) -> Iterator[str]:
    """The least margins that fall short of their bounds, in words."""
    for name, unit, bound, values in (
        ("phase", "deg", spec.phase_margin, [loop.phase_margin for loop in loops]),
        ("gain", "dB", spec.gain_margin_db, [loop.gain_margin_db for loop in loops]),
    ):
        least = min((value for value in values if value is not None), default=np.inf)
        if bound and least < bound:
            yield f"a {name} margin of {np.floor(10 * least) / 10:g} {unit}"
