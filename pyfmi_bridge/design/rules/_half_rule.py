"""Model reduction after Skogestad (2003), "Simple analytic rules for model reduction and PID
controller tuning": the half rule for lags, and his rules T1 to T3 for leads.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import ComplexArray
from ...core.model import TransferFunction
from ._factors import Misfit, factor

_LEAST_DAMPING = 0.5
"""Below this a pair of roots is a resonance, which no real time constants describe."""

_NEAR = 1.599
"""A lead within this ratio of a smaller lag may cancel that one instead of a larger one.
Skogestad's is 1.6, exclusive; the margin keeps rounded roots from deciding it.
"""

_PASSES = 20


@dataclass(frozen=True)
class LowOrder:
    """``gain·exp(−delay·s)/((lag·s + 1)(second_lag·s + 1))``.

    An infinite ``lag`` stands for an integrator, and ``gain`` is then the velocity gain.
    """

    gain: float
    lag: float
    second_lag: float
    delay: float

    @property
    def integrating(self) -> bool:
        return math.isinf(self.lag)

    def require_delay(self) -> None:
        if self.delay <= 0:
            raise Misfit("it has no dead time, so the rule's gain would be infinite")


def half_rule(plant: TransferFunction, order: int = 1) -> LowOrder:
    """The plant with one or two lags and an effective delay."""
    factors = factor(plant)
    inverse = factors.zeros.real > 0
    delay = factors.delay + float(np.sum(1 / factors.zeros[inverse]).real)
    leads = _time_constants(factors.zeros[~inverse], "zeros")
    lags = [math.inf] * factors.integrating + _time_constants(factors.poles, "poles")
    if len(leads) > len(lags):
        raise Misfit("it has more zeros than poles")

    # The rules for leads depend on the effective delay, which depends on them in turn.
    effective = delay + min(lags + leads, default=0.0) / 2 if leads else delay
    for _ in range(_PASSES if leads else 1):
        scale, left = _cancel(leads, lags, effective)
        left = sorted(left, reverse=True) + [0.0] * (order + 1)
        half = left[order] / 2
        left[order - 1] += half
        effective = delay + half + sum(left[order + 1 :])
    second = left[1] if order == 2 else 0.0
    return LowOrder(factors.gain * scale, max(left[0], second), min(left[0], second), effective)


def _time_constants(roots: ComplexArray, what: str) -> list[float]:
    """Largest first. A damped pair becomes two equal constants with the same mean time."""
    if np.any(-roots.real < _LEAST_DAMPING * np.abs(roots)):
        damping = np.min(np.abs(roots.real) / np.abs(roots))
        raise Misfit(f"it has oscillating {what} (damping {damping:.2g}), and the rule needs lags")
    return sorted(map(float, (-1 / roots).real), reverse=True)


def _cancel(leads: list[float], lags: list[float], delay: float) -> tuple[float, list[float]]:
    """The factor on the gain, and the lags that remain, once each lead has met a lag."""
    scale, lags = 1.0, list(lags)
    for lead in leads:
        lag = _neighbour(lead, lags)
        lags.remove(lag)
        if lead >= lag:
            scale *= max(lead / max(lag, delay), 1.0)
            continue
        divisor = 1.0 if math.isinf(lag) else lag
        kept = max(min(lag, 5 * delay), lead)
        scale *= kept / divisor
        if kept > lead:
            lags.append(kept - lead)
    return scale, lags


def _neighbour(lead: float, lags: list[float]) -> float:
    larger = min((lag for lag in lags if lag > lead), default=None)
    smaller = max((lag for lag in lags if lag <= lead), default=None)
    if smaller is None or larger is None:
        return larger or smaller or 0.0
    # Cancelling the integrator would hide that the plant has one.
    return smaller if math.isinf(larger) or lead / smaller < min(_NEAR, larger / lead) else larger
