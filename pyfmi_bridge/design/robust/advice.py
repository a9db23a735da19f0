"""What the robust rule tells the user: why it failed, or what to know about its controllers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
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
"""Shares of the plausible models that are unstable: those beyond 2.3 and 1.3 deviations."""
_MORE_GAIN = 10.0
"""Times the bound on the gain, tried as a cure: about what a derivative's filter takes."""
_MORE_MS = (1.02, 1.25)
"""The bounds that are tried, over the best Ms found. The search is local, so the first may fail."""
_HIGHEST_MS = 5.0
"""A gain margin of 1.25: no bound beyond it is worth advising."""

Optimum = tuple[Solution, Search]


def warnings_for(solution: Solution, search: Search) -> tuple[str, ...]:
    """Raises TuningError if too many of the plausible models are unstable."""
    several = len(search.limits.gain) > 1
    warnings = [
        f"{f'In loop {loop + 1} the' if several else 'The'} plant would allow a faster controller, "
        f"but the controller's high-frequency gain is bounded at {search.limits.gain[loop]:.4g}. "
        "Change that with --max-gain: more rejects loads faster, and moves the actuator more."
        for loop in at_gain_limit(solution, search)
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
    return f"No {subject} was found that makes {plant} stable."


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
            f"{nearest}."
        )
    return f"No {subject} keeps {bounds} on {plant}: the best Ms found is {best}."


def cures(spec: Spec, closest: Optimum | None, succeeds: Callable[[Spec], bool]) -> str:
    """A sentence with the changes of the spec that were tried and gave a design; else nothing."""
    flags = []
    with_derivative = replace(spec, controller=f"{spec.controller}d")
    if spec.controller in ("p", "pi") and succeeds(with_derivative):
        flags.append(f"--controller {with_derivative.controller}")
    if closest and at_gain_limit(*closest):
        gains = tuple(float(f"{_MORE_GAIN * gain:.2g}") for gain in closest[1].limits.gain)
        if succeeds(replace(spec, max_gain=gains)):
            words = " ".join(f"--max-gain {gain:g}" for gain in gains)
            flags.append(f"{words} if the actuator can bear the noise")
    plain = replace(spec, phase_margin=None, gain_margin_db=None)
    if plain != spec and succeeds(plain):
        flags.append("asking for less margin")
    elif closest:
        peak, joint = closest[0].peak, closest[0].joint_peak
        least = max(peak, joint if joint > JOINT_PEAK else 0.0)
        bounds = dict.fromkeys(float(np.ceil(10 * least * more) / 10) for more in _MORE_MS)
        usable = (ms for ms in bounds if ms <= _HIGHEST_MS and succeeds(replace(spec, ms=ms)))
        if ms := next(usable, None):
            flags.append(f"--ms {ms:g} if you accept less robustness")
    return f" Try {', or '.join(flags)}." if flags else ""


def _names(models: Sequence[Model], spec: Spec) -> tuple[str, str]:
    name = "/".join(dict.fromkeys(spec.controller.upper().split(",")))
    return (
        f"set of {name} controllers" if models[0].shape[0] > 1 else name,
        "all of these plants" if len(models) > 1 else "this plant",
    )


def at_gain_limit(solution: Solution, search: Search) -> list[int]:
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
