"""The robust rule: the least load IAE that keeps Ms and Mt inside their bound.

The bound holds for the mean plus ``alpha`` standard deviations over the model's uncertainty, as
in Soltesz, Mercader and Baños (2017). Several loops are designed together.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..analysis.interaction import singular_reason
from ..analysis.loop import is_stable
from ..analysis.nyquist import close
from ..analysis.transient import transients
from ..analysis.uncertainty import sigma_models
from ..core.controller import FILTER_RATIO, Controller, Design, Spec
from ..core.errors import InputError, TuningError
from ..core.model import Model
from .robust_gains import Gains
from .robust_limit import limits_for, resonance, spec_for_record
from .robust_peaks import JOINT_PEAK, TestPoints
from .robust_search import Outcome, Search
from .robust_start import Limits, Scanner

__all__ = ["design_for_all", "design_robust", "spec_for_record"]

_WORTH_A_DERIVATIVE = 0.01
_WORTH_A_NOTCH = 0.2
"""How much less IAE it takes to prefer a PID to a PI, and td > ti to an ordinary PID."""
_NOTCH_RATIO = 300.0
_OVERSHOOT = 0.05
_MOST_SCANNED = 3


def design_robust(model: Model, spec: Spec, *, filtered: bool = True) -> Design:
    """One controller for each loop; TuningError, with the best Ms found, if none meets the bound.

    ``filtered=False`` designs the ideal PID of the textbooks, with ``tf = 0``.
    """
    return _design((model,), spec, filtered)


def design_for_all(models: Sequence[Model], spec: Spec) -> Design:
    """The controllers that meet the bound on every model, with the least geometric mean of IAE."""
    if not models or any(model.shape != models[0].shape for model in models):
        raise InputError("One design for several models needs models with the same loops.")
    return _design(tuple(models), spec, True)


def _design(models: tuple[Model, ...], spec: Spec, filtered: bool) -> Design:
    outcome, search = optimum(models, spec, filtered)
    controllers = outcome.gains.controllers
    if not outcome.feasible:
        raise TuningError(_shortfall(outcome, search))
    warnings = _doubts(outcome, search) + _gain_warnings(outcome.gains, search.limits)
    return Design(_with_setpoint_weights(models, controllers, spec.sample_time), warnings)


@lru_cache(maxsize=16)
def optimum(models: tuple[Model, ...], spec: Spec, filtered: bool) -> tuple[Outcome, Search]:
    """The best stable controllers found, whether or not they meet the bound."""
    _check(models, spec)
    limits = limits_for(list(models), spec)
    share = 1 / FILTER_RATIO if filtered else 0.0
    with np.errstate(all="ignore"):
        found = (_one_loop if models[0].shape == (1, 1) else _several_loops)(
            models, spec, limits, share
        )
    if found is None:
        raise TuningError(_no_start(models, spec))
    outcome, search = found
    return search.confirm(outcome), search


def _check(models: Sequence[Model], spec: Spec) -> None:
    if not 1 < spec.ms < np.inf:
        raise InputError(f"--ms must be above 1, not {spec.ms:g}; 1.2 to 2 is usual.")
    if spec.objective not in ("iae", "ki") or spec.controller not in ("pi", "pid"):
        raise InputError("The objective is iae or ki, and the controller is pi or pid.")
    for model in models:
        if reason := singular_reason(model):
            raise TuningError(reason)
        for i, row in enumerate(model.elements):
            if row[i].is_zero:
                raise TuningError(
                    f"Input {i + 1} does not move output {i + 1}, with which it is paired. "
                    "Give the inputs in another order, or use --pairing auto."
                )


def _scanned(models: Sequence[Model], spec: Spec, limits: Limits, share: float) -> list[Scanner]:
    return [Scanner(model, spec, limits, share) for model in models]


def _stable_on_all(starts: Sequence[Gains | None], search: Search, keep: int) -> list[Outcome]:
    """The best of these starts, each detuned as far as it takes to suit every model."""
    ordered = sorted((s for s in starts if s), key=lambda s: np.sum(s.logs[:, 0] - s.logs[:, 1]))
    outcomes = []
    for start in ordered[: _MOST_SCANNED if len(search.models) > 1 else None]:
        for step in np.log([1, 2, 4, 10, 30]):
            if outcome := search.assess(start.moved_to(start.logs + step * np.array([-1, 1, -1]))):
                outcomes.append(outcome)
                break
    return sorted(outcomes, key=lambda outcome: outcome.merit)[:keep]


def _one_loop(
    models: Sequence[Model], spec: Spec, limits: Limits, share: float
) -> tuple[Outcome, Search] | None:
    """The best of a PID, a PI and a PID that notches out a resonance, the simplest if close."""
    kinds = [(True, limits, _WORTH_A_DERIVATIVE)] if spec.controller == "pid" else []
    kinds.append((False, limits, 0.0))
    if spec.controller == "pid" and any(resonance(model.elements[0][0]) for model in models):
        kinds.append(
            (True, replace(limits, ratio=_NOTCH_RATIO, shortest_ti=np.zeros(1)), _WORTH_A_NOTCH)
        )
    best, least = None, np.inf
    for derivative, allowed, handicap in kinds:
        search = Search(models, spec, allowed)
        starts = [scanner.single(derivative) for scanner in _scanned(models, spec, allowed, share)]
        for start in _stable_on_all(starts, search, 1):
            outcome = search.run(start.gains)
            # Uncertainty only adds to the cost, so what loses without it need not be tried with it.
            if outcome and outcome.merit + handicap < least:
                points = [_test_points(model, outcome.gains, spec) for model in models]
                if any(points):
                    search = Search(models, spec, allowed, points)
                    outcome = search.run(outcome.gains)
            if outcome and outcome.merit + handicap < least:
                best, least = (outcome, search), outcome.merit + handicap
    return best


def _several_loops(
    models: Sequence[Model], spec: Spec, limits: Limits, share: float
) -> tuple[Outcome, Search] | None:
    search = Search(models, spec, limits)
    scanners = _scanned(models, spec, limits, share)
    starts = [start for scanner in scanners for start in scanner.several(spec.controller == "pid")]
    distinct = {np.round(start.logs, 1).tobytes(): start for start in starts}
    outcomes = [search.run(s.gains) for s in _stable_on_all([*distinct.values()], search, 2)]
    found = [outcome for outcome in outcomes if outcome]
    return (min(found, key=lambda outcome: outcome.merit), search) if found else None


def _test_points(model: Model, gains: Gains, spec: Spec) -> TestPoints | None:
    crossover = close(model, gains.controllers, spec.sample_time).crossovers[0]
    points = sigma_models(model, crossover * np.geomspace(0.4, 10, 15))
    return points if len(points[0]) > 1 else None


def _with_setpoint_weights(
    models: Sequence[Model], controllers: Sequence[Controller], sample_time: float
) -> tuple[Controller, ...]:
    """The greatest ``b`` up to 1 that overshoots by 5% at most, or by little more than 0 does."""
    weights = np.ones(len(controllers))
    for model in models:
        none, full = (
            np.einsum(
                "iit->it",
                transients(close(model, [replace(c, b=b) for c in controllers], sample_time)).y[1],
            )
            for b in (0.0, 1.0)
        )
        ceiling = np.maximum(1 + _OVERSHOOT, none.max(axis=1, keepdims=True) + _OVERSHOOT / 2)
        weights = np.minimum(
            weights, ((ceiling - none) / np.maximum(full - none, 1e-9)).min(axis=1)
        )
    return tuple(replace(c, b=float(b)) for c, b in zip(controllers, weights, strict=True))


def _at_gain_limit(gains: Gains, limits: Limits) -> list[int]:
    reached = np.exp(gains.logs[:, 0]) * gains.amplification > 0.99 * limits.gain
    return [int(loop) for loop in np.flatnonzero(reached)]


def _gain_warnings(gains: Gains, limits: Limits) -> tuple[str, ...]:
    several = len(limits.gain) > 1
    return tuple(
        f"{f'In loop {loop + 1} the' if several else 'The'} plant would allow a faster controller, "
        f"but the controller's high-frequency gain is bounded at {limits.gain[loop]:.4g}. "
        "Change that with --max-gain: more rejects loads faster, and moves the actuator more."
        for loop in _at_gain_limit(gains, limits)
    )


def _doubts(outcome: Outcome, search: Search) -> tuple[str, ...]:
    """A peak says nothing of a test point that is unstable, so those are counted separately."""
    controllers, risk = outcome.gains.controllers, 0.0
    for models, weights in filter(None, search.points):
        unstable = [not is_stable(m, controllers, search.spec.sample_time) for m in models]
        risk = max(risk, float(weights @ unstable))
    text = f"The loop is unstable on {risk:.0%} of the models that fit the data about as well"
    if risk > 0.1:
        raise TuningError(f"{text}. A longer or stronger experiment would narrow them down.")
    return (f"{text}.",) if risk > 0.01 else ()


def _subject(models: Sequence[Model], spec: Spec) -> str:
    name = spec.controller.upper()
    return f"set of {name} controllers" if models[0].shape[0] > 1 else name


def _no_start(models: Sequence[Model], spec: Spec) -> str:
    plant = "all of these plants" if len(models) > 1 else "this plant"
    cures = ["--controller pid"] if spec.controller == "pi" else []
    cures += ["--pairing auto"] if models[0].shape[0] > 1 else []
    advice = f" Try {' or '.join(cures)}." if cures else ""
    return f"No {_subject(models, spec)} was found that makes {plant} stable.{advice}"


def _shortfall(outcome: Outcome, search: Search) -> str:
    spec, models = search.spec, search.models
    plant = "all of these plants" if len(models) > 1 else "this plant"
    uncertain = any(model.covariances is not None for model in models)
    several = models[0].shape[0] > 1
    joint = f" and the joint peak within {max(JOINT_PEAK, spec.ms):g}" if several else ""
    text = (
        f"No {_subject(models, spec)} keeps Ms and Mt within {spec.ms:g}{joint} on {plant}"
        f"{', given the uncertainty of the model' if uncertain else ''}: the best Ms found is "
        f"{outcome.peak:.2f}{f', with a joint peak of {outcome.joint_peak:.2f}' if several else ''}."
    )
    enough = max(outcome.peak, outcome.joint_peak if outcome.joint_peak > JOINT_PEAK * 1.2 else 0)
    cures = [f"--ms {np.ceil(enough * 10.2) / 10:g} if you accept less robustness"]
    cures += ["--controller pid"] if spec.controller == "pi" else []
    cures += ["a higher --max-gain"] if _at_gain_limit(outcome.gains, search.limits) else []
    cures += ["--pairing auto"] if several else []
    return f"{text} Try {', or '.join(cures)}."
