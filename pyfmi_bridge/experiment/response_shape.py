"""Reads a step response as it comes in, and says when it has shown the plant's time scale.

Each class ends with ``time`` and ``response`` at the point that marks that scale.
"""

import math
from bisect import bisect_left

_SCALE_FREE_TIME = 10.0
"""A response that is still an exact power of time here, such as a ramp, has no scale of its own."""
_LOOK_ON = 6.0
"""How many times longer a response is watched in case it is an inverse one."""
_TURN_AGAIN = 3.0
"""And one that has turned, in case it turns again, as Padé's approximation of a delay does."""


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
        self._broad, self._crossed = broad, 0.0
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
            few_bits = (math.frexp(response)[0] * 1024).is_integer()
            self._rounding = abs(response) * (few_bits and abs(response) < 1e-6 * self._magnitude)
        if abs(response) <= floor + 1e3 * (self._rounding or 0.0) or not last_time:
            return
        power = math.inf
        if response * last > 0:
            power = math.log(response / last) / math.log(time / last_time)
        self.reach = max(self.reach, abs(response))
        if response * self.response < 0:
            self._inverse, self._marked = True, False
            self._crossed, self._least_power = 0.0, math.inf
        elif self._marked:
            self.done = time > _TURN_AGAIN * self.time and power > -1
            return
        self._steep |= self._inverse or (power > 2.5 and not self._bent)
        self.sure_of_sign = self._inverse or not self._steep
        if self._steep:
            self.time, self.response = time, response
            # An unstable response grows steeper again before it has got down to 2.
            self.done = 1.5 * self._least_power < power < math.inf
            self._crossed = self._crossed or time * (power <= 2.2)
            if self._crossed and (not self._broad or power <= 1.4 or time > 8 * self._crossed):
                self.done = True
            self._least_power = min(self._least_power, power)
            if self.done and self._inverse:
                self.done, self._marked = False, True
        elif self._bent:
            turned = abs(response) < 0.8 * self.reach
            self.done = time > (2.5 if turned else 1) * _LOOK_ON * self.time
        else:
            self._seek_bend(time, response, power)

    def _seek_bend(self, time: float, response: float, power: float) -> None:
        if self._first_power is None:
            self._first_power = power
        change = abs(power - self._first_power)
        if change >= self._greatest_change or self._greatest_change < 0.02:
            self.time, self.response, self._greatest_change = time, response, change
        self._bent = change > (0.6 if self._first_power > 0.5 else 0.1)
        # An integrator with a mild lead or lag bends only a little, and then straightens.
        straightened = change < 0.85 * self._greatest_change
        if self._first_power > 1.5:
            # From 2, a far zero raises the power before the lags bring it down.
            straightened &= time > 100 * self.time
        self.done = straightened or (time >= _SCALE_FREE_TIME and change < 1e-5)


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
        back = min(bisect_left(self._times, 0.85 * time), len(self._times) - 2)
        middle, count = (self._times[back] + time) / 2, len(self._times) - 1 - back
        mean = (self._areas[-1] - self._areas[back]) / (time - self._times[back])
        area = (self._areas[-1] + self._areas[back]) / 2
        # The noise is known from few samples, and thousands are tested, so the bar is high.
        stands_out = abs(mean) > floor + 7 * self._noise * math.sqrt(2 / count)
        if not stands_out and abs(self._areas[-1]) < floor * time + 7 * self._area_variance**0.5:
            return
        self.reach = max(self.reach, abs(mean))
        if stands_out and mean * self.response < 0:
            self.sure_of_sign, self._marked = True, False
        if not self._marked and (stands_out or mean * area > 0):
            self.time, self.response = middle, mean
            steepness = middle * mean / area if mean * area > 0 else math.inf
            clear = stands_out and abs(mean) >= 6 * self._noise
            self._marked = steepness <= (3.2 if clear else 1.5)
        longest = (10 if abs(mean) < 0.8 * self.reach else 2) * _LOOK_ON * self.time
        waiting = self._patient and not self.sure_of_sign and time < longest
        waiting |= self.sure_of_sign and time < _TURN_AGAIN * self.time
        self.done = self._marked and not waiting
