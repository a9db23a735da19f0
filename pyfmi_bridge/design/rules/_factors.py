"""A plant as the textbook rules see it: a gain, roots, a delay and at most one integrator."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, ComplexArray
from ...core.model import TransferFunction

_POINTS_PER_DECADE = 200


class Misfit(Exception):
    """Why a rule does not apply, as a clause about the plant."""


@dataclass(frozen=True, eq=False)
class Factors:
    """``gain·Π(1 − s/zero)/Π(1 − s/pole)·exp(−delay·s)``, over s if it is integrating."""

    gain: float
    zeros: ComplexArray
    poles: ComplexArray
    delay: float
    integrating: bool

    def phase(self, omega: Array) -> Array:
        """The unwrapped phase, leaving out the gain's sign."""
        s = 1j * omega[:, None]
        lead = np.angle(1 - s / self.zeros).sum(axis=1)
        lag = np.angle(1 - s / self.poles).sum(axis=1)
        return lead - lag - self.delay * omega - self.integrating * np.pi / 2


def factor(plant: TransferFunction) -> Factors:
    """The factors of a plant that is stable but for at most one integrator."""
    if plant.is_zero:
        raise Misfit("its input does not reach its output")
    num, den = (np.trim_zeros(np.array(part), "b") for part in (plant.num, plant.den))
    integrators = (len(plant.den) - len(den)) - (len(plant.num) - len(num))
    if integrators < 0:
        raise Misfit("its static gain is zero")
    if integrators > 1:
        raise Misfit("it has more than one integrator")
    poles = np.roots(den).astype(complex)
    if np.any(poles.real >= 0):
        raise Misfit("it is not stable in open loop")
    zeros = np.roots(num).astype(complex)
    return Factors(float(num[-1] / den[-1]), zeros, poles, plant.delay, integrators == 1)


def ultimate_point(plant: TransferFunction) -> tuple[float, float]:
    """The signed gain and the period at which a proportional loop is on the edge of stability."""
    factors = factor(plant)
    corners = [*np.abs(factors.zeros), *np.abs(factors.poles)]
    if factors.delay > 0:
        corners.append(1 / factors.delay)
    never = Misfit("its phase never reaches -180 degrees, so it has no ultimate gain")
    if not corners:
        raise never
    low, high = min(corners) / 1e3, max(corners) * 1e3
    omega = np.geomspace(low, high, int(_POINTS_PER_DECADE * np.log10(high / low)))
    for _ in range(4):
        beyond = np.flatnonzero(factors.phase(omega) < -np.pi)
        if not beyond.size:
            raise never
        omega = np.linspace(omega[beyond[0] - 1], omega[beyond[0]], _POINTS_PER_DECADE)
    gain = np.sign(factors.gain) / np.abs(plant.response(omega[:1]))[0]
    return float(gain), float(2 * np.pi / omega[0])
