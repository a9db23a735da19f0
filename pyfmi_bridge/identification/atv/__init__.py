"""Identification from a symmetric relay, after Huang, Jeng and Lin: "Model-based autotuning system
using ANN and relay feedback test".
"""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import TuningError
from ...core.model import Model, TransferFunction
from ...core.record import Fit, Record
from ..data.samples import input_origins
from ..estimation.simulation import Fractions, Held, Response, roots
from .groups import classify
from .reading import Reading, read_cycle

__all__ = ["fit_atv"]

_NEARLY_INTEGRATING = 1e3
"""kp·kcu above which the integrals cannot tell the static gain from infinity."""
_CURE = "Without --experiment and --rule, the method makes no such demand."


def fit_atv(record: Record) -> tuple[Fit, dict[str, Any]]:
    """The model of the plant's group, and the figures of the paper's Table 1.

    ``kcu`` and ``pu`` are moved from the cycle's own frequency to the one where the phase is
    −180°, so they do not depend on the relay's hysteresis. The model is right at rest and at that
    frequency only, so its residual is no test of the reading: judge a controller on a full fit.
    """
    if record.u.shape[1] != 1 or record.y.shape[1] != 1:
        raise TuningError(f"Huang's method reads the cycle of a single loop. {_CURE}")
    reading = read_cycle(record)
    cycle = reading.cycle
    if not reading.inverse_gain * abs(cycle.harmonics[0]) > 1 / _NEARLY_INTEGRATING:
        raise TuningError(
            "The integrals of the input and the output give no finite static gain, which Huang's "
            f"method needs: the plant integrates, is unstable or was disturbed. {_CURE}"
        )
    gain = 1 / reading.inverse_gain
    classification = classify(cycle, gain, reading.sign)
    figures = {
        "group": classification.group,
        "kp": reading.sign * gain,
        "kcu": classification.ultimate_gain,
        "pu": classification.ultimate_period,
        "dead_time": classification.dead_time,
        "dead_time_from": "networks" if classification.by_networks else "second-order fit",
        "amplitude": reading.amplitude,
        "relay_amplitude": reading.relay_amplitude,
        "period": cycle.period,
        "periods_used": len(reading.periods),
        "hysteresis": reading.hysteresis,
    }
    predicted = reading.y0 + _simulate(classification.model, record)
    residual = float(np.std(record.y[:, 0] - predicted))
    fit = Fit(
        Model.single(classification.model),
        predicted[:, None],
        (residual,),
        _rejection_reason(reading),
        _warnings(reading),
    )
    return fit, figures


def _simulate(model: TransferFunction, record: Record) -> Array:
    span = record.time[-1] - record.time[0]
    time = (record.time - record.time[0]) / span
    den = np.array(model.den[::-1]) / span ** np.arange(len(model.den))
    u = Held(time, record.u[:, 0] - input_origins(record)[0], 1.0)
    instants = time - model.delay / span
    if len(den) == 1:
        return model.num[0] * u.at(instants)
    return model.num[0] * Response(Fractions(den, roots(den)), u, instants).columns(range(1))[0]


def _rejection_reason(reading: Reading) -> str | None:
    if np.std(reading.periods) > 0.15 * np.mean(reading.periods):
        return f"The relay did not reach a constant cycle: its periods vary by over 15%. {_CURE}"
    if reading.inverse_gain_error > 0.25 * reading.inverse_gain:
        return f"Noise hides the static gain in the integrals of the input and output. {_CURE}"
    return None


def _warnings(reading: Reading) -> tuple[str, ...]:
    error = reading.inverse_gain_error / reading.inverse_gain
    text = f"Noise leaves Huang's static gain uncertain by about {2 * error:.0%}."
    return (text,) if error > 0.05 else ()
