"""An FMU's own linearisation at the working point, to show beside the identified model."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.linalg import expm

from ..core.arrays import Array
from ..core.errors import PlantError
from ..core.model import Model
from ..core.rig import Rig
from ..processes.watchdog import watched
from .fmi.exchange_plant import ExchangePlant
from .opening import open_plant
from .state_space import observable, to_model

_MOST_STATES = 300
"""Each of Newton's steps evaluates the model twice for every state."""
_NEWTON_STEPS, _HALVINGS = 40, 20
"""Of the search for rest, and of each of its steps. Near a solution, five steps do."""
_SOLVED = 1e-10
"""A residual, relative to its equation's largest term: what differences of rates can resolve."""
_DIFFERENCE = 1e-5
"""Relative. A central difference is most accurate at the cube root of the rounding."""
_AGREEMENT, _OF_FINAL, _UNREACHED = 0.03, 1e-5, 0.01
"""The error that a step may show, as a share of its response so far, of its whole response, and
for an output that it should not move, of the others'. The first is hardly seen in a plot."""
_TEST_POINTS = 60
"""About ten in each decade of time."""
_NO_RATE = 1e-11
"""Of the fastest pole: a slower one is an integrator, moved by the error of the differences."""
_RADIANS, _RADIANS_OF_RAMP = 100.0, 5.0
"""How far the test reaches past the modes. A ramp soon hides them."""
_FADED = 12.0
"""Time constants, after which a mode is below ``_OF_FINAL``. A solver then only chases rounding."""
_TEST_STEP = 1e-4
"""The share of its range, or of its size, by which the test moves any input or state."""


class _UnavailableError(Exception):
    """There is no linearisation that could be trusted."""


def linearize(rig: Rig) -> Model | None:
    """The transfer functions at rest at the loops' setpoints, or else with the inputs at ``u0``.

    None without Model Exchange, without such a rest, and where small steps on the FMU do not
    follow the result, as with a ``delay()`` or a sampled part. Call it within ``isolated``.
    """
    if isinstance(rig.plant, Model):
        return None
    try:
        with _equations(rig) as plant, np.errstate(all="ignore"):
            point, system = _Equilibrium(plant, rig).find()
        model = to_model(system, len(rig.loops))
        if model and _follows(rig, point, system, plant.model.nominals):
            return model
    except (_UnavailableError, PlantError, np.linalg.LinAlgError):
        pass
    return None


@contextmanager
def _equations(rig: Rig) -> Iterator[ExchangePlant]:
    with open_plant(rig) as plant:
        if not isinstance(plant, ExchangePlant) or plant.model.state_count > _MOST_STATES:
            raise _UnavailableError
        yield plant


class _Equilibrium:
    """Newton's method. A point is the states, then the inputs; it gives rates, then outputs."""

    def __init__(self, plant: ExchangePlant, rig: Rig) -> None:
        self._plant, self._loops, self._order = plant, rig.loops, len(plant.model.states)
        self._low, self._high = np.array([(loop.u_min, loop.u_max) for loop in rig.loops]).T

    def find(self) -> tuple[Array, Array]:
        """The point of rest, and ``[[A, B], [C, D]]`` there."""
        start = np.append(self._plant.model.states, [loop.u0 for loop in self._loops])
        aims = [loop.setpoint for loop in self._loops]
        # An integrating plant has no rest at u0 unless u0 balances it: then hold it where it is.
        held = [y if aim is None else aim for aim, y in zip(aims, self._plant.outputs, strict=True)]
        for outputs in (aims, held):
            if rest := self._solve(start, np.array(outputs, dtype=float)):
                return rest
        raise _UnavailableError

    def _solve(self, point: Array, aims: Array) -> tuple[Array, Array] | None:
        order, aimed = self._order, ~np.isnan(aims)
        target = np.append(np.zeros(order), np.nan_to_num(aims))
        for _ in range(_NEWTON_STEPS):
            self._plant.place(point[:order], point[order:].tolist())  # lets the events catch up
            point = np.append(self._plant.model.states, point[order:])
            scale = np.append(np.abs(point[:order]), self._high - self._low)
            scale[:order] = np.maximum(scale[:order], 1e-3 * self._plant.model.nominals)
            system, miss = self._differentiate(point, scale), self._evaluate(point) - target
            if not np.isfinite(system).all():
                return None
            # A state that no output sees, such as the distance flown, need not be at rest.
            free = np.append(observable(system, order), aimed)
            scaled = (system * scale)[np.ix_(free, free)]
            weights = np.abs(system * scale)[free].max(axis=1)
            weights[weights == 0] = 1.0
            residual = miss[free] / weights
            if np.abs(residual).max(initial=0.0) < _SOLVED:
                return point, system
            step = np.zeros_like(point)
            step[free] = (
                -scale[free] * np.linalg.lstsq(scaled / weights[:, None], residual, _SOLVED)[0]
            )
            for share in 0.5 ** np.arange(_HALVINGS):
                trial = point + share * step
                trial[order:] = trial[order:].clip(self._low, self._high)
                left = (self._evaluate(trial) - target)[free] / weights
                if np.linalg.norm(left) < (1 - share / 1e3) * np.linalg.norm(residual):
                    point = trial
                    break
            else:
                return None
        return None

    def _differentiate(self, point: Array, scale: Array) -> Array:
        columns = []
        for index, shift in enumerate(np.diag(_DIFFERENCE * scale)):
            above, below = point + shift, point - shift
            for side in (above, below):
                side[self._order :] = side[self._order :].clip(self._low, self._high)
            columns.append((self._evaluate(above) - self._evaluate(below)) / (above - below)[index])
        return np.array(columns).T

    @watched
    def _evaluate(self, point: Array) -> Array:
        plant, model = self._plant, self._plant.model
        model.states[:] = point[: self._order]
        plant.set_inputs(point[self._order :].tolist())
        if not model.evaluate_rates(plant.time):
            return np.full(len(point), np.nan)
        model.move_to(plant.time)  # omc would not update the outputs after giving the rates
        return np.append(model.rates, plant.read_outputs())


def _follows(rig: Rig, point: Array, system: Array, nominals: Array) -> bool:
    """Whether small steps in the FMU's inputs do what the linearisation says."""
    order, count = len(nominals), len(rig.loops)
    seen = observable(system, order)
    kept = np.append(seen, np.ones(count, bool))
    driven = np.vstack([system[:order], np.zeros((count, len(system)))])[np.ix_(kept, kept)]
    times = _test_times(np.linalg.eigvals(driven[:-count, :-count]))
    moves = np.array([expm(driven * time)[:, -count:] for time in times])
    spans = np.array([loop.u_max - loop.u_min for loop in rig.loops])
    scales = np.append(np.maximum(np.abs(point[:order]), nominals)[seen], spans)
    sizes = np.maximum(
        _TEST_STEP / (np.abs(moves) / scales[:, None]).max(axis=(0, 1)), 1e-10 * spans
    )
    sizes *= np.where(point[order:] + sizes <= [loop.u_max for loop in rig.loops], 1, -1)
    expected = system[order:, kept] @ moves * sizes
    so_far = np.maximum.accumulate(np.abs(expected))
    # An output that an input does not reach may still move with its square.
    unreached = _UNREACHED * so_far[-1].max(axis=1, keepdims=True) * (so_far[-1] == 0)
    allowed = _AGREEMENT * so_far + _OF_FINAL * so_far[-1] + unreached
    for index, size in enumerate(sizes.tolist()):
        inputs = point[order:].tolist()
        with _equations(rig) as plant:
            plant.place(point[:order], inputs)
            rest = np.array(plant.advance(inputs, times[0]))
            inputs[index] += size
            outputs = np.array([plant.advance(inputs, dt) for dt in np.diff(times, prepend=0.0)])
        errors = np.abs(outputs - rest - expected[..., index])
        if (errors > allowed[..., index] + 1e-10 * np.abs(rest)).any():
            return False
    return True


def _test_times(poles: Array) -> Array:
    """From well before the fastest mode to well after the slowest, or until one has grown."""
    rates = np.abs(poles)
    rates = rates[rates > _NO_RATE * rates.max(initial=0.0)]
    if not len(rates):
        return np.geomspace(1e-6, 1.0, _TEST_POINTS)
    integrates, growth = len(rates) < len(poles), poles.real.max()
    end = (_RADIANS_OF_RAMP if integrates else _RADIANS) / rates.min()
    if abs(growth) > _NO_RATE * rates.max():
        end = min(end, 1 / growth if growth > 0 else _FADED / -growth)
    return np.geomspace(1 / (_RADIANS * rates.max()), end, _TEST_POINTS)
