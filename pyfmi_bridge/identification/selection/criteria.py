"""What the residuals say: whether anything is left to explain, and which model to prefer."""

from collections.abc import Iterable

import numpy as np

from ...core.arrays import Array
from ..estimation.blocks import Role
from ..estimation.output_error import Trial, autocorrelation
from ..estimation.simulation import roots

NOTABLE_MISFIT = 0.12
"""Relative to the response. An error of this size at the peak moves an Ms of 1.4 by about 0.1."""
_PENALTY = 6.0
"""What a parameter must add to twice the log-likelihood: Schwarz's log(n) for 400 samples."""
_FEWEST_INDEPENDENT = 8
"""With this floor, a parameter that halves a smooth misfit's deviation is always accepted."""
_FEWEST_FOR_AN_ELEMENT = 30
"""That an input acts on an output is likely from the start, so it needs less evidence."""
_SLOW = 2 * np.pi
"""The frequency of one cycle in the whole record."""
_COINCIDENCE_PENALTY = 6.0
"""The factor by which each coincidence in a model must lower the loss, beyond the usual penalty."""
_MOST_LAG = np.radians(225)
"""A relay cycles where the plant lags by 180° at most, and its alias then lags by 270° or more."""
_SLIGHT = 0.04
"""A misfit, relative to the output's deviation, that any real plant's nonlinearity may cause."""


def is_exact(trial: Trial) -> bool:
    """Whether the residual is too small for any controller to notice."""
    return trial.loss <= trial.problem.negligible


def is_explained(trial: Trial) -> bool:
    """Whether the residual is negligible, or nothing but the sensor's white noise."""
    if is_exact(trial):
        return True
    if trial.loss > 4 * trial.problem.noise**2:
        return False
    return _is_white(trial.correlation)


def is_rounding(trial: Trial) -> bool:
    """Whether the residual is within a fifth of the variance q²/12 of a sensor with the step q."""
    return trial.loss < 1.2 * trial.problem.samples.resolution**2 / 12


def is_filtered_noise(trial: Trial) -> bool:
    """Whether the residual is white noise through a lag far shorter than the record."""
    if _independent_samples(trial) < 1.5 * _FEWEST_INDEPENDENT:
        return False
    innovations = trial.residual[1:] - trial.correlation[1] * trial.residual[:-1]
    return is_gaussian(innovations) and _is_white(autocorrelation(innovations))


def is_gaussian(values: Array) -> bool:
    """Whether the kurtosis is near 3. A misfit's sharp corners, once whitened, give far more."""
    return bool(np.mean(values**4) < 5 * np.mean(values**2) ** 2)


def _is_white(correlation: Array) -> bool:
    """The whiteness test: each correlation has the deviation 1/√n.

    Sums of lags, at 2.5 deviations, catch a faint slow misfit; single lags, at 4, a ripple.
    """
    count = len(correlation)
    for lags in (2, max(count // 100, 4), max(count // 20, 8)):
        if correlation[1 : lags + 1].sum() > 2.5 * np.sqrt(lags / count):
            return False
    return bool(np.abs(correlation[1:10]).max() < 4 / np.sqrt(count))


def _independent_samples(trial: Trial) -> float:
    """How many the residual is worth, by Geyer's (1992) initial positive sequence."""
    count = len(trial.residual)
    pairs = trial.correlation[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    length = 2 * float(pairs[: np.argmax(np.append(pairs, 0.0) <= 0)].sum()) - 1
    return max(count / max(length, 1.0), _FEWEST_INDEPENDENT)


def is_truly_unstable(trial: Trial) -> bool:
    """Whether the fit has an unstable pole, and one slow enough for the record to have held it.

    A faster one, being run backwards in time, only serves to look ahead at the input.
    """
    growth = max(block.poles.real.max(initial=0.0) for block in trial.blocks)
    return bool(0 < growth < 0.3 / trial.problem.step)


def dipoles(trial: Trial) -> int:
    """Zeros that nearly cancel a pole, or that pair with one beyond what the record can show.

    Such a pair barely touches the response to the input, and so is free to mimic a disturbance.
    """
    count = 0
    for (block, channel), num in zip(trial.channels(), trial.numerators, strict=True):
        if channel.role is Role.INPUT and block.structure.zeros and num[block.structure.zeros]:
            poles = block.poles.tolist()
            for zero in roots(num[: block.structure.zeros + 1]).tolist():
                pole = poles[int(np.abs(np.subtract(poles, zero)).argmin())]
                if max(abs(pole), abs(zero)) < _SLOW or abs(pole - zero) < 0.2 * abs(pole):
                    count += 1
                    poles.remove(pole)
    return count


def _is_alias(trial: Trial) -> bool:
    """Whether a single loop's model lags a regular cycle by well over half its period.

    With the other sign and half a period less it gives the same wave, and only then could a relay
    have made the cycle. A cross element may lag by any amount.
    """
    signal, *others = trial.problem.samples.inputs
    if others or not trial.blocks or signal.period == np.inf:
        return False
    block, num, s = trial.blocks[0], trial.numerators[0], 2j * np.pi / signal.period
    zeros = roots(np.trim_zeros(num, "b")) if num[1:].any() and num[0] else np.zeros(0)
    lags = (np.angle(s - block.poles) + np.pi / 2) % (2 * np.pi) - np.pi / 2
    lag = s.imag * block.channels[0].delay + lags.sum() - np.angle(1 - s / zeros).sum()
    return bool(lag > _MOST_LAG)


def _coincidences(trial: Trial) -> int:
    """Dipoles, and initial states that happen to leave the output flat at the start.

    With no such start to show the true lag, an alias counts instead.
    """
    states = sum(block.has(Role.STATE) and not block.structure.unstable for block in trial.blocks)
    at_rest = trial.problem.samples.looks_at_rest
    return min(dipoles(trial), 2) + (states if at_rest else _is_alias(trial))


def _floor(trial: Trial, simpler: Trial) -> float:
    """Below the variance of a sensor's rounding, a model only follows its stairs.

    Through many cycles neither a drift nor a second pole can do that.
    """
    samples, refining = trial.problem.samples, [_parameter_counts(t)[0] for t in (trial, simpler)]
    is_smooth = refining[0] <= 1 and (refining[1] == 0 or _is_disturbed(trial, simpler))
    if is_smooth and all(signal.is_relay for signal in samples.inputs):
        return trial.problem.negligible
    return max(trial.problem.negligible, samples.resolution**2 / 12)


def _parameter_counts(trial: Trial) -> tuple[float, float]:
    """The parameters that refine first-order dynamics, and all the others."""
    refining = total = 0.0
    for block in trial.blocks:
        form = block.structure
        refining += max(form.order - 1, 0) + form.unstable
        refining += sum(1.5 * form.zeros + (channel.lag > 0) for channel in block.inputs)
        total += form.unstable + 0.5 * form.zeros * len(block.inputs)
        # A delay is searched for, so it fits by chance more easily than other parameters do.
        total += block.size + sum(channel.has_delay for channel in block.channels)
        # The terms of a wandering drift come as one set, and claim nothing about the plant.
        total -= 0.5 * sum(max(channel.degree - 1, 0) for channel in block.channels)
        # An exact integrator is a strong claim: slight evidence of a leak is enough against it.
        total += 0.7 * form.integrating
    return refining, total - refining


def _inputs(trial: Trial) -> int:
    return sum(len(block.inputs) for block in trial.blocks)


def _is_disturbed(trial: Trial, other: Trial) -> bool:
    """Whether the two differ in how many disturbances they allow for."""
    first, second = (sum(len(b.disturbances) for b in one.blocks) for one in (trial, other))
    return first != second


def best_supported(trials: Iterable[Trial], *, conservative: bool = True) -> Trial:
    """The best by Schwarz's (1978) criterion: k more parameters must give n·Δlog(loss) > 6·k.

    n counts only the independent samples of the residual. Extra poles and zeros can bend to any
    smooth disturbance and leave white residuals. So, if ``conservative``, n for those comes from
    the simpler model's residual, as if all that it leaves were disturbance.
    """
    ranked = sorted(((_parameter_counts(t), t) for t in trials), key=lambda pair: pair[0])
    best_counts, best = ranked[0]
    for counts, trial in ranked[1:]:
        dynamic, other = counts[0] - best_counts[0], counts[1] - best_counts[1]
        closer, further = sorted((best, trial), key=lambda one: one.loss)
        n_other = n_dynamic = _independent_samples(closer)
        floor = _floor(trial, best)
        gain = np.log(max(best.loss, floor) / max(trial.loss, floor))
        if conservative:
            n_dynamic = min(_independent_samples(further), n_other)
            gain -= np.log(_COINCIDENCE_PENALTY) * (_coincidences(trial) - _coincidences(best))
            if further.loss - closer.loss < _SLIGHT**2 and _is_disturbed(trial, best):
                n_other = n_dynamic
        if is_exact(closer):
            n_other = n_dynamic = len(closer.residual)
        if _inputs(trial) != _inputs(best):
            n_other = 1.5 * max(n_other, _FEWEST_FOR_AN_ELEMENT)
        if gain > _PENALTY * (dynamic / n_dynamic + other / n_other):
            best_counts, best = counts, trial
    return best
