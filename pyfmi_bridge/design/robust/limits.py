"""The bound on a controller's high-frequency gain, for plants that do not limit it themselves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...analysis.frequency import corners, finite_roots, roots, trimmed
from ...controllers.pid import FILTER_RATIO
from ...core.arrays import Array, ComplexArray
from ...core.controller import Spec
from ...core.errors import InputError
from ...core.model import Model, TransferFunction
from ...core.record import Fit, Record
from ...identification.data.noise import noise_level, resolution
from .start import Limits

_ACTUATOR_NOISE = 0.03
"""The standard deviation over the range: the actuator then jitters within ±10% of it."""
_USUAL_SHARE_TESTED = 0.3
"""Of an actuator's range, for a log that does not give its limits."""
_BEYOND_CORNERS, _BEYOND_EXPERIMENT = 10.0, 3.0
"""How far a crossover may lie above the fastest lag, and above the record's mean frequency."""
_CLEAR_OF_NOISE = 100.0
"""The ratio of energies at which a band of frequencies counts as measured: 10% in amplitude."""
_LEAST_NOISE = 1e-3
"""No output is trusted to a finer share of its range."""
_FAR_BEYOND_RECORD = 300.0
"""A lag this many times faster than the record can show is an accident of the fit."""
_HIGHEST_TURN = 0.5
"""The most radians for each sample at which a record supports a crossover."""


def limits_for(models: list[Model], spec: Spec) -> Limits:
    """What ``spec`` allows, or by default the least that any of the models does."""
    size = models[0].shape[0]
    own = [
        [
            replace(row[i], delay=row[i].delay + spec.sample_time / 2)
            for i, row in enumerate(m.elements)
        ]
        for m in models
    ]
    if spec.max_gain is None:
        gain = np.min([[default_max_gain(element) for element in row] for row in own], axis=0)
    elif len(spec.max_gain) in (1, size) and all(0 < g < np.inf for g in spec.max_gain):
        gain = np.broadcast_to(np.array(spec.max_gain, float), size)
    else:
        raise InputError("--max-gain takes a positive number, once or once for each loop.")
    return Limits(gain, np.max([[_shortest_ti(element) for element in row] for row in own], axis=0))


def default_max_gain(element: TransferFunction) -> float:
    """The gain that puts the crossover at ten times the frequency of the fastest lag."""
    return 1 / _straight_line_gain(element, _BEYOND_CORNERS * _fastest(element))


def resonance(element: TransferFunction) -> float:
    """The frequency of the fastest pair of poles that rings; 0 if there is none."""
    poles = roots(element)[1]
    return float(np.abs(poles[np.abs(poles.real) < 0.55 * np.abs(poles)]).max(initial=0.0))


def spec_for_record(
    spec: Spec, record: Record, fit: Fit, ranges: Mapping[str, float] | None = None
) -> Spec:
    """The spec with the ``max_gain`` that the data support, unless it has one.

    The crossover stays below the highest frequency at which the record shows the plant, and the
    measurement noise moves each actuator by 3% of its range at most. ``ranges`` has those that are
    known, by the input's name.
    """
    if spec.max_gain is not None or fit.model.shape[0] != fit.model.shape[1]:
        return spec
    loops = range(fit.model.shape[0])
    if any(
        fit.model.elements[i][i].is_zero or not np.ptp(_measured(record, fit, i)[1]) for i in loops
    ):
        return spec
    spans = [(ranges or {}).get(signal.name, np.inf) for signal in record.inputs]
    return replace(spec, max_gain=tuple(_supported_gain(record, fit, i, spans[i]) for i in loops))


def _supported_gain(record: Record, fit: Fit, loop: int, span: float) -> float:
    element = fit.model.elements[loop][loop]
    u = record.u[:, loop]
    time, y, residual = _measured(record, fit, loop)
    if record.u_before is not None:
        u = np.append(record.u_before[loop], u)
    step = float(np.median(np.diff(time)))
    # What the model misses slowly is no noise: a controller does not amplify it.
    noise = max(noise_level(residual), min(resolution(y) / np.sqrt(12), float(residual.std())))

    highest = _HIGHEST_TURN / step
    omega = np.geomspace(min(np.pi / np.ptp(record.time), highest / 2), 10 * highest, 400)
    density = np.abs(element.response(omega)) ** 2 * np.sum(np.diff(u) ** 2) / (np.pi * omega**2)
    above = np.cumsum((density * np.gradient(omega))[::-1])
    floor = _CLEAR_OF_NOISE * max(noise, _LEAST_NOISE * np.ptp(y)) ** 2 * step
    seen = np.exp(np.interp(np.log(floor), np.log(above + 1e-300), np.log(omega[::-1])))
    top = min(float(seen), highest)

    # However clean the record, it is no reason to run far ahead of both plant and experiment.
    smooth = y - residual
    excited = np.sqrt(np.mean((np.diff(smooth) / np.diff(time)) ** 2)) / (np.std(smooth) or np.inf)
    felt = [corner for corner in _lags(element) if corner < _FAR_BEYOND_RECORD * top]
    ahead = _gain_for_crossover(element, max(_BEYOND_EXPERIMENT * excited, omega[0]))
    if felt:
        ahead = max(ahead, 1 / _straight_line_gain(element, _BEYOND_CORNERS * max(felt)))
    # A hum, or noise that a sensor has filtered, shows more in every second sample.
    noise = max(noise, noise_level(residual[::2]))
    span = span if span < np.inf else np.ptp(u) / _USUAL_SHARE_TESTED
    by_noise = _ACTUATOR_NOISE * span / noise if noise and span else np.inf
    return float(min(_gain_for_crossover(element, top), ahead, by_noise))


def _gain_for_crossover(element: TransferFunction, omega: float) -> float:
    """The high-frequency gain that goes with a crossover at ``omega``.

    A plant with much lag there needs the derivative, whose gain comes on top of k. On one with
    little, a PI would turn the same allowance into a crossover far beyond ``omega``.
    """
    need = np.clip((np.degrees(_lag(element, omega)) - 95) / 55, 0.0, 1.0)
    return float((1 + FILTER_RATIO) ** need / _straight_line_gain(element, omega))


def _measured(record: Record, fit: Fit, loop: int) -> tuple[Array, Array, Array]:
    """The times at which an output was measured, its values, and the model's errors."""
    residual = record.y[:, loop] - fit.predicted[:, loop]
    # Spikes, which the fit has left out, are neither noise nor range; nor is a missing value.
    known = np.abs(residual) <= max(6 * fit.residual_std[loop], np.nanmedian(np.abs(residual)))
    return record.time[known], record.y[known, loop], residual[known]


def _lag(element: TransferFunction, omega: float) -> float:
    """The phase lag, with every pole and every unstable zero counted as a lag."""
    zeros, poles = roots(element)

    def turn(values: ComplexArray) -> Array:
        return np.arctan2(omega - values.imag, np.abs(values.real))

    leads = np.where(zeros.real > 0, -1.0, 1.0) @ turn(zeros)
    return float(element.delay * omega + turn(poles).sum() - leads)


def _lags(element: TransferFunction) -> list[float]:
    """The frequencies of all that adds lag: poles, unstable zeros, and half a turn of delay."""
    sizes = np.abs(finite_roots(element))
    zeros = roots(element)[0]
    lagging = sizes[~np.isin(sizes, np.abs(zeros[zeros.real < 0]))]
    return [*lagging, *([np.pi / element.delay] if element.delay else [])]


def _fastest(element: TransferFunction) -> float:
    """An integrator or a pure gain has no time scale; 1 radian for each unit of time stands in."""
    return float(max(_lags(element), default=max(corners([element]), default=1.0)))


def _straight_line_gain(element: TransferFunction, omega: float) -> float:
    """The gain on Bode's asymptotes, which have neither peaks nor notches."""
    zeros, poles = (np.prod(np.maximum(omega, np.abs(part))) for part in roots(element))
    return float(abs(trimmed(element.num)[0] / trimmed(element.den)[0]) * zeros / poles)


def _shortest_ti(element: TransferFunction) -> float:
    zeros, poles = roots(element)
    if len(zeros) == len(poles) and not element.delay:
        # A plant that passes its input straight through would take any integral gain at all.
        return 1 / _fastest(element)
    # A resonance favours integral action alone, which k and ti can only approach.
    return 0.05 / resonance(element) if resonance(element) else 0.0
