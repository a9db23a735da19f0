"""The robust rule: the least load IAE that keeps Ms and Mt inside their bound.

The bound holds for the mean plus ``alpha`` standard deviations over the model's uncertainty, as
in Soltesz, Mercader and Baños (2017). Several loops are designed together.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...analysis.interaction import singular_reason
from ...analysis.nyquist import close
from ...analysis.transient import transients
from ...analysis.uncertainty import sigma_models
from ...controllers.pid import FILTER_RATIO
from ...core.controller import KINDS, Controller, Design, Spec
from ...core.errors import InputError, TuningError
from ...core.model import Model
from .advice import Optimum, cures, no_stable_start, shortfall, warnings_for
from .gains import Gains
from .limits import limits_for, resonance
from .peaks import TestPoints
from .search import Search, Solution
from .start import GridSearch, Limits

_WORTH_A_DERIVATIVE = 0.01
_WORTH_A_NOTCH = 0.2
"""How much less IAE it takes to prefer a PID to a PI, and td > ti to an ordinary PID."""
_IDLE_DERIVATIVE = 0.03
"""The lead at crossover, in radians, below which a PI is tried instead."""
_NOTCH_RATIO = 300.0
"""The greatest td/ti: it gives the PID's zeros a damping of 0.03."""
FILTER_RATIOS = (1.0, 30.0)
"""The range of td/tf. Below it the derivative is a mere gain; above it the IAE hardly falls."""
_FILTER_STEP = 3.0
"""The first factor by which td/tf is moved: one step up from the default ends the range."""
_WORTH_A_FILTER, _WORTH_A_REMARK = 0.002, 0.15
"""How much less IAE it takes to move the filter, and to tell of it when it is fixed."""
_OVERSHOOT = 0.05
"""That of a setpoint step with a damping of 0.7, the usual aim."""
_MOST_SCANNED = 3
"""Of the starts from several models, only the most cautious are tried on them all."""


def design_robust(model: Model, spec: Spec, *, advise: bool = True) -> Design:
    """One controller for each loop; TuningError, with the best Ms found, if none meets the bound.

    With ``advise``, other specs are then tried, and the error names those that work.
    """
    return design_for_all([model], spec, advise=advise)


def design_for_all(models: Sequence[Model], spec: Spec, *, advise: bool = True) -> Design:
    """The controllers that meet the bound on every model, with the least geometric mean of IAE."""
    if not models or any(model.shape != models[0].shape for model in models):
        raise InputError("One design for several models needs models with the same loops.")
    best = optimum(tuple(models), spec)
    if best and best[0].feasible:
        warnings = warnings_for(*best)
        controllers = with_setpoint_weights(models, best[0].gains.controllers, spec.sample_time)
        return Design(controllers, warnings)

    def succeeds(other: Spec) -> bool:
        try:
            return bool(design_for_all(models, other, advise=False))
        except TuningError:
            return False

    reason = shortfall(*best) if best else no_stable_start(models, spec)
    raise TuningError(reason + (cures(spec, best, succeeds) if advise else ""))


def filter_remark(model: Model, spec: Spec) -> str | None:
    """What ``--filter auto`` would gain on one loop, if that is much.

    That takes a k which the bound on the gain denies to a PID: a slower filter then allows it.
    """
    if (spec.rule, spec.controller, model.shape) != ("robust", "pid", (1, 1)):
        return None
    own = optimum((model,), spec)
    if spec.filter != FILTER_RATIO or not own:
        return None
    if abs(own[0].gains.controllers[0].k) * (1 + FILTER_RATIO) < 0.99 * own[1].limits.gain[0]:
        return None
    other = optimum((model,), replace(spec, filter=FILTER_RATIO / _FILTER_STEP))
    saved = 1 - np.exp(_merit(other) - _merit(own))
    if saved < _WORTH_A_REMARK:
        return None
    figure = "load IAE" if spec.objective == "iae" else "integrated error"
    return f"--filter auto would lower the {figure} by {saved:.0%} or more, within the same bounds."


@lru_cache(maxsize=16)
def optimum(models: tuple[Model, ...], spec: Spec) -> Optimum | None:
    """The best stable controllers found, whether or not they meet the bound."""
    _check(models, spec)
    if isinstance(spec.filter, str):
        return _with_best_filter(models, spec)
    limits = limits_for(list(models), spec)
    with np.errstate(all="ignore"):
        solve = _one_loop if models[0].shape == (1, 1) else _several_loops
        best = solve(models, spec, limits, 1 / spec.filter)
    return best and (best[1].confirm(best[0]), best[1])


def _with_best_filter(models: tuple[Model, ...], spec: Spec) -> Optimum | None:
    """A compass search over the logarithm of td/tf, with all the gains optimised at each point."""

    def at(ratio: float) -> Optimum | None:
        return optimum(models, replace(spec, filter=ratio))

    best = FILTER_RATIO
    steps = _FILTER_STEP ** np.array([1, 1, 1 / 2, 1 / 4]) if "d" in spec.controller else ()
    for step in steps:
        near = [
            float(f"{ratio:.3g}") for ratio in np.clip([best / step, best * step], *FILTER_RATIOS)
        ]
        best = min([best, *near], key=lambda n: _merit(at(n)) + _WORTH_A_FILTER * (n != best))
    return at(best)


def _merit(best: Optimum | None) -> float:
    return best[0].merit if best else np.inf


def _check(models: Sequence[Model], spec: Spec) -> None:
    if not 1 < spec.ms < np.inf:
        raise InputError(f"--ms must be above 1, not {spec.ms:g}; 1.2 to 2 is usual.")
    kinds = spec.kinds(models[0].shape[0])
    if spec.objective not in ("iae", "ki") or not set(kinds) <= set(KINDS):
        raise InputError("The objective is iae or ki, and the controller is pid, pi, pd or p.")
    for model in models:
        if spec.all_integrate and (reason := singular_reason(model)):
            raise TuningError(reason)
        for i, row in enumerate(model.elements):
            if row[i].is_zero:
                raise TuningError(
                    f"Input {i + 1} does not move output {i + 1}, with which it is paired."
                )


def _stable_on_all(starts: Sequence[Gains | None], search: Search, keep: int) -> list[Solution]:
    """The best of these starts, each detuned as far as it takes to suit every model."""
    ordered = sorted((s for s in starts if s), key=lambda s: -s.weakness.sum())
    solutions = []
    for start in ordered[: _MOST_SCANNED if len(search.models) > 1 else None]:
        for step in np.log([1, 2, 4, 10, 30]):
            if solution := search.assess(start.moved_to(start.logs + step * np.array([-1, 1, -1]))):
                solutions.append(solution)
                break
    return sorted(solutions, key=lambda solution: solution.merit)[:keep]


def _one_loop(models: Sequence[Model], spec: Spec, limits: Limits, share: float) -> Optimum | None:
    """The best of a PID, a PI and a PID that notches out a resonance, the simplest if close."""
    kinds = [(True, limits, _WORTH_A_DERIVATIVE)] if "d" in spec.controller else []
    kinds.append((False, limits, 0.0))
    if spec.controller == "pid" and any(resonance(model.elements[0][0]) for model in models):
        notching = replace(limits, ratio=_NOTCH_RATIO, shortest_ti=np.zeros(1))
        kinds.append((True, notching, _WORTH_A_NOTCH))
    best, least = None, np.inf
    for derivative, allowed, preference in kinds:
        search = Search(models, spec, allowed)
        starts = [GridSearch(model, spec, allowed, share).single(derivative) for model in models]
        for start in _stable_on_all(starts, search, 1):
            solution = search.run(start.gains)
            # Uncertainty only adds to the cost, so what loses without it need not be tried with it.
            if solution and solution.merit + preference < least:
                points = [_test_points(model, solution.gains, spec) for model in models]
                if any(points):
                    search = Search(models, spec, allowed, points)
                    solution = search.run(solution.gains)
            if solution and solution.merit + preference < least:
                best, least = (solution, search), solution.merit + preference
    return best


def _several_loops(
    models: Sequence[Model], spec: Spec, limits: Limits, share: float
) -> Optimum | None:
    search = Search(models, spec, limits)
    grids = [GridSearch(model, spec, limits, share) for model in models]
    solutions: list[Solution] = []
    for guess in (GridSearch.several, GridSearch.cautious):
        starts = [start for grid in grids for start in guess(grid)]
        distinct = {np.round(start.logs, 1).tobytes(): start for start in starts}
        best_starts = _stable_on_all([*distinct.values()], search, 2)
        solutions += filter(None, (search.run(start.gains) for start in best_starts))
        if any(solution.feasible for solution in solutions):
            break
    if not solutions:
        return None
    return _without_idle_derivatives(
        min(solutions, key=lambda solution: solution.merit), search
    ), search


def _without_idle_derivatives(solution: Solution, search: Search) -> Solution:
    """However short td is, its filter lets eleven times as much noise through."""
    gains = solution.gains
    crossovers = close(search.models[0], gains.controllers, search.spec.sample_time).crossovers
    derivative = gains.derivative * (gains.values[2] * crossovers > _IDLE_DERIVATIVE)
    if np.array_equal(derivative, gains.derivative):
        return solution
    plainer = search.run(replace(gains, derivative=derivative))
    return plainer if plainer and plainer.merit < solution.merit + _WORTH_A_DERIVATIVE else solution


def _test_points(model: Model, gains: Gains, spec: Spec) -> TestPoints | None:
    crossover = close(model, gains.controllers, spec.sample_time).crossovers[0]
    points = sigma_models(model, crossover * np.geomspace(0.4, 10, 15))
    return points if len(points[0]) > 1 else None


def with_setpoint_weights(
    models: Sequence[Model], controllers: Sequence[Controller], sample_time: float
) -> tuple[Controller, ...]:
    """The greatest ``b`` up to 1 that overshoots by 5% at most, or by little more than 0 does."""
    unweighted = [replace(c, b=0.0) if c.law.has_integral else c for c in controllers]
    weights = [1.0] * len(controllers)
    for model in models:
        steps = transients(close(model, unweighted, sample_time))
        for i, controller in enumerate(controllers):
            if not controller.law.has_integral:
                continue  # With no integral, b sets the final value.
            load, setpoint = steps.y[:, i, i]
            added = controller.k * load  # The weight acts like a load of k·b.
            ceiling = max(1 + _OVERSHOOT, setpoint.max() + _OVERSHOOT / 2)
            weights[i] = min(weights[i], np.min((ceiling - setpoint) / np.maximum(added, 1e-9)))
    return tuple(replace(c, b=float(b)) for c, b in zip(controllers, weights, strict=True))
