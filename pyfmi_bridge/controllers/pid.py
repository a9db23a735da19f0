"""The PID law, as ``RelayTuner.Components.PID`` has it."""

import math

from ..core.controller import Controller

_TRACKING = 0.9
"""The anti-windup's time constant over ``ti``: ``Ni`` of the standard library's ``LimPID``."""


class Pid:
    """A sampled PID with anti-windup. Its first output is ``u``, so it starts without a bump."""

    def __init__(self, controller: Controller, u_min: float, u_max: float, u: float) -> None:
        self.controller, self.u_min, self.u_max, self.u = controller, u_min, u_max, u
        self._started = False
        self._dt = self._y = self._setpoint = self._slope = self._bias = 0.0

    def update(self, setpoint: float, y: float, dt: float) -> float:
        """The input to apply now; ``dt`` is the time since the call before."""
        controller = self.controller
        if self._started:
            if dt != self._dt:
                self._discretise(dt)
            # Exact for a measurement that runs straight from sample to sample.
            slope = (y - self._y) / dt
            self._slope = slope + (self._slope - slope) * self._decay
            self._bias += self._integral_gain * (setpoint - y + (self._setpoint - self._y))
            # Only changes of the setpoint are weighted, which keeps a large offset out of the sum.
            self._bias += controller.k * (controller.b - 1) * (setpoint - self._setpoint)
        else:
            self._started, self._tracking = True, 0.0
            self._bias = self.u - controller.k * (setpoint - y)
        self._y, self._setpoint = y, setpoint
        self.u = wanted = controller.k * (setpoint - y - controller.td * self._slope) + self._bias
        if not self.u_min <= wanted <= self.u_max:
            self.u = min(self.u_max, max(self.u_min, wanted))
            self._bias += (self.u - wanted) * self._tracking
        return self.u

    def _discretise(self, dt: float) -> None:
        controller, self._dt = self.controller, dt
        self._decay = math.exp(-dt / controller.tf) if controller.tf else 0.0
        self._integral_gain = controller.k / controller.ti * dt / 2
        self._tracking = min(1.0, dt / (_TRACKING * controller.ti))
