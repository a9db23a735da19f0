"""What the model expects of closed-loop steps: how fast, how long, how large and how noisy.

It only sizes the steps and says when to look. Whether they settle is seen on the plant.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.loop import crossover, frequency_grid, is_stable
from ..analysis.nyquist import ClosedLoop
from ..analysis.simulate import step_response
from ..analysis.step_spectrum import transfer_of_changes
from ..core.arrays import Array
from ..core.controller import Controller
from ..core.matrix import matrix_of
from ..core.model import Model
from ..core.result import Response
from ..core.rig import Rig
from ..plants.fmi.description import describe

KINDS = ("load", "setpoint")

_FINEST, _COARSEST = 0.004, 0.13
"""The relative change that holding the input for a step may make to the closed loop."""
_USUAL_SHARE, _LARGEST_SHARE = 0.05, 0.25
"""How much of an actuator's range a step uses: usually, and at most to rise above noise."""
_HEADROOM_USED, _DEVIATION_USED = 0.6, 0.7
"""The shares that a step plans to use. The rest allows for a plant 40% stronger than its model."""
_CLEAR_OF_NOISE = 40
"""A step's deviation over the noise band, so that noise is 2.5% of the figures."""
_SIGMAS = 4.5
"""White noise exceeds this many standard deviations once in 150,000 samples."""


@dataclass(frozen=True, eq=False)
class UnitStep:
    """For each loop, what a unit step does to it."""

    duration: float
    lowest_input: Array
    highest_input: Array
    final_input: Array
    deviation: Array


class Expectation:
    """The closed loop on the model: its time steps, its unit steps and its gain from noise."""

    def __init__(self, rig: Rig, model: Model, controllers: Sequence[Controller]) -> None:
        self.loops = rig.loops
        self.u_min, self.u_max = np.array([(loop.u_min, loop.u_max) for loop in rig.loops]).T
        sample_time = rig.sample_time or 0.0
        stable = is_stable(model, controllers, sample_time)
        crossovers = np.array(crossover(model, controllers))
        omega = frequency_grid(model, controllers)
        # Through a plant with little lag, noise comes back from far above the crossover.
        highest = max(100 * omega[-1], np.pi / (sample_time or np.inf))
        omega = np.append(omega, np.geomspace(omega[-1], highest, 60)[1:])
        sensitivity = ClosedLoop(model, controllers, sample_time).sensitivity(omega)
        transfer = np.abs(np.eye(len(controllers)) - sensitivity)
        own = np.diagonal(transfer, axis1=1, axis2=2).clip(max=np.inf if stable else 2)
        amplified = np.abs(np.diagonal(sensitivity, axis1=1, axis2=2)).clip(
            1, None if stable else 2
        )
        # Beyond this a loop rings for so long that the accuracy would take minutes.
        amplification = (own * amplified).clip(max=30)
        # Behind a pure delay the gain never falls off, so the step follows it only this far.
        amplification[omega >= 10 * crossovers.max()] = 0
        speed = max(float((omega[:, None] * amplification).max()), crossovers.max() / 2)
        self.ringing = max(1.0, float(amplification.max()) / 2)
        """How many times longer than a robust loop this one needs the finest step."""
        self.finest_step, self.coarsest_step = 2 * _FINEST / speed, 2 * _COARSEST / speed

        self.steps = {
            (kind, index): _on_model(model, controllers, kind, index, sample_time)
            if stable
            else _guessed(controllers, crossovers, kind, index)
            for index in range(len(controllers))
            for kind in KINDS
        }
        self.duration = max(step.duration for step in self.steps.values())

        # An unstable model says nothing of how noise spreads.
        transfer = transfer if stable else np.eye(len(controllers)) * own.clip(max=1)[:, None, :]
        self._omega = omega
        self._bandwidth = np.cumsum(np.gradient(omega)[:, None, None] * transfer**2, axis=0) / np.pi
        self._peak_transfer = transfer.max(axis=0)
        self._sample_time, self._controllers, self._crossovers = (
            sample_time,
            controllers,
            crossovers,
        )
        variables = describe(rig.plant).variables
        single = [variables[loop.output.name].type == "Float32" for loop in rig.loops]
        self._precision = np.where(single, 2e-7, 1e-11)  # the relative rounding of each output
        # A sticking valve errs by up to its band to either side, which acts as a load.
        self._forced_cycle = np.array([loop.ripple for loop in rig.loops]) + sum(
            2 * loop.dead_band * self.steps["load", index].deviation
            for index, loop in enumerate(rig.loops)
        )
        self.amplitude = 1.0
        """Multiplies the size of every step."""
        self.own_noise = np.zeros(len(controllers))
        """The standard deviation of noise that the plant itself puts on its outputs."""

    def noise_band(self, outputs: Sequence[float], dt: float | None = None) -> Array:
        """How far noise, quantisation and rounding can move each settled, true output."""
        noise, steps = np.array([(loop.noise, loop.quantization) for loop in self.loops]).T
        dt = dt or self._sample_time or self.finest_step
        nyquist = np.searchsorted(self._omega[:-1], np.pi / dt)
        wander = np.sqrt(dt * self._bandwidth[nyquist] @ noise**2)
        coarseness = steps + self._forced_cycle + self._precision * np.abs(outputs)
        own = _SIGMAS * (self.own_noise + self._peak_transfer @ self.own_noise)
        return _SIGMAS * wander + self._peak_transfer @ coarseness + own

    def measured_ms(self, load: Response) -> float:
        """The peak of the sensitivity that a load step on the plant shows, less the sensor's share.

        The output's changes transform to ``P·S``, and ``S = 1 - C·P·S`` whatever the plant is.
        """
        index, time = load.loop, load.time
        steps = np.diff(time)
        # A resonance that the model has missed may peak far above the crossover.
        omega = self._crossovers[index] * np.geomspace(0.1, 300, 400)
        omega = omega[omega * steps[0] < 2]
        matrix = matrix_of(self._controllers)
        heard = list(range(len(self.loops))) if matrix else [index]
        spectrum = transfer_of_changes(time, load.y[:, heard] / load.size, omega)
        pid = self._controllers[index]
        feedback = matrix.response(omega)[:, index] if matrix else pid.response(omega)[:, None]
        transfer = (feedback * spectrum).sum(axis=1) * np.exp(-0.5j * omega * steps[0])
        own = self.own_noise[heard] ** 2 + self._forced_cycle[heard] ** 2 / 12
        noise, rounding = np.array([(x.noise, x.quantization) for x in self.loops])[heard].T
        power = noise**2 * (steps @ steps) + (rounding**2 / 12 + own) * time[-1] / omega[:, None]
        spread = omega * np.sqrt((np.abs(feedback / load.size) ** 2 * power).sum(axis=1))
        uncertainty = 3 * spread * np.maximum(np.abs(transfer), own.any())
        return float((np.abs(1 - transfer) - uncertainty).max(initial=1.0))

    def size(self, kind: str, index: int, inputs: Array, outputs: Sequence[float]) -> float:
        """The signed size of a step from these steady inputs; 0 if the limits leave no room."""
        step = self.steps[kind, index]
        reach = np.maximum(step.highest_input, -step.lowest_input) / (self.u_max - self.u_min)
        above_noise = _CLEAR_OF_NOISE * self.noise_band(outputs)[index] / step.deviation[index]
        wanted = np.clip(above_noise * reach.max(), _USUAL_SHARE, _LARGEST_SHARE) / reach.max()
        wanted = min(self.amplitude * wanted, _DEVIATION_USED * self.allowed(step))
        # What is left of an input that should not move is rounding, and needs no room.
        moves = reach > 1e-3 * reach.max()
        needs = np.concatenate([step.highest_input * moves, -step.lowest_input * moves])
        above, below = self.u_max - inputs, inputs - self.u_min
        up, down = (
            min(wanted, _HEADROOM_USED * _largest_factor(needs, np.concatenate(headroom)))
            for headroom in ((above, below), (below, above))
        )
        return float(up if up >= down else -down)

    def allowed(self, step: UnitStep) -> float:
        """The size at which the step would take some output to its ``max_deviation``."""
        limits = np.array([loop.max_deviation or np.inf for loop in self.loops])
        return _largest_factor(step.deviation, limits)

    def scales(self, inputs: Array, outputs: Sequence[float]) -> Array:
        """For each output, the smaller of the deviations that its own two steps will cause."""
        span = self.u_max - self.u_min
        inputs = inputs.clip(self.u_min + 1e-3 * span, self.u_max - 1e-3 * span)
        return np.array(
            [
                min(
                    abs(self.size(kind, index, inputs, outputs))
                    * self.steps[kind, index].deviation[index]
                    for kind in KINDS
                )
                for index in range(len(self.loops))
            ]
        )


def _largest_factor(needs: Array, headroom: Array) -> float:
    return float((headroom[needs > 0] / needs[needs > 0]).min(initial=np.inf))


def _on_model(
    model: Model, controllers: Sequence[Controller], kind: str, index: int, sample_time: float
) -> UnitStep:
    response = step_response(model, controllers, kind, index, sample_time)
    load = (kind == "load") * np.eye(len(controllers))[index]
    inputs = np.vstack([response.u, response.u + load, load])
    return UnitStep(
        float(response.time[-1]),
        inputs.min(axis=0),
        inputs.max(axis=0),
        response.u[-1],
        np.abs(response.y).max(axis=0),
    )


def _guessed(
    controllers: Sequence[Controller], crossovers: Array, kind: str, index: int
) -> UnitStep:
    """For a loop that is unstable on the model, and may yet settle on the plant."""
    controller, own = controllers[index], np.eye(len(controllers))[index]
    gain = abs(controller.response(crossovers[index : index + 1])[0])
    reach, deviation = (2.0, 1 / gain) if kind == "load" else (2 * gain, 1.0)
    duration = 30 / crossovers[index] + 5 * min(controller.ti, 100 / crossovers[index])
    return UnitStep(duration, -reach * own, reach * own, 0 * own, deviation * own)
