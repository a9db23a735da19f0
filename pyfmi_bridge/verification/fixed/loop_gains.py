"""From the closed loop's load steps to each loop's frequency response, and its figures.

The plant is ``P = Y·U⁻¹``, the ratio of the transforms of its outputs and its inputs. That holds
whatever moved the inputs, so the time steps of the simulation leave no trace in it. The
controllers' own responses are known exactly.
"""

from collections.abc import Sequence

import numpy as np

from ...analysis.cascade import PlantResponse
from ...analysis.frequency import diagonal, inverse, on_axis
from ...analysis.margins import margins
from ...analysis.step_spectrum import ringing_frequencies, transfer_at
from ...controllers.cascade import CascadeLaw
from ...core.arrays import Array, ComplexArray
from ...core.controller import Controller
from ...core.result import LoopGains, Prediction
from ...core.rig import Rig
from .copies import Steps

_PADDING = 16
"""Samples of rest before the step and after the end, in which a spline forgets its ends."""
_HIGHEST_TURN = 0.5
"""Radians in a time step. The held input is then followed to 2%."""
_PER_DECADE = 25
"""Frequencies 10% apart, before more are put where the response changes fast."""
_CHANGE = 0.05
"""Between neighbouring frequencies, relative to the distance from 0 or from −1."""
_MOST_FREQUENCIES = 4000
_RESOLVED, _RESOLVED_UNSETTLED = 0.05, 10.0
"""Radians over the length of the run: the lowest frequency, and the least spacing, that it shows.
A response that has not ended must have turned through more than a cycle."""
_FIRST_ANSWER = 1e-3
"""Of the controller's greatest answer. The time step at which that is passed limits the band."""
_GAINS = 1e-4, 1e3
"""The loop gains that are measured well. A gain margin beyond them counts as having no limit."""


def loop_gains(rig: Rig, controllers: Sequence[Controller], steps: Steps) -> LoopGains:
    """Each loop's gain, broken at its controller's output, with all other loops closed."""
    period = rig.sample_time or 0.0
    time, signals = _signals(steps, period)

    low, high = _band(steps, period)
    lowest_seen = low

    def gains_at(omega: Array) -> ComplexArray:
        plant = _plant_at(rig, time, signals, np.maximum(omega, lowest_seen))
        below = plant[omega < lowest_seen]
        plant[omega < lowest_seen] = np.abs(below) * np.sign(below.real)
        return _broken(rig, controllers, plant, omega)

    # A slow integral may cross over below all that the run has shown, where the plant is static.
    integrals = [each.law.has_integral for each in controllers]
    while steps.outcome != "settled" and low > 1e-9 * lowest_seen:
        if (np.abs(gains_at(np.array([low])))[0, integrals] > 2).all():
            break
        low /= 3
    peaks = ringing_frequencies(time, signals[:, np.abs(signals).any(axis=0)][:, :8])
    omega = np.geomspace(low, high, round(_PER_DECADE * np.log10(high / low)) + 2)
    omega = np.union1d(omega, peaks[(low < peaks) & (peaks < high)])
    gains = gains_at(omega)
    while len(omega) < _MOST_FREQUENCIES:
        size = np.abs(gains)
        scale = np.minimum(np.abs(1 + gains), np.maximum(size, size.max(axis=0).clip(max=1) / 100))
        change = np.abs(np.diff(gains, axis=0)) / np.minimum(scale[1:], scale[:-1])
        rough = ((change > _CHANGE) & (size[1:] < _GAINS[1])).any(axis=1)
        rough &= np.diff(omega) * time[-1] > _RESOLVED
        if not rough.any():
            break
        middles = np.sqrt(omega[:-1] * omega[1:])[rough]
        order = np.argsort(omega := np.append(omega, middles))
        omega, gains = omega[order], np.vstack([gains, gains_at(middles)])[order]
    size = np.abs(gains)
    known = np.flatnonzero(((size > _GAINS[0]) & (size < _GAINS[1])).any(axis=1))
    kept = slice(known[0], known[-1] + 2) if len(known) else slice(None)
    return LoopGains(omega[kept], gains[kept])


def plant_response(rig: Rig, controllers: Sequence[Controller], steps: Steps) -> PlantResponse:
    """The plant itself, at frequencies that also suit other gains for the same loops."""
    period, known = rig.sample_time or 0.0, loop_gains(rig, controllers, steps).omega
    even = np.geomspace(
        known[0], known[-1], round(_PER_DECADE * np.log10(known[-1] / known[0])) + 2
    )
    omega = np.union1d(even, known[1 : -1 : max(1, len(known) // len(even))])
    return PlantResponse(omega, _plant_at(rig, *_signals(steps, period), omega), rig.chains, period)


def _plant_at(rig: Rig, time: Array, signals: Array, omega: Array) -> ComplexArray:
    spectra = transfer_at(time, signals, on_axis(omega)).reshape(len(omega), len(rig.chains), -1)
    outputs, inputs = np.split(np.swapaxes(spectra, 1, 2), [len(rig.loops)], axis=1)
    return outputs @ inverse(inputs)


def figures(
    measured: LoopGains, index: int, controller: Controller, period: float, iae: float | None
) -> Prediction:
    """The peaks and the margins of one loop."""
    omega, gain = measured.omega, measured.gains[:, index]
    logarithm = np.log(np.abs(gain) + 1e-300) + 1j * np.unwrap(np.angle(gain))

    def gain_at(at: Array) -> ComplexArray:
        return np.exp(np.interp(np.log(at), np.log(omega), logarithm))

    at_nyquist = omega * period > np.pi * (1 - 1e-9)
    margins_seen = margins(gain_at, omega, gain, any_phase=at_nyquist, within=_GAINS)
    sensitivity, law = 1 / np.abs(1 + gain), controller.law
    feedback = law.sampled_response(omega, period)
    # Beyond the band, S tends to 1 where the gain has died away, and T where it is large.
    ms = max(sensitivity.max(), float(abs(gain[-1]) < 0.01))
    mt = max((np.abs(gain) * sensitivity).max(), float(law.has_integral))
    return Prediction(
        float(ms), float(mt), iae, float((np.abs(feedback) * sensitivity).max()), *margins_seen
    )


def _signals(steps: Steps, period: float) -> tuple[Array, Array]:
    """For each step, the outputs and then the plant's inputs, as samples of smooth curves."""
    first, last = np.diff(steps.time)[[0, -1]]
    before, after = np.arange(-_PADDING, 0) * first, np.arange(1, _PADDING + 1) * last
    time = np.concatenate([before, steps.time, steps.time[-1] + after])
    inputs = steps.u[:, :, steps.stepped] + np.diag(steps.sizes)
    both = np.concatenate([steps.y, inputs], axis=2)
    both = np.concatenate([0 * both[:_PADDING], both, both[-1:].repeat(_PADDING, axis=0)])
    # An input that is held for a step acts, on average, in its middle. A sampled controller's own
    # hold is part of its plant.
    middles = time + (np.append(np.diff(time), last) - period) / 2
    for step, column in np.ndindex(inputs.shape[1:]):
        held = both[:, step, steps.y.shape[2] + column]
        held[:] = np.interp(time, middles, held)
    return time, both.reshape(len(time), -1)


def _band(steps: Steps, period: float) -> tuple[float, float]:
    """From what the length of the run shows, to what the step at the first answer does."""
    answers = np.abs(steps.u[:, :, steps.stepped] / steps.sizes).max(axis=(1, 2))
    dt = np.diff(steps.time)[max(int(np.argmax(answers > _FIRST_ANSWER * answers.max())) - 1, 0)]
    high = np.pi / period if dt < 1.5 * period else _HIGHEST_TURN / dt
    turn = _RESOLVED if steps.outcome == "settled" else _RESOLVED_UNSETTLED
    return turn / steps.time[-1], float(high)


def _broken(
    rig: Rig, controllers: Sequence[Controller], plant: ComplexArray, omega: Array
) -> ComplexArray:
    """With ``u = −M·u`` for the controllers' outputs, ``S = (I + M)⁻¹`` and ``L = 1/S − 1``."""
    size, period = len(rig.loops), rig.sample_time or 0.0
    around = np.zeros((len(omega), size, size), complex)
    for chain in rig.chains:
        for index in chain:
            feedback, forward = CascadeLaw((controllers[index].law,)).paths(omega, period)
            around[:, index, [each[0] for each in rig.chains]] = feedback * plant[:, index]
            if index != chain[-1]:
                around[:, index, index + 1] = -forward[:, 0]
    return 1 / diagonal(inverse(around + np.eye(size, dtype=complex))) - 1
