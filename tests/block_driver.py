"""Drives the exported block by plain Co-Simulation, as any other master would."""

from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.files.plants import read_plant
from pyfmi_bridge.openmodelica.export import tuner_fmu
from pyfmi_bridge.plants.fmi.instance import open_cosimulation
from pyfmi_bridge.plants.linear import LinearPlant


class BlockLoop:
    def __init__(self, block, plant, dt, folder, name):
        self.block, self.dt = block, dt
        self.plant = LinearPlant(read_plant(plant), [0], [0], ["y"])
        self.info_file = folder / f"info_file_{name}.txt"
        self.load, self.sensor, self.rows = 0.0, lambda y: y, []
        self.actuator = lambda u: u
        self._set, self._get = block.setter(["y"]), block.getter(["u", "y_model"])
        self._state = block.getter(["state"])
        self.u = self["u"]

    def __getitem__(self, name):
        return self.block.getter([name])()[0]

    def __setitem__(self, name, value):
        self.block.setter([name])([value])

    def run(self, duration):
        """Returns what happened in this stretch."""
        first = len(self.rows)
        for _ in range(round(duration / self.dt)):
            (y,) = self.plant.advance([self.actuator(self.u) + self.load], self.dt)
            self._set([self.sensor(y)])
            self.block.do_step(len(self.rows) * self.dt, self.dt)
            self.u, y_model = self._get()
            self.rows.append((self.plant.time, self.u, y, y_model, self._state()[0]))
        columns = np.array(self.rows[first:]).T
        return SimpleNamespace(
            **dict(zip(("time", "u", "y", "y_model", "state"), columns, strict=True))
        )

    @property
    def controller(self):
        return Controller(*(self[name] for name in ("K", "Ti", "Td", "Tf", "b")))

    @property
    def process(self):
        return [self[f"process[{index}]"] for index in range(1, 6)]


@contextmanager
def block_loop(plant, folder, dt=0.01, name="block", **values):
    values = {"samplePeriod": dt, "info_folder": str(folder), "instanceName": name, **values}
    with open_cosimulation(tuner_fmu(), name, values) as block:
        yield BlockLoop(block, plant, dt, folder, name)
