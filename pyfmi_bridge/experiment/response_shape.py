"""Reads a step response as it comes in, and says when it has shown the plant's time scale.

Each class ends with ``time`` and ``response`` at the point that marks that scale.
"""

import math
from bisect import bisect_left

_SCALE_FREE_TIME = 10.0
"""A response that is still an exact power of time here, such as a ramp, has no scale of its own."""
_LOOK_ON, _LOOK_ON_RECEDING = 6.0, 15.0
"""How many times longer a response is watched in case it is an inverse one; and if it recedes."""
_NOISY_LOOK_ON, _NOISY_LOOK_ON_RECEDING = 12.0, 60.0
"""The same under noise, which marks a response earlier and hides its turn for longer."""
_TURN_AGAIN = 3.0
"""And one that has turned, in case it turns again, as Padé's approximation of a delay does."""
_RECEDING = 0.8
"""A response below this share of its greatest is on its way back."""

_STEEP = 2.5
"""The power halfway between the starts of two lags and of three, which have a phase crossover."""
_HALF_A_TURN, _NEARLY_A_RAMP = 2.2, 1.4
"""Powers. t² is the answer of a plant with 180° of lag, and is approached from above."""
_BROADEST = 8.0
"""A broad look ends this many times later than a narrow one, whatever the power."""
_STEEPENS = 1.5
"""An unstable response's power rises by this factor again before it has got down to 2."""
_CRESTING = -0.5
"""The power of the mean slope since a turn. It is 0 on a ramp, and below −0.8 in any swing of a
Padé approximation but the last."""
_BENT, _BENT_FROM_A_JUMP, _JUMP = 0.6, 0.1, 0.5
"""Changes of the power that mark a bend: a lag has lost 0.6 at 1.6 time constants. A start below
the third power is a jump, as of a lead, whose power never gets far from 0."""
_RAMP_OR_PARABOLA = 1.5
"""The power between the starts of one lag and of two."""
_NO_BEND, _EXACT_POWER = 0.02, 1e-5
"""Changes of the power that a solver's error can cause, and that rounding can."""
_STRAIGHTENED, _FAR_ZERO = 0.85, 100.0
"""A bend is over once its change of power is back at this share. After a start like t², it must
also be so many times later: a far zero raises the power before the lags bring it down."""
_LAST_BITS, _ROUNDING, _CLEAR_OF_ROUNDING = 2**10, 1e-6, 1e3
"""A first move of at most ten significant bits, and below this share of the signals, is rounding.
A response must be so many times larger to give its power to about 0.03."""

_RECENT = 0.85
"""A noisy response is averaged over the time since this share of the present."""
_FALSE_ALARM = 7.0
"""Standard deviations. The noise is known from few samples, and thousands are tested."""
_CLEAR = 6.0
"""A response of so many standard deviations gives its steepness well enough to aim for t². A
fainter one must level off, to a power of 0.5."""
_LEVELLED = 0.5


class _StepShape:
    time = response = 0.0
    reach = 0.0
    """The greatest response so far."""
    done = False
    sure_of_sign = False


class ExactResponse(_StepShape):
    """Reads a response by its power n, as in t^n.

    A delay or three lags start above 2. A response that starts lower has no phase crossover to
    aim for, unless it is an inverse one, so its time is where it bends. A ``broad`` look goes on
    until the response is nearly a ramp: several loops need slower modes in their record, and a PI
    must be sized there.
    """

    def __init__(self, step: float, level: float, broad: bool) -> None:
        self._broad, self._crossed, self._turned_at = broad, 0.0, 0.0
        self._magnitude = max(abs(step), abs(level))
        self._last = (0.0, 0.0)
        self._rounding: float | None = None
        self._first_power: float | None = None
        self._steep = self._bent = self._inverse = self._marked = False
        self._least_power, self._greatest_change = math.inf, 0.0

    def add(self, time: float, response: float, floor: float) -> None:
        (last_time, last), self._last = self._last, (time, response)
        if self._rounding is None and response:
            # An output that is a difference, or has single precision, first moves by its last bit.
            few_bits = (math.frexp(response)[0] * _LAST_BITS).is_integer()
            tiny = abs(response) < _ROUNDING * self._magnitude
            self._rounding = abs(response) * (few_bits and tiny)
        if abs(response) <= floor + _CLEAR_OF_ROUNDING * (self._rounding or 0.0) or not last_time:
            return
        power = math.inf
        if response * last > 0:
            power = math.log(response / last) / math.log(time / last_time)
        self.reach = max(self.reach, abs(response))
        if response * self.response < 0:
            self._inverse, self._marked = True, False
            self._crossed, self._least_power = 0.0, math.inf
            self._turned_at = (time + last_time) / 2
        elif self._marked:
            self.done = time > _TURN_AGAIN * self.time and power > -1  # and not about to cross 0
            return
        self._steep |= self._inverse or (power > _STEEP and not self._bent)
        self.sure_of_sign = self._inverse or not self._steep
        if self._steep:
            self._seek_half_a_turn(time, response, power)
        elif self._bent:
            receding = abs(response) < _RECEDING * self.reach
            self.done = time > (_LOOK_ON_RECEDING if receding else _LOOK_ON) * self.time
        else:
            self._seek_bend(time, response, power)

    def _seek_half_a_turn(self, time: float, response: float, power: float) -> None:
        self.time, self.response = time, response
        self.done = _STEEPENS * self._least_power < power < math.inf
        self._crossed = self._crossed or time * (power <= _HALF_A_TURN)
        broad_enough = power <= _NEARLY_A_RAMP or time > _BROADEST * self._crossed
        if self._crossed and (not self._broad or broad_enough):
            self.done = True
        self._least_power = min(self._least_power, power)
        if self.done and self._inverse and power - time / (time - self._turned_at) < _CRESTING:
            self.done, self._marked = False, True

    def _seek_bend(self, time: float, response: float, power: float) -> None:
        if self._first_power is None:
            self._first_power = power
        change = abs(power - self._first_power)
        if change >= self._greatest_change or self._greatest_change < _NO_BEND:
            self.time, self.response, self._greatest_change = time, response, change
        self._bent = change > (_BENT if self._first_power > _JUMP else _BENT_FROM_A_JUMP)
        # An integrator with a mild lead or lag bends only a little, and then straightens.
        straightened = change < _STRAIGHTENED * self._greatest_change
        if self._first_power > _RAMP_OR_PARABOLA:
            straightened &= time > _FAR_ZERO * self.time
        self.done = straightened or (time >= _SCALE_FREE_TIME and change < _EXACT_POWER)


class NoisyResponse(_StepShape):
    """Reads a response by t·y/∫y, which is n + 1 for t^n and needs no derivative."""

    def __init__(self, noise: float, patient: bool) -> None:
        self._noise, self._patient = noise, patient
        self._times, self._areas = [0.0], [0.0]
        self._area_variance = 0.0
        self._marked = False

    def add(self, time: float, response: float, floor: float) -> None:
        dt = time - self._times[-1]
        self._times.append(time)
        self._areas.append(self._areas[-1] + response * dt)
        self._area_variance += 2 * (self._noise * dt) ** 2
        back = min(bisect_left(self._times, _RECENT * time), len(self._times) - 2)
        middle, count = (self._times[back] + time) / 2, len(self._times) - 1 - back
        mean = (self._areas[-1] - self._areas[back]) / (time - self._times[back])
        area = (self._areas[-1] + self._areas[back]) / 2
        stands_out = abs(mean) > floor + _FALSE_ALARM * self._noise * math.sqrt(2 / count)
        chance_area = floor * time + _FALSE_ALARM * self._area_variance**0.5
        if not stands_out and abs(self._areas[-1]) < chance_area:
            return
        self.reach = max(self.reach, abs(mean))
        if stands_out and mean * self.response < 0:
            self.sure_of_sign, self._marked = True, False
        if not self._marked and (stands_out or mean * area > 0):
            self.time, self.response = middle, mean
            steepness = middle * mean / area if mean * area > 0 else math.inf
            clear = stands_out and abs(mean) >= _CLEAR * self._noise
            self._marked = steepness <= 1 + (_HALF_A_TURN if clear else _LEVELLED)
        receding = abs(mean) < _RECEDING * self.reach
        longest = (_NOISY_LOOK_ON_RECEDING if receding else _NOISY_LOOK_ON) * self.time
        waiting = self._patient and not self.sure_of_sign and time < longest
        waiting |= self.sure_of_sign and time < _TURN_AGAIN * self.time
        self.done = self._marked and not waiting
