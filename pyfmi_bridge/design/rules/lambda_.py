"""Lambda tuning, with the closed-loop time constant λ = max(lag, 3·delay).

The formulas are those of internal model control: Rivera, Morari and Skogestad (1986) for a lag,
and Chien and Fruehauf (1990) for an integrator, where λ = 3·delay.
"""

from ...core.controller import Controller
from ...core.model import TransferFunction
from ._half_rule import half_rule


def tune(plant: TransferFunction, derivative: bool) -> Controller:
    low = half_rule(plant)
    # Derivative action cancels half of the delay.
    cancelled = low.delay / 2 if derivative else 0.0
    if low.integrating:
        low.require_delay()
        closed = 3 * low.delay
        ti = 2 * closed + low.delay
        k = ti / (low.gain * (closed + low.delay - cancelled) ** 2)
        return Controller.pid(k, ti, cancelled * (ti - cancelled) / ti)

    if not low.lag:
        low.require_delay()
    closed = max(low.lag, 3 * low.delay)
    ti = low.lag + cancelled
    k = ti / (low.gain * (closed + low.delay - cancelled))
    return Controller.pid(k, ti, low.lag * cancelled / ti if cancelled else 0.0)
