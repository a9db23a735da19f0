"""The plant that a PID sees at one moment, from one load response and with no model fitted.

With G the transform of the measurement's response to the load, and C the controller,

    S = 1 − C·G        P = G/S        and under another controller C′,  S′ = 1/(1 + C′·P).

A response that has not died out is transformed along s = σ + jω, which weighs its end down
(exponential windowing). The plant is then carried over to the imaginary axis.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...controllers.pid import PidLaw
from ...core.arrays import Array, ComplexArray
from .difference import LoadResponse

_FREQUENCIES = np.unique(np.r_[np.geomspace(0.1, 1e5, 360), np.arange(30.0, 400.0, 1.5)])
"""Over the response's duration. A mode that rings throughout it is about 3 wide."""
_TAPERED_FROM = (40.0, 70.0)
"""In the same unit: where the taper takes over from the shift. It spans two cycles by then."""
_LOWEST_TOLD, _LOWEST_TOLD_ROUGHLY = 1.0, 3.0
"""A response that is cut short says little of frequencies below this, over its duration: with a
good fit to carry it to the axis, and without."""
_SAME_LAW, _SOME_PID = 0.03, 0.1
"""The share of the PID's response that its declared law, or any PID's, may leave unexplained."""
_FASTER_THAN_A_SCHEDULE = 0.1
"""Over the rise time: from about a decade below the crossover, a scheduled PID is a plain one."""
_ORDERS = ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2), (1, 3), (2, 3))
_GOOD_FIT, _USABLE_FIT = 0.002, 0.1
_INTEGRATOR = 0.1  # in σ: a root that is this near the origin may be on either side of it
_SHIFTED_BAND = 8
"""In σ. Above it, the shift changes a lag's response by less than an eighth."""


@dataclass(frozen=True)
class Peaks:
    """Of the sensitivity and its complement. Both are infinite for an unstable loop."""

    ms: float
    mt: float

    @classmethod
    def worst(cls, peaks: "list[Peaks]") -> "Peaks":
        return cls(max(each.ms for each in peaks), max(each.mt for each in peaks))


@dataclass(frozen=True, eq=False)
class LocalLoop:
    response: LoadResponse
    omega: Array
    plant: ComplexArray
    """On the imaginary axis."""
    lowest: float
    """The frequency from which on that is to be trusted."""
    shifted_load_path: ComplexArray
    """G, on the shifted line."""
    shifted_sensitivity: ComplexArray
    gain_scale: float
    """The block's measured gain over its declared one, with its sign."""
    rate_scale: float
    """The same for 1/Ti, which is not 1 where Ti is in samples or in minutes."""
    point: float = math.nan
    """The scheduling signal's mean while the response rises."""

    @property
    def shift(self) -> float:
        return self.response.decay / self.response.time[-1]

    @property
    def is_informative(self) -> bool:
        """Whether the loop had the time to act: it came to rest, or took back half of the load."""
        return self.response.has_settled or self.response.actuator.min() < 0.5

    @property
    def is_complete(self) -> bool:
        """Whether the response goes past the loop's rise, so that it shows the crossover well."""
        return self.response.decay < 2 or self.response.actuator.min() < 0.05

    @property
    def is_reversed(self) -> bool:
        """Whether the plant answers with the wrong sign, so that the PID only adds to the load."""
        return self.shifted_sensitivity[0].real > 1 and self.response.actuator.min() > 0.95

    def as_measured(self, declared: PidLaw) -> PidLaw:
        """What the block does here when its parameters say ``declared``."""
        return replace(declared, k=declared.k * self.gain_scale, ti=declared.ti / self.rate_scale)

    def loop_gain(self, declared: PidLaw, delay: float = 0.0) -> ComplexArray:
        s = np.asarray(1j * self.omega, complex)
        return self._controller(declared, s, delay) * self.plant

    def peaks(self, declared: PidLaw, delay: float = 0.0, bound: float = math.inf) -> Peaks:
        """With a further ``delay``. Beyond ``bound``, stability is not looked into."""
        gain = self.loop_gain(declared, delay)
        sensitivity = 1 / (1 + gain[self.omega >= self.lowest])
        peaks = Peaks(max(1.0, np.abs(sensitivity).max()), np.abs(1 - sensitivity).max())
        if peaks.ms > bound or self._is_stable(declared, delay, gain):
            return Peaks(float(peaks.ms), float(peaks.mt))
        return Peaks(math.inf, math.inf)

    def _controller(self, declared: PidLaw, s: ComplexArray, delay: float) -> ComplexArray:
        response = self.as_measured(declared).feedback_path(_operator(s, self.response.period))
        return response * np.exp(-delay * s) if delay else response

    def _is_stable(self, declared: PidLaw, delay: float, gain: ComplexArray) -> bool:
        """By the argument principle, right of the shifted line and between it and the axis.

        The closed loop's poles are the zeros of S + C′·G, which has no poles right of the line.
        """
        controller = self._controller(declared, self.shift + 1j * self.omega, delay)
        characteristic = self.shifted_sensitivity + controller * self.shifted_load_path
        if abs(_turn(characteristic)) > 0.75 * np.pi:
            return False
        if self.response.has_settled:
            return True
        between = (1 + gain) * self.shifted_sensitivity / characteristic
        return abs(_turn(between[self.omega >= self.shift])) < 1.2 * np.pi


def _turn(values: ComplexArray) -> float:
    """The phase at the lowest frequency, followed down from the highest."""
    return float(np.angle(values[-1]) + np.angle(values[:-1] / values[1:]).sum())


def _operator(s: ComplexArray, period: float) -> ComplexArray:
    """A clocked block has backward differences in place of s."""
    return np.asarray(-np.expm1(-s * period) / period if period else s, complex)


def local_loop(
    response: LoadResponse, declared: PidLaw, scheduled: tuple[float, float] | None = None
) -> LocalLoop | None:
    """None if the block did not answer the load as any PID would.

    ``scheduled`` has the known scales of a block whose gains move. That is a plain PID only at
    rest, so S is then taken from its output and not from its law.
    """
    omega = _FREQUENCIES / response.time[-1]
    if response.period:
        nyquist = np.pi / response.period
        omega = np.append(omega[omega < nyquist], nyquist)
    s = response.decay / response.time[-1] + 1j * omega
    signals = np.array([response.error, response.output, *response.further])
    transforms = np.diff(signals) @ _kernel(response.time, s)
    if not response.has_settled:  # Each signal goes on at the slope of its last twentieth.
        end = response.time[-1]
        earlier = np.array([np.interp(0.95 * end, response.time, each) for each in signals])
        transforms += np.outer((signals[:, -1] - earlier) / (0.05 * end), np.exp(-s * end) / s)
    error, output, *further = transforms

    told = omega * response.time[-1] >= _LOWEST_TOLD
    operator = _operator(s, response.period)
    scales = scheduled or _measured_scales(
        declared, operator[told], *(x[told] for x in (error, output, *further))
    )
    if scales is None:
        return None
    law = replace(declared, k=declared.k * scales[0], ti=declared.ti / scales[1])
    sensitivity = 1 + law.feedback_path(operator) * error
    if scheduled:
        columns = [law.feedback_path(operator) * error, *further]
        weights = _real_fit([each[told] for each in columns], output[told])[0]
        sensitivity = 1 + output - weights[1:] @ np.array(further)
        fast = told & (omega * response.rise_time >= _FASTER_THAN_A_SCHEDULE)
        if _real_fit([each[fast] for each in columns], output[fast])[1] > _SOME_PID:
            return None
    plant = -error / sensitivity
    lowest = 0.0
    if not response.has_settled:
        misfit, factor = _continuation(s, plant, np.minimum(1, np.abs(sensitivity)))
        lowest = (_LOWEST_TOLD if misfit <= _GOOD_FIT else _LOWEST_TOLD_ROUGHLY) / response.time[-1]
        plant = plant * factor
        share = np.interp(omega * response.time[-1], _TAPERED_FROM, (0.0, 1.0))
        high = share > 0
        plant[high] += share[high] * (_tapered_plant(response, law, omega[high]) - plant[high])
    return LocalLoop(response, omega, plant, lowest, -error, sensitivity, *scales)


def _tapered_plant(response: LoadResponse, law: PidLaw, omega: Array) -> ComplexArray:
    """The shift would damp a resonance. Fading out the last third (a Tukey window) spares it."""
    time, s = response.time, np.asarray(1j * omega, complex)
    taper = np.sin(np.pi / 2 * (3 - 3 * (time[1:] + time[:-1]) / (2 * time[-1])).clip(max=1)) ** 2
    error = (np.diff(response.error) * taper) @ _kernel(time, s)
    return -error / (1 + law.feedback_path(_operator(s, response.period)) * error)


def _kernel(time: Array, s: ComplexArray) -> ComplexArray:
    """Times a step response's increments, this gives its transfer function exactly."""
    phasors, exponent = np.exp(-time[:, None] * s), np.diff(time)[:, None] * s
    # Over a step that is short against a period, the difference below would be all rounding.
    short = np.abs(exponent) < 1e-5
    return np.where(short, phasors[1:], -np.diff(phasors, axis=0) / np.where(short, 1, exponent))


def _measured_scales(
    declared: PidLaw,
    s: ComplexArray,
    error: ComplexArray,
    output: ComplexArray,
    *further: ComplexArray,
) -> tuple[float, float] | None:
    """The block's sign and gain are measured, never assumed: some flip theirs with their mode."""
    whole = declared.feedback_path(s) * error
    direct = replace(declared, ti=math.inf).feedback_path(s) * error
    (gain, *_), unexplained = _real_fit([whole, *further], output)
    if unexplained <= _SAME_LAW and gain:
        return _snapped(gain), 1.0
    (gain, integral, *_), unexplained = _real_fit([direct, whole - direct, *further], output)
    rate = integral / gain if gain and declared.has_integral else 1.0
    return (
        (_snapped(gain), _snapped(rate)) if unexplained <= _SOME_PID and rate > 0 and gain else None
    )


def _snapped(scale: float) -> float:
    return math.copysign(1.0, scale) if abs(abs(scale) - 1) <= _SAME_LAW else scale


def _real_fit(columns: list[ComplexArray], target: ComplexArray) -> tuple[Array, float]:
    """The real coefficients of least squares, and the share of ``target`` that they leave."""
    matrix = np.column_stack(columns)
    sizes = np.linalg.norm(matrix, axis=0).clip(1e-300)
    stacked = np.vstack([matrix.real, matrix.imag]) / sizes
    coefficients = np.linalg.lstsq(stacked, np.r_[target.real, target.imag], rcond=1e-9)[0] / sizes
    left = np.linalg.norm(matrix @ coefficients - target)
    return coefficients, float(left) / max(float(np.linalg.norm(target)), 1e-300)


def _continuation(
    s: ComplexArray, plant: ComplexArray, weights: Array
) -> tuple[float, ComplexArray]:
    """The misfit, and P(jω)/P(σ + jω), of the simplest fit where the shift matters.

    The fit is Sanathanan and Koerner's (1963). ``weights`` leave out what a tight loop hides.
    """
    x = s / s[0].real
    band = (x.imag <= _SHIFTED_BAND) & (x.imag >= 0.1) & (plant != 0)
    z, values, weights = x[band], plant[band], weights[band]
    best: tuple[float, ComplexArray] = _USABLE_FIT, np.ones_like(s)
    for zeros, poles in _ORDERS if band.any() else ():
        den = np.ones(1)
        for _ in range(4):
            scale = weights / np.abs(values * np.polyval(den, z))
            powers = [z**n for n in range(zeros, -1, -1)]
            powers += [-values * z**n for n in range(poles - 1, -1, -1)]
            solution, _ = _real_fit([scale * each for each in powers], scale * values * z**poles)
            num, den = solution[: zeros + 1], np.r_[1.0, solution[zeros + 1 :]]
        misfit = np.abs(np.polyval(num, z) / np.polyval(den, z) / values - 1)
        error = float(np.sqrt(np.average(misfit**2, weights=weights**2)))
        # A plant that drifts during the response is fitted best by roots that it does not have.
        roots = np.r_[np.roots(num), np.roots(den)]
        is_tame = (roots.real <= _INTEGRATOR - np.abs(roots.imag) / 2).all()
        if error < best[0] / (1 if best[0] == _USABLE_FIT else 2 if is_tame else 10):
            shifted, on_axis = (np.polyval(num, at) / np.polyval(den, at) for at in (x, x - 1))
            best = error, np.asarray(on_axis / shifted, complex)
        if best[0] <= _GOOD_FIT:
            break
    return best
