"""A plant with some stages of its cascades closed, which is the plant of the next stages."""

from collections.abc import Sequence

from ..controllers.cascade import CascadeLaw, SampledCascade
from ..core.rig import Rig
from .protocol import Plant
from .sensor import Sensor


class InnerLoopsPlant:
    """Its inputs are the setpoints of the outermost closed stages, and it runs at their period.

    ``rig`` has the loops to be tuned, and ``plant`` is that of ``rig.inner.whole``. A cascade
    that is complete holds its output where it started.
    """

    def __init__(self, plant: Plant, rig: Rig) -> None:
        assert rig.inner
        whole, closed = rig.inner.whole, rig.inner.controllers
        self._plant, self._sensor = plant, Sensor(whole.loops, whole.seed + 1)
        names = [loop.output.name for loop in whole.loops]
        self._shown = [names.index(loop.output.name) for loop in rig.loops]
        self._chains = [[index for index in chain if index in closed] for chain in whole.chains]
        self._driven = [
            next(n for n, chain in enumerate(whole.chains) if index in chain)
            for index in self._shown
        ]
        self._cascades = [
            SampledCascade(
                CascadeLaw(tuple(closed[index].law for index in chain)),
                [(whole.loops[index].u_min, whole.loops[index].u_max) for index in chain],
                whole.loops[chain[0]].u0,
            )
            for chain in self._chains
        ]
        self._setpoints = [plant.outputs[chain[-1]] for chain in self._chains]
        self._step, self._ahead = rig.inner.period, 0.0
        if plant.fixed_step and not whole.sample_time:
            self._step = plant.fixed_step * max(1, int(self._step / plant.fixed_step))
        self.fixed_step: float | None = self._step
        self.time = plant.time
        self.outputs = [plant.outputs[index] for index in self._shown]
        self._control()  # The start without a bump, so that the first step of a setpoint is one.

    def advance(self, inputs: Sequence[float], dt: float) -> list[float]:
        for cascade, setpoint in zip(self._driven, inputs, strict=True):
            self._setpoints[cascade] = setpoint
        self.time += dt
        self._ahead += dt / self._step
        while self._ahead > 1 - 1e-6:
            self._plant.advance(self._control(), self._step)
            self._ahead -= 1
        self.outputs = [self._plant.outputs[index] for index in self._shown]
        return self.outputs

    def resolution(self) -> list[float]:
        return [self._plant.resolution()[index] for index in self._shown]

    def _control(self) -> list[float]:
        y = self._sensor.measure(self._plant.outputs)
        return [
            cascade.update(setpoint, [y[index] for index in chain], self._step)
            for cascade, setpoint, chain in zip(
                self._cascades, self._setpoints, self._chains, strict=True
            )
        ]
