"""Cascades as a whole: from stages tuned one by one to gains that are robust at the actuator.

Stages that each keep to the bound on Ms can break it badly at the plant's input, where their
lags add up. So all gains are searched together, on the plant's measured frequency response, with
the bounds on the loop at every stage's output, both with the stages outside it closed and open.

The cost is the sum over the stages of log ‖P·S/s‖∞, the criterion Jv of Kristiansson and
Lennartson, which bounds the IAE after a load step from below and is ti/k unless the response
rings. A stage without an integral has log(1/|k|), as a single loop has.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ..analysis.cascade import Cascades, PlantResponse, step_response
from ..analysis.frequency import delays
from ..analysis.interaction import singular_reason
from ..analysis.loop import crossover
from ..controllers.pid import FILTER_RATIO
from ..core.arrays import Array
from ..core.controller import Controller, Design, Spec
from ..core.errors import TuningError
from ..core.model import Model
from . import rules
from .robust.advice import no_stable_start
from .robust.gains import Gains
from .robust.margin_bounds import asked, nichols_margins, wanted_margins
from .robust.search import Solution
from .robust.synthesis import optimum

_SLOW_INTEGRAL = 8.0
"""ti times the crossover frequency, at which the integral costs 7° of phase."""
_FEEBLE = 0.3
"""The share of that integral's gain below which a PI has been held back by the steady state."""
_RESERVE = 0.996
"""Of the bound on Ms: room for the peak between two frequencies, and for the next measurement."""
_BAND = 8
"""Frequencies in a band, whose peak is one constraint: too few to hold two peaks."""
_PENALTY = 200.0
"""Of a unit by which 1/Ms or a margin falls short, in the logarithm of the cost."""
_NEARLY = 0.008
"""A shortfall that the reserves may cover, so that the measurement on the plant decides."""
_BOX, _MOST_ROUNDS = 0.8, 12
"""In one round, each gain may change by e to the power of the first."""
_RATIOS = 1e-3, 1.0
"""The least and the greatest td/ti, as for a single loop."""
_NORM = 30
"""The power that stands in for a maximum over frequency, whose kinks would stall the search."""
_OVERSHOOT = 0.05
"""What the setpoint weight may bring about: that of a second-order loop with a damping of 0.7."""
_AT_LIMIT, _CONVERGED, _LEAST_BOX = 0.01, 2e-3, 0.05
"""In logarithms, so about shares: a gain's distance from its bound, the cost that a round must
save, and the change in the gains that is still worth a round. No user would notice less."""


def first_design(model: Model, spec: Spec) -> tuple[Controller, ...]:
    """Stable controllers for one level of stages. The bounds are met later, by ``refine``."""
    if spec.rule != "robust":
        return rules.design(model, spec).controllers
    spec = replace(spec, phase_margin=None, gain_margin_db=None)
    kinds = spec.kinds(model.shape[0])
    own = _most_robust(model, spec)
    plain = spec.with_kinds([kind.replace("i", "") for kind in kinds])
    without = _most_robust(model, plain) if plain != spec else None
    if without is None:
        if own is None:
            raise TuningError(singular_reason(model) or no_stable_start([model], spec))
        return own.gains.controllers
    # A rate that returns to zero, as pitch rate does, has no sound PI by itself. Inside a cascade
    # it has, and a P with a slow integral is near it.
    controllers = without.gains.controllers
    times = np.maximum(1 / np.array(crossover(model, controllers)), np.diag(delays(model)))
    added = tuple(
        replace(controller, ti=float(_SLOW_INTEGRAL * time)) if "i" in kind else controller
        for controller, kind, time in zip(controllers, kinds, times, strict=True)
    )
    if own is None:
        return added
    feeble = any(
        (mine.k / mine.ti) / (other.k / other.ti) < _FEEBLE
        for mine, other in zip(own.gains.controllers, added, strict=True)
        if other.law.has_integral
    )
    return added if feeble and without.feasible else own.gains.controllers


def _most_robust(model: Model, spec: Spec) -> Solution | None:
    try:
        best = optimum((model,), spec)
    except TuningError:
        return None
    return best[0] if best else None


def refine(plant: PlantResponse, start: Sequence[Controller], spec: Spec) -> Design:
    """The best gains within the bounds; TuningError if there are none. ``start`` must be stable."""
    search = _Search(plant, start, spec)
    depth = np.concatenate([np.arange(len(chain)) for chain in plant.chains])
    slower = search.start.logs + np.log(3) * depth[:, None] * [-1, 1, -1]
    best = min((search.run(logs) for logs in (search.start.logs, slower)), key=search.merit)
    gains = search.start.moved_to(best)
    if search.shortfall(best) > _NEARLY:
        raise TuningError(_nearest(plant, gains.controllers, spec))
    at_limit = best[:, 0] > search.upper[:, 0] - _AT_LIMIT
    warnings = tuple(
        f"In stage {index + 1} the plant would allow a faster controller, but its high-frequency "
        f"gain is bounded at {spec.max_gain[index]:.4g}. Change that with --max-gain."
        for index in np.flatnonzero(at_limit)
        if spec.max_gain
    )
    return Design(_with_setpoint_weights(plant, gains.controllers), warnings)


def _nearest(plant: PlantResponse, controllers: Sequence[Controller], spec: Spec) -> str:
    closed = Cascades(plant, controllers)
    loops = np.hstack([closed.gains, closed.gains_alone])
    peak = (np.maximum(1, np.abs(loops)) / np.abs(1 + loops)).max()
    on_axis = np.broadcast_to(plant.at_nyquist[:, None], loops.shape)
    phase, *gain = nichols_margins(loops[None], on_axis).reshape(3, -1).min(axis=1)
    reached = [f"Ms and Mt up to {peak:.2f}"]
    reached += [f"{np.degrees(phase):.1f} deg"] if spec.phase_margin else []
    reached += [f"{20 * min(gain) / np.log(10):.1f} dB"] if spec.gain_margin_db else []
    bounds = " and ".join([f"Ms and Mt within {spec.ms:g}", *asked(spec)])
    return (
        f"No cascade was found that keeps {bounds} at the actuator and at every stage: the nearest "
        f"has {' and '.join(reached)}."
    )


class _Search:
    """Sequential quadratic programming in the logarithms of the gains, with soft bounds."""

    def __init__(self, plant: PlantResponse, start: Sequence[Controller], spec: Spec) -> None:
        self._plant, self._spec = plant, spec
        self._inner = [index for chain in plant.chains for index in chain[:-1]]
        k, ti, td = np.array([(each.k, each.ti, each.td) for each in start]).T
        unit = np.where(np.isfinite(ti), ti, 1.0)
        logs = np.log(np.column_stack([np.abs(k), unit, np.where(td > 0, td / unit, 1.0)]))
        share = next((each.tf / each.td for each in start if each.td), 1 / FILTER_RATIO)
        self.start = Gains(logs, np.sign(k), 1.0 * (td > 0), share, tuple(np.isinf(ti)))
        self._stable = Cascades(plant, start).determinant
        self.lower, self.upper = np.full((2, *logs.shape), [[[-np.inf]], [[np.inf]]])
        self.upper[:, 0] = np.log(np.array(spec.max_gain or np.inf) / self.start.amplification)
        self.lower[np.isfinite(ti), 2], self.upper[np.isfinite(ti), 2] = np.log(_RATIOS)
        # An integral that is faster than the measured band cannot be judged on it.
        self.lower[:, 1] = np.minimum(logs[:, 1], -np.log(plant.omega[-1]))
        self._assess = lru_cache(maxsize=64)(self._assessed)

    def shortfall(self, logs: Array) -> float:
        return max(0.0, -float(self._assess(logs.tobytes())[1].min()))

    def merit(self, logs: Array) -> float:
        return self._assess(logs.tobytes())[0] + _PENALTY * self.shortfall(logs)

    def run(self, logs: Array) -> Array:
        box = _BOX
        logs = np.where(self.start.free.reshape(-1, 3), logs.clip(self.lower, self.upper), logs)
        for _ in range(_MOST_ROUNDS):
            moved = self._round(logs, box)
            gained = self.merit(logs) - self.merit(moved)
            if gained > 0:
                logs = moved
            else:
                box /= 3
            if 0 <= gained < _CONVERGED or box < _LEAST_BOX:
                break
        return logs

    def _round(self, logs: Array, box: float) -> Array:
        free = self.start.free

        def moved(x: Array) -> Array:
            flat = logs.flatten()
            flat[free] += x[:-1]
            return flat.reshape(-1, 3)

        def at(x: Array) -> tuple[float, Array]:
            return self._assess(moved(x).tobytes())

        # The last variable is the slack, in hundredths so that its steps are like the others'.
        first = np.zeros(free.sum() + 1)
        first[-1] = max(0.0, -100 * at(first)[1].min())
        low, high = ((end - logs).ravel()[free].clip(-box, box) for end in (self.lower, self.upper))
        optimum = minimize(
            lambda x: at(x)[0] + _PENALTY * x[-1] / 100,
            first,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0.0, None)],
            constraints={"type": "ineq", "fun": lambda x: at(x)[1] + x[-1] / 100},
            options={"maxiter": 30, "ftol": 1e-4, "eps": 1e-6},
        )
        return moved(optimum.x)

    def _assessed(self, logs: bytes) -> tuple[float, Array]:
        """The cost, and by how much each constraint is met."""
        gains, omega = self.start.moved_to(np.frombuffer(logs).reshape(-1, 3)), self._plant.omega
        closed = Cascades(self._plant, gains.controllers)
        loops = np.hstack([closed.gains, closed.gains_alone[:, self._inner]])
        distance = np.abs(1 + loops)
        distance = np.hstack([distance, distance / np.maximum(np.abs(loops), 0.5)])
        nearest = np.minimum.reduceat(distance, np.arange(0, len(omega), _BAND)).clip(max=2)
        surplus = nearest.ravel() - 1 / (1 + _RESERVE * (self._spec.ms - 1)) - (1 - _RESERVE) / 2
        if (wanted := np.repeat(wanted_margins(self._spec), loops.shape[1])).any():
            on_axis = np.broadcast_to(self._plant.at_nyquist[:, None], loops.shape)
            margins = nichols_margins(loops[None], on_axis)[0]
            surplus = np.append(surplus, np.minimum(margins - wanted, 1.0)[wanted > 0])

        load = np.abs(closed.load_responses) / omega[:, None]
        ringing = np.maximum(load / np.exp(gains.weakness) - 1, 0.0)
        excess = np.log1p(np.sum(ringing**_NORM, axis=0) ** (1 / _NORM))
        cost = float(np.sum(gains.weakness + gains.integral * excess))
        # By Nyquist, the loop stays stable while the phase gains no half turn on the start's.
        if abs(np.unwrap(np.angle(closed.determinant / self._stable)[::-1])[-1]) > np.pi:
            return cost + 10, np.full_like(surplus, -2.0)
        return cost, surplus


def _with_setpoint_weights(
    plant: PlantResponse, controllers: Sequence[Controller]
) -> tuple[Controller, ...]:
    """Each outermost stage's ``b``, as for a single loop. The inner ones keep 1."""
    weighted = list(controllers)
    time = np.geomspace(1 / plant.omega[-1], 1 / plant.omega[0], 300)
    for own, chain in enumerate(plant.chains):
        if not controllers[last := chain[-1]].law.has_integral:
            continue
        steps = []
        for b in (0.0, 1.0):
            weighted[last] = replace(controllers[last], b=b)
            response = Cascades(plant, weighted).setpoint_responses[:, own]
            steps.append(step_response(plant.omega, response, time))
        ceiling = max(1 + _OVERSHOOT, steps[0].max() + _OVERSHOOT / 2)
        most = np.min((ceiling - steps[0]) / np.maximum(steps[1] - steps[0], 1e-9))
        weighted[last] = replace(controllers[last], b=float(min(1.0, most)))
    return tuple(weighted)
