"""Small rigs for the tests of the master."""

import zipfile
from pathlib import Path

import numpy as np

from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.core.rig import Loop, Rig
from pyfmi_bridge.plants.opening import open_plant

TRAPS = Path(__file__).parent / "plants" / "models" / "Traps.mo"


def single(num, den, delay=0.0):
    return Model.single(TransferFunction(num, den, delay))


def rig_of(plant, output="y", *, values=None, sample_time=None, lead_time=0.0, **loop):
    wired = Loop(Signal("u"), Signal(output), **{"u_min": -5, "u_max": 5, "u0": 0.0, **loop})
    return Rig(plant, (wired,), values or {}, sample_time, lead_time=lead_time)


def drive(rig, inputs, steps):
    """The times after each step, and the first output then. ``inputs`` may be one number."""
    inputs, steps = np.broadcast_arrays(np.asarray(inputs, float), steps)
    with open_plant(rig) as plant:
        pairs = zip(inputs.tolist(), steps.tolist(), strict=True)
        return np.cumsum(steps), np.array([plant.advance([u], dt)[0] for u, dt in pairs])


def superposed(step_response, inputs, steps):
    """What a linear plant with this step response gives after each step."""
    inputs, steps = np.broadcast_arrays(np.asarray(inputs, float), steps)
    ends = np.cumsum(steps)
    ages = ends[:, None] - np.append(0.0, ends[:-1])
    return np.where(ages > 0, step_response(ages.clip(min=0)), 0.0) @ np.diff(inputs, prepend=0.0)


def edited(fmu, target, change):
    """A copy of an FMU. ``change(name, content)`` gives each member's new name and content."""
    with zipfile.ZipFile(fmu) as source, zipfile.ZipFile(target, "w") as copy:
        for name in source.namelist():
            copy.writestr(*change(name, source.read(name)))
    return target
