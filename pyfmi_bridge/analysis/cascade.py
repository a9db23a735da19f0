"""The loop gains of cascades, on a plant's measured frequency response."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..controllers.cascade import CascadeLaw
from ..core.arrays import Array, ComplexArray
from ..core.controller import Controller
from .frequency import inverse


@dataclass(frozen=True, eq=False)
class PlantResponse:
    """A plant as its controllers see it, behind their hold if they have a ``period``."""

    omega: Array
    values: ComplexArray
    """Indexed by frequency, each stage's measurement, and actuator."""
    chains: tuple[range, ...]
    period: float = 0.0

    @property
    def at_nyquist(self) -> NDArray[np.bool_]:
        """Marks the frequency at which a sampled loop's gain is real."""
        return self.omega * self.period > np.pi * (1 - 1e-9)


class Cascades:
    """Controllers closed on a plant. Arrays are indexed by frequency, and by stage or actuator.

    Whatever is said of one cascade holds with those of the other actuators closed.
    """

    def __init__(self, plant: PlantResponse, controllers: Sequence[Controller]) -> None:
        count, stages, actuators = plant.values.shape
        laws = [CascadeLaw(tuple(controllers[i].law for i in chain)) for chain in plant.chains]
        paths = [law.paths(plant.omega, plant.period) for law in laws]
        rows = [
            np.einsum("fs,fsa->fa", feedback, plant.values[:, chain])
            for chain, (feedback, _) in zip(plant.chains, paths, strict=True)
        ]
        gain, identity = np.stack(rows, axis=1), np.eye(actuators)
        self.determinant = 1 + gain[:, 0, 0] if actuators == 1 else np.linalg.det(identity + gain)
        """Of the return difference at the actuators."""
        self.gains = np.zeros((count, stages), complex)
        """Broken at each stage's output with all others closed: the innermost at the actuator."""
        self.gains_alone = np.zeros((count, stages), complex)
        """The same with the stages outside it open, as when their output is at a limit."""
        self.load_responses = np.zeros((count, stages), complex)
        """From a load on each stage's output to its measurement, with those outside it open."""
        self.setpoint_responses = np.zeros((count, actuators), complex)
        """From each outermost setpoint to its measurement."""
        ones = np.ones((count, 1))
        for own, (chain, (feedback, forward)) in enumerate(zip(plant.chains, paths, strict=True)):
            inputs = inverse(identity + gain * (1 - identity[own])[:, None])[:, :, own]
            seen = np.einsum("fsa,fa->fs", plant.values[:, chain], inputs)
            # The return difference at the actuator, as the stages are closed one by one.
            closed = 1 + np.cumsum(feedback * seen, axis=1)
            inside = np.hstack([ones, closed[:, :-1]])
            self.gains[:, chain] = closed[:, -1:] / inside - 1
            self.gains_alone[:, chain] = closed / inside - 1
            self.load_responses[:, chain] = seen * np.hstack([ones, forward[:, :-1]]) / closed
            self.setpoint_responses[:, own] = seen[:, -1] * forward[:, -1] / closed[:, -1]


def step_response(omega: Array, response: ComplexArray, time: Array) -> Array:
    """y(t) = (2/π)·∫ Re G(jω)·sin(ωt)/ω dω, with Re G constant around each frequency."""
    from scipy.special import sici

    edges = np.concatenate([[0.0], np.sqrt(omega[1:] * omega[:-1]), omega[-1:]])
    return np.asarray(2 / np.pi * np.diff(sici(np.outer(time, edges))[0]) @ response.real)
