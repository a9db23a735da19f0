"""A fitted row as transfer functions in the record's units, with their covariance."""

import numpy as np
from scipy.linalg import solve_toeplitz

from ...core.arrays import Array
from ...core.model import TransferFunction
from ..data.samples import Scales
from .blocks import Block, Channel, Role
from .output_error import Trial

ABSENT = TransferFunction((0.0,), (1.0,), 0.0, "zero")


def _noise_spectrum(correlation: Array, size: int) -> Array:
    """The spectrum, for unit variance, of the autoregression that Akaike's criterion picks."""
    count = len(correlation)
    best = (0.0, np.ones(1), 1.0)
    for order in (1, 2, 3, 5, 8, 13, 21, 34):
        if order > count // 10:
            break
        weights = solve_toeplitz(correlation[:order], correlation[1 : order + 1])
        innovation = max(1 - weights @ correlation[1 : order + 1], 1e-12)
        score = count * np.log(innovation) + 2 * order
        if score < best[0]:
            best = (score, np.append(1.0, -weights), innovation)
    return best[2] / np.abs(np.fft.rfft(best[1], size)) ** 2


def _parameter_covariance(trial: Trial) -> Array:
    """Of the gains, then the free parameters: the sandwich ``(JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹``.

    With white residuals this is equation 8 of Soltesz et al. (2017).
    """
    rows = trial.problem.project(trial.tangent)
    lengths = np.linalg.norm(rows, axis=1)[:, None] + 1e-150
    left, singular, basis = np.linalg.svd(rows / lengths, full_matrices=False)
    count = len(trial.residual)
    size = 1 << (2 * count).bit_length()
    spectrum = _noise_spectrum(trial.correlation, size)
    coloured = np.fft.irfft(np.fft.rfft(basis, size) * spectrum)[:, :count]
    middle = basis @ coloured.T
    # The fit has taken up this share of the noise, which the residuals therefore lack.
    absorbed = min((np.trace(middle) + spectrum[0]) / count, 0.75)
    inverse = left / np.maximum(singular, 1e-6) / lengths
    return inverse @ middle @ inverse.T * trial.loss / (1 - absorbed)


def _element(
    block: Block, channel: Channel, num: Array, scales: Scales
) -> tuple[TransferFunction, Array]:
    """The element, and its coefficients' derivatives by numerator, denominator, delay and lag."""
    zeros, order = len(num), len(block.den)
    lagging = np.eye(order)
    if channel.lag:
        lagging = np.eye(order + 1, order) + channel.lag * np.eye(order + 1, order, -1)
    den = lagging @ block.den
    by_parameters = np.zeros((zeros + len(den) + 1, zeros + order + 2))
    by_parameters[:zeros, :zeros] = np.eye(zeros)[::-1]
    by_parameters[zeros:-1, zeros:-2] = lagging[::-1]
    by_parameters[-1, -2] = 1.0
    if channel.lag:
        by_parameters[zeros:-1, -1] = np.append(block.den[::-1], 0.0)

    gain = scales.output_size / scales.input_sizes[channel.input]
    per_power = scales.span ** np.arange(len(den))
    lowest = (den * per_power)[np.flatnonzero(den)[0]]
    units = np.concatenate([gain * per_power[:zeros][::-1], per_power[::-1]]) / lowest
    if block.structure.unstable:
        units *= np.sign(lowest)
    units = np.append(units, scales.span)
    values = units * np.concatenate([num[::-1], den[::-1], [channel.delay]])
    # Rounding must not spoil the 1 that makes the numerator read as a gain.
    values[-2 - np.flatnonzero(den)[0]] = np.round(values[-2 - np.flatnonzero(den)[0]])
    element = TransferFunction(
        tuple(values[:zeros]), tuple(values[zeros:-1]), values[-1], block.structure.kind
    )
    return element, units[:, None] * by_parameters


def _jump_variance(trial: Trial, block: Block, channel: Channel, place: slice) -> float:
    """Of a delay with no lag: known to within a sample, or to as many as noise can fake a jump."""
    jumps = trial.gains[place][-1] / block.den[-1] * np.diff(channel.signal.values, prepend=0.0)
    samples = 4 * trial.loss / max(jumps @ jumps, 1e-300)
    return float(trial.problem.step**2 * (1 / 12 + samples**2))


def row_of(trial: Trial, scales: Scales) -> tuple[tuple[TransferFunction, ...], Array]:
    """One element for each input, and the covariance of their coefficients, joined in order.

    The covariance holds each denominator's dominant term fixed, so that a straight line through it
    stays close to the data: what is unknown about a slow plant moves its slow pole alone.
    """
    gains = len(trial.gains)
    total = gains + len(trial.free)
    count = len(scales.input_sizes)
    elements = [ABSENT] * count
    maps = [np.zeros((len(ABSENT.coefficients), total))] * count
    covariance = np.zeros((total, total))
    if trial.blocks:
        free = np.append(np.ones(gains, bool), trial.free)
        covariance[np.ix_(free, free)] = _parameter_covariance(trial)
    places, start = iter(trial.places), gains
    for block in trial.blocks:
        den = range(start, start + len(block.den))
        start = den.stop
        for channel in block.channels:
            place = next(places)
            if channel.role is Role.INPUT:
                element, derivatives = _element(block, channel, trial.gains[place], scales)
                indices = [*range(place.start, place.stop), *den, start, start + 1]
                elements[channel.input] = element
                maps[channel.input] = derivatives @ np.eye(total)[indices]
                if block.structure.jumps:
                    covariance[start, start] = _jump_variance(trial, block, channel, place)
            start += 2
    joined = np.vstack(maps)
    result = joined @ covariance @ joined.T
    return tuple(elements), (result + result.T) / 2
