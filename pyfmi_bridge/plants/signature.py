"""Whether an FMU still answers as it did, though it may read files that nobody can list.

A result keeps the plant's outputs under a fixed staircase of inputs. Before the result is used
again with its plant, the staircase is run again.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import PLANT_FAILURES, InputError, PlantError
from ..core.result import Result
from ..core.rig import Rig
from ..processes.isolation import isolated
from .opening import open_plant

_STAIRS = (0.0, 0.05, -0.05, 0.25, -0.25)
"""Shares of each input's range around the working point: those that a verification uses."""
_SAMPLES = 10
"""On each stair, which lasts half as long as the record."""
_TOLERANCE = 1e-4
"""Of an output's range. It allows for another machine's rounding, and changes no verdict."""


def signed(result: Result) -> Result:
    """The result with its FMU's signature."""
    broke_down = result.failure in PLANT_FAILURES
    if broke_down or not (result.rig and isinstance(result.rig.plant, Path)):
        return result
    return replace(result, rig=replace(result.rig, signature=_signature(result)))


def answers_as_before(result: Result) -> bool:
    """False if the plant gives other outputs now. True where there is nothing to compare."""
    if not (result.rig and result.rig.signature):
        return True
    try:
        before, now = np.array(result.rig.signature), np.array(_signature(result))
    except InputError:  # It has no binary for this system, as when a cluster ran it.
        return True
    if before.shape != now.shape:
        return False
    allowed = _TOLERANCE * np.ptp(before, axis=0) + 1e-12 * np.abs(before)
    return bool((np.abs(now - before) <= allowed).all())


def _signature(result: Result) -> tuple[tuple[float, ...], ...]:
    rig, record = result.rig, result.record
    assert rig
    centre, dt = [loop.u0 for loop in rig.actuators], rig.sample_time or 1.0
    if record and len(record.time) > 1:
        centre, dt = record.u[0].tolist(), float(np.ptp(record.time)) / 2 / _SAMPLES
    with suppress(PlantError):
        return isolated(_staircase_response, rig, centre, dt)
    return ()


def _staircase_response(rig: Rig, centre: list[float], dt: float) -> tuple[tuple[float, ...], ...]:
    """The outputs, for as long as the plant lasts."""
    low, high = np.array([(loop.u_min, loop.u_max) for loop in rig.actuators]).T
    outputs = []
    with suppress(PlantError), open_plant(rig) as plant:
        for share in _STAIRS:
            inputs = np.clip(centre + share * (high - low), low, high).tolist()
            for _ in range(_SAMPLES):
                outputs.append(tuple(plant.advance(inputs, dt)))
    return tuple(outputs)
