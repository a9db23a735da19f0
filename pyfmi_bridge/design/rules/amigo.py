"""AMIGO: Åström and Hägglund (2006), "Advanced PID Control". Aims at Ms near 1.4."""

from ...core.controller import Controller
from ...core.model import TransferFunction
from ._half_rule import half_rule


def tune(plant: TransferFunction, derivative: bool) -> Controller:
    low = half_rule(plant)
    low.require_delay()
    gain, lag, delay = low.gain, low.lag, low.delay
    if low.integrating:
        if derivative:
            return Controller.pid(0.45 / (gain * delay), 8 * delay, 0.5 * delay, b=0)
        return Controller.pid(0.35 / (gain * delay), 13.4 * delay, b=0)

    b = 0 if delay / (delay + lag) <= 0.5 else 1
    if derivative:
        return Controller.pid(
            k=(0.2 * delay + 0.45 * lag) / (gain * delay),
            ti=(0.4 * delay + 0.8 * lag) / (delay + 0.1 * lag) * delay,
            td=0.5 * delay * lag / (0.3 * delay + lag),
            b=b,
        )
    return Controller.pid(
        k=(0.15 + (0.35 - delay * lag / (delay + lag) ** 2) * lag / delay) / gain,
        ti=0.35 * delay + 13 * delay * lag**2 / (lag**2 + 12 * delay * lag + 7 * delay**2),
        b=b,
    )
