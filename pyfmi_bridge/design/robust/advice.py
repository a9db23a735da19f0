"""What the robust rule tells the user: why it failed, or what to know about its controllers."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ...analysis.frequency import on_axis
from ...analysis.loop import is_stable, predict
from ...analysis.nyquist import close
from ...analysis.uncertainty import relative_changes
from ...core.controller import Controller, Spec
from ...core.errors import TuningError
from ...core.model import Model
from .margin_bounds import asked, missed
from .peaks import JOINT_PEAK, MOST_PHASE_ERROR
from .search import Search, Solution

_RISK_WORTH_A_WARNING, _RISK_REFUSED = 0.01, 0.1


def warnings_for(solution: Solution, search: Search) -> tuple[str, ...]:
    """Raises TuningError if too many of the plausible models are unstable."""
    several = len(search.limits.gain) > 1
    warnings = [
        f"{f'In loop {loop + 1} the' if several else 'The'} plant would allow a faster controller, "
        f"but the controller's high-frequency gain is bounded at {search.limits.gain[loop]:.4g}. "
        "Change that with --max-gain: more rejects loads faster, and moves the actuator more."
        for loop in _at_gain_limit(solution, search)
    ]
    controllers, period = solution.gains.controllers, search.spec.sample_time
    # A peak says nothing of a test point that is unstable, so those are counted separately.
    risks = [
        float(weights @ [not is_stable(model, controllers, period) for model in models])
        for models, weights in filter(None, search.points)
    ]
    if several:
        risks = [_first_order_risk(model, controllers, period) for model in search.models]
    risk = max(risks, default=0.0)
    text = (
        f"The closed loop is unstable on about {risk:.0%} of the models that fit the data as well "
        "as this one. A longer or stronger experiment would narrow them down."
    )
    if risk > _RISK_REFUSED and not several:
        raise TuningError(text)
    return (*warnings, text) if risk > _RISK_WORTH_A_WARNING else tuple(warnings)


def no_stable_start(models: Sequence[Model], spec: Spec) -> str:
    subject, plant = _names(models, spec)
    cures = _other_cures(models, spec)
    advice = f" Try {' or '.join(cures)}." if cures else ""
    return f"No {subject} was found that makes {plant} stable.{advice}"


def shortfall(solution: Solution, search: Search) -> str:
    """Why the most robust controllers found will not do."""
    spec, models = search.spec, search.models
    subject, plant = _names(models, spec)
    if any(model.covariances is not None for model in models):
        plant += ", given the uncertainty of the model"
    bounds, best = f"Ms and Mt within {spec.ms:g}", f"{solution.peak:.2f}"
    if models[0].shape[0] > 1:
        bounds += f" and the joint peak within {max(JOINT_PEAK, spec.ms):g}"
        best += f", with a joint peak of {solution.joint_peak:.2f}"
    if margins := " and ".join(asked(spec)):
        loops = [
            loop
            for model in models
            for loop in predict(model, solution.gains.controllers, spec.sample_time)
        ]
        nearest = " and ".join([f"Ms and Mt up to {solution.peak:.2f}", *missed(spec, loops)])
        return (
            f"No {subject} keeps {bounds}, with {margins}, on {plant}: the nearest found has "
            f"{nearest}. Ask for less."
        )
    enough = max(
        solution.peak, solution.joint_peak if solution.joint_peak > JOINT_PEAK * 1.2 else 0
    )
    cures = [f"--ms {np.ceil(enough * 10.2) / 10:g} if you accept less robustness"]
    cures += ["a higher --max-gain"] if _at_gain_limit(solution, search) else []
    cures += _other_cures(models, spec)
    return (
        f"No {subject} keeps {bounds} on {plant}: the best Ms found is {best}. "
        f"Try {', or '.join(cures)}."
    )


def _names(models: Sequence[Model], spec: Spec) -> tuple[str, str]:
    name = "/".join(dict.fromkeys(spec.controller.upper().split(",")))
    return (
        f"set of {name} controllers" if models[0].shape[0] > 1 else name,
        "all of these plants" if len(models) > 1 else "this plant",
    )


def _other_cures(models: Sequence[Model], spec: Spec) -> list[str]:
    cures = [f"--controller {spec.controller}d"] if spec.controller in ("p", "pi") else []
    return cures + (["--pairing auto"] if models[0].shape[0] > 1 else [])


def _at_gain_limit(solution: Solution, search: Search) -> list[int]:
    gain = np.exp(solution.gains.logs[:, 0]) * solution.gains.amplification
    return [int(loop) for loop in np.flatnonzero(gain > 0.99 * search.limits.gain)]


def _first_order_risk(model: Model, controllers: Sequence[Controller], period: float) -> float:
    """The chance that the model's error takes det(I + P·C) through zero at some frequency."""
    if model.covariances is None:
        return 0.0
    loop = close(model, controllers, period)
    omega = loop.omega[loop.omega > min(loop.crossovers) / 100]
    weights = loop.gain(on_axis(omega)) * np.swapaxes(loop.sensitivity(omega), 1, 2)
    variance = sum(
        np.sum(np.einsum("fj,fjd->fd", weights[:, row], change).real ** 2, axis=1)
        for row, change in enumerate(relative_changes(model, omega, MOST_PHASE_ERROR))
    )
    return NormalDist().cdf(-1 / np.sqrt(np.max(variance) + 1e-300))
