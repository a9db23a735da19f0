"""The matrix PID, in which every input acts on every output's error.

    u = kr·r − kp·y + x − kd·s/(1 + tf·s)·y,    dx/dt = ki·(r − y) + kt·(sat(u) − u)

A row is an input and a column an output; only ``kt`` leads from inputs to inputs. The feedback
part is that of Boyd, Hast and Åström (2016), "MIMO PID tuning via iterated LMI restriction".
``MatrixLaw`` has its responses and its Modelica text, and ``SampledMatrixPid`` runs it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .pid import difference_operators, sampled_filter_time

_Reals = NDArray[np.float64]
_Complex = NDArray[np.complex128]

Matrix = tuple[tuple[float, ...], ...]
GAINS = ("kp", "ki", "kd", "kr", "kt")


@dataclass(frozen=True)
class MatrixLaw:
    """The gains may be given as any nested sequences or arrays."""

    kp: Matrix
    ki: Matrix
    kd: Matrix
    tf: float
    """The time constant of the derivative's filter."""
    kr: Matrix
    """The setpoints' proportional gains: ``kp`` times the matrix of setpoint weights."""
    kt: Matrix
    """The anti-windup's gains: how fast each integral tracks what each limit cuts off."""

    def __post_init__(self) -> None:
        for name in GAINS:
            rows = np.asarray(getattr(self, name), dtype=float) + 0.0
            object.__setattr__(self, name, tuple(map(tuple, rows.tolist())))
        object.__setattr__(self, "tf", float(self.tf))

    @property
    def kind(self) -> str:
        """``PI`` or ``PID``."""
        return "PID" if np.any(self.kd) else "PI"

    @property
    def high_frequency_gain(self) -> _Reals:
        return np.add(self.kp, np.divide(self.kd, self.tf))

    def response(self, omega: _Reals) -> _Complex:
        """The frequency response from −y to u, indexed by frequency, input and output."""
        return self.feedback_path(1j * np.asarray(omega, dtype=complex))

    def feedback_path(self, s: _Complex, period: float = 0.0) -> _Complex:
        """From −y to u. With a ``period``, exactly ``SampledMatrixPid``'s without the hold."""
        return np.tensordot(terms(s, self.tf, period), [self.kp, self.ki, self.kd], 1)

    def setpoint_path(self, s: _Complex) -> _Complex:
        """From r to u."""
        return np.tensordot(terms(s, self.tf)[:, :2], [self.kr, self.ki], 1)

    def modelica_modifiers(self, digits: int = 17) -> list[str]:
        """Those that give ``RelayTuner.MatrixPID`` this law."""
        gains = [f"{name}={modelica_array(getattr(self, name), digits)}" for name in GAINS]
        return [f"n={len(self.kp)}", *gains, f"Tf={modelica_array(self.tf, digits)}"]


def terms(s: _Complex, tf: float, period: float = 0.0) -> _Complex:
    """What multiplies ``kp``, ``ki`` and ``kd``, indexed by frequency and term."""
    summed = differenced = s
    if period:
        omega: Any = -1j * s
        summed, differenced = difference_operators(omega, period)
        tf = float(sampled_filter_time(np.asarray(tf), period))
    return np.column_stack([np.ones_like(s), 1 / summed, differenced / (1 + tf * differenced)])


def modelica_array(values: Any, digits: int = 17) -> str:
    """A number, or nested sequences of them, as Modelica spells it."""
    if np.ndim(values):
        return "{" + ", ".join(modelica_array(each, digits) for each in values) + "}"
    return repr(float(f"{values:.{digits}g}")).removesuffix(".0")


class SampledMatrixPid:
    """The law in discrete time, as ``RelayTuner.MatrixPID`` has it with a ``samplePeriod``.

    Integral and derivative are those of ``SampledPid``. The tracking is by the implicit Euler
    rule, so that no period makes it overshoot. The first output is ``u``, so there is no bump.
    """

    def __init__(
        self, law: MatrixLaw, limits: Sequence[tuple[float, float]], u: Sequence[float]
    ) -> None:
        self.law, self.u = law, np.array(u, dtype=float)
        self._low, self._high = np.array(limits, dtype=float).T
        self._kp, self._kd = np.array(law.kp), np.array(law.kd)
        self._weighting = np.subtract(law.kr, law.kp)
        self._started, self._dt, self._decay = False, 0.0, 0.0
        self._y = self._setpoint = self._slope = self._bias = np.zeros(len(self.u))
        self._integral_gain = self._tracking = np.zeros_like(self._kp)

    def update(self, setpoints: Sequence[float], outputs: Sequence[float], dt: float) -> _Reals:
        """The inputs to apply now; ``dt`` is the time since the call before."""
        setpoint, y = np.array(setpoints, dtype=float), np.array(outputs, dtype=float)
        error = setpoint - y
        if self._started:
            if dt != self._dt:
                self._discretise(dt)
            slope = (y - self._y) / dt
            self._slope = slope + (self._slope - slope) * self._decay
            self._bias += self._integral_gain @ (error + (self._setpoint - self._y))
            # Only changes of the setpoints are weighted, which keeps large offsets out of the sum.
            self._bias += self._weighting @ (setpoint - self._setpoint)
        else:
            self._started = True
            self._bias = self.u - self._kp @ error
        self._y, self._setpoint = y, setpoint
        wanted = self._kp @ error - self._kd @ self._slope + self._bias
        self.u = np.minimum(self._high, np.maximum(self._low, wanted))
        self._bias += self._tracking @ (self.u - wanted)
        return self.u

    def _discretise(self, dt: float) -> None:
        self._dt, self._decay = dt, math.exp(-dt / self.law.tf)
        self._integral_gain = np.multiply(self.law.ki, dt / 2)
        self._tracking = sampled_tracking(self.law.kt, dt)


def sampled_tracking(kt: Matrix | _Reals, period: float) -> _Reals:
    """The share of what the limits cut off that goes into the integrals at each sample."""
    step = np.multiply(kt, period)
    return np.linalg.solve(np.eye(len(step)) + step, step).astype(float)
