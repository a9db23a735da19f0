"""The PID law with two degrees of freedom (Åström and Hägglund, Advanced PID Control, 2006).

    u = k·((b·r − y) + (r − y)/(ti·s) + td·s/(1 + tf·s)·(c·r − y))

``PidLaw`` has its responses and its Modelica text, and ``SampledPid`` runs it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Reals = NDArray[np.float64]
_Complex = NDArray[np.complex128]

FILTER_RATIO = 10.0
"""td/tf: ``Nd`` of the Modelica Standard Library's ``LimPID``."""
TRACKING_RATIO = 0.9
"""The usual tracking time over ``ti``: ``Ni`` of the Modelica Standard Library's ``LimPID``."""


@dataclass(frozen=True)
class PidLaw:
    """Any P, PI, PD or PID. ``k`` carries the sign, and an infinite ``ti`` means no integral."""

    k: float
    ti: float = math.inf
    td: float = 0.0
    tf: float = 0.0
    """The time constant of the derivative's filter."""
    b: float = 1.0
    """The setpoint's weight in the proportional part."""
    c: float = 0.0
    """The setpoint's weight in the derivative."""
    tracking_time: float | None = None
    """The time constant of the anti-windup's back-calculation; None for ``0.9·ti``."""

    @property
    def has_integral(self) -> bool:
        return math.isfinite(self.ti)

    @property
    def high_frequency_gain(self) -> float:
        """``|k|·(1 + td/tf)``; ``|k|`` where there is no filter."""
        return abs(self.k) * (1 + (self.td / self.tf if self.tf else 0))

    @property
    def kind(self) -> str:
        """``P``, ``PI``, ``PD`` or ``PID``."""
        return "P" + "I" * self.has_integral + "D" * bool(self.td)

    def response(self, omega: _Reals) -> _Complex:
        """The frequency response from −y to u."""
        return self.feedback_path(1j * np.asarray(omega, dtype=complex))

    def feedback_path(self, s: _Complex) -> _Complex:
        """The transfer function from −y to u, at the complex frequencies ``s``."""
        return self._path(1.0, 1.0, s)

    def setpoint_path(self, s: _Complex) -> _Complex:
        """The transfer function from r to u, at the complex frequencies ``s``."""
        return self._path(self.b, self.c, s)

    def sampled_response(self, omega: _Reals, period: float) -> _Complex:
        """The exact frequency response of ``SampledPid`` from −y to u, without the hold.

        A ``period`` of 0 gives the continuous law's.
        """
        return self._path(1.0, 1.0, 1j * np.asarray(omega, dtype=complex), period)

    def polynomials(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The numerator and the denominator of ``feedback_path``, highest power first."""
        k, rate, tf = self.k, 1 / self.ti, self.tf if self.td else 0.0
        num, den = (k * (self.td + tf), k * (1 + tf * rate), k * rate), (tf, 1.0, 0.0)
        return (num, den) if self.has_integral else (num[:-1], den[:-1])

    def sampled_polynomials(self, period: float) -> tuple[_Reals, _Reals]:
        """The numerator and the denominator of ``sampled_response`` in z, highest power first."""
        terms = [(period / (2 * self.ti) * np.ones(2), [1.0, -1.0])] * self.has_integral
        if self.td:
            decay = math.exp(-period / self.tf) if self.tf else 0.0
            terms.append((self.td * (1 - decay) / period * np.array([1.0, -1.0]), [1.0, -decay]))
        num = den = np.ones(1)
        for top, bottom in terms:
            num, den = np.convolve(num, bottom) + np.convolve(top, den), np.convolve(den, bottom)
        return self.k * num, den

    def limpid_parameters(self) -> dict[str, float]:
        """The parameters of the Standard Library's ``LimPID`` that this law needs."""
        values = {"k": self.k}
        if self.has_integral:
            values["Ti"] = self.ti
            if self.tracking_time:
                values["Ni"] = self.tracking_time / self.ti
        if self.td:
            values["Td"] = self.td
            if self.tf:
                values["Nd"] = self.td / self.tf
        return values | {"wp": self.b, "wd": self.c}

    def modelica(
        self, name: str, limits: tuple[float, float] | None = None, start: float | None = None
    ) -> str:
        """The declaration of a ``LimPID`` with this law, to four digits, that starts at ``start``.

        ``LimPID`` weighs the whole setpoint by ``wp`` and differentiates from 0, so by default a
        measurement far from 0 throws it to a limit.
        """
        parts = [f"{key}={float(f'{x:.4g}'):.12g}" for key, x in self.limpid_parameters().items()]
        if self.kind != "PID":
            parts.insert(0, f"controllerType=Modelica.Blocks.Types.SimpleController.{self.kind}")
        if limits:
            low, high = (f"{x:.12g}".replace("inf", "Modelica.Constants.inf") for x in limits)
            parts += [f"yMin={low}", f"yMax={high}"]
        init = "initType=Modelica.Blocks.Types.Init."
        if start is not None and self.has_integral:
            parts += [f"{init}InitialOutput", f"y_start={start:.12g}"]
        elif start is not None:
            parts += [f"{init}SteadyState"] * bool(self.td)
            parts += ["withFeedForward=true", f"u_ff={start:.12g}"] * bool(start)
        return f"Modelica.Blocks.Continuous.LimPID {name}({', '.join(parts)});"

    def _path(self, b: float, c: float, s: _Complex, period: float = 0.0) -> _Complex:
        integral, derivative = dynamic_terms(self.ti, self.td, self.tf, s, period)
        return self.k * (b + integral + c * derivative)


def dynamic_terms(
    ti: _Reals | float, td: _Reals | float, tf: _Reals | float, s: _Complex, period: float = 0.0
) -> tuple[_Complex, _Complex]:
    """``1/(ti·s)`` and ``td·s/(1 + tf·s)``; with a ``period``, as ``SampledPid`` has them."""
    summed = differenced = s
    if period:
        omega: Any = -1j * s
        summed, differenced = difference_operators(omega, period)
        tf = sampled_filter_time(np.asarray(tf), period)
    # Without an integral, the law has a value at s = 0 too.
    integral = 1 / np.asarray(ti) / np.where(np.isfinite(ti), summed, 1.0)
    return integral, td * differenced / (1 + tf * differenced)


def difference_operators(omega: _Reals, period: float) -> tuple[_Complex, _Complex]:
    """What stands for ``s`` in ``SampledPid``: in its integral, and in its derivative."""
    turn = omega * period
    return 2j / period * np.tan(turn / 2), -np.expm1(-1j * turn) / period


def sampled_filter_time(tf: _Reals, period: float) -> _Reals:
    """The filter time with which a backward difference equals ``SampledPid``'s exact filter."""
    return period / np.expm1(period / np.maximum(tf, period / 100))


class SampledPid:
    """The law in discrete time, as ``RelayTuner.Components.PID`` has it.

    The integral is trapezoidal, with back-calculation at the limits. The derivative is exact for
    signals that run straight from sample to sample. The first output is ``u``, so there is no bump.
    """

    def __init__(self, law: PidLaw, u_min: float, u_max: float, u: float) -> None:
        self.law, self.u_min, self.u_max, self.u = law, u_min, u_max, u
        self._started = False
        self._dt = self._y = self._setpoint = self._slope = self._bias = 0.0
        self._decay = self._integral_gain = self._tracking = 0.0

    def update(self, setpoint: float, y: float, dt: float, blocked: float = 0.0) -> float:
        """The input to apply now; ``dt`` is the time since the call before.

        The integral does not move the input in the direction of the sign of ``blocked``.
        """
        law = self.law
        if self._started:
            if dt != self._dt:
                self._discretise(dt)
            moved = setpoint - self._setpoint
            slope = (y - self._y - law.c * moved) / dt
            self._slope = slope + (self._slope - slope) * self._decay
            integrated = self._integral_gain * (setpoint - y + (self._setpoint - self._y))
            if not integrated * blocked > 0:
                self._bias += integrated
            # Only changes of the setpoint are weighted, which keeps a large offset out of the sum.
            self._bias += law.k * (law.b - 1) * moved
        else:
            self._started = True
            self._bias = self.u - law.k * (setpoint - y)
        self._y, self._setpoint = y, setpoint
        self.u = wanted = law.k * (setpoint - y - law.td * self._slope) + self._bias
        if not self.u_min <= wanted <= self.u_max:
            self.u = min(self.u_max, max(self.u_min, wanted))
            self._bias += (self.u - wanted) * self._tracking
        return self.u

    def change_law(self, law: PidLaw, move: float) -> None:
        """The integral takes up what the new gain would add, so the output has only ``move``."""
        self._bias += move + (self.law.k - law.k) * (self._setpoint - self._y)
        if law.tf:
            self._slope *= self.law.tf / law.tf
        self.law, self._dt = law, 0.0

    def _discretise(self, dt: float) -> None:
        law, self._dt = self.law, dt
        self._decay = math.exp(-dt / law.tf) if law.tf else 0.0
        if law.has_integral:
            self._integral_gain = law.k / law.ti * dt / 2
            self._tracking = min(1.0, dt / (law.tracking_time or TRACKING_RATIO * law.ti))
