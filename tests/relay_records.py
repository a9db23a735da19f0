"""Relay experiments on transfer functions, simulated without any of the package's numerics."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from pyfmi_bridge.core.model import TransferFunction
from pyfmi_bridge.core.record import Record, Signal


class Element:
    """A transfer function stepped exactly under a zero-order hold, from rest."""

    def __init__(self, plant: TransferFunction, step: float) -> None:
        den = np.array(plant.den) / plant.den[0]
        num = np.pad(plant.num, (len(den) - len(plant.num), 0)) / plant.den[0]
        order = len(den) - 1
        self.through, self.reading = num[0], (num - num[0] * den)[1:]
        system = np.eye(order + 1, k=-1)
        system[0] = np.append(-den[1:], 1.0)
        system[order] = 0.0
        self.whole = int(plant.delay / step + 1e-9)
        part = plant.delay - self.whole * step
        early, late = expm(system * part)[:order], expm(system * (step - part))[:order]
        self.transition = late[:, :order] @ early[:, :order]
        self.older, self.newer = late[:, :order] @ early[:, order], late[:, order]
        self.state = np.zeros(order)
        self.history = [0.0] * (self.whole + 1)

    def advance(self, u: float) -> float:
        self.history.append(u)
        older, newer = self.history[-self.whole - 2], self.history[-self.whole - 1]
        self.state = self.transition @ self.state + self.older * older + self.newer * newer
        return float(self.reading @ self.state + self.through * newer)


def as_record(time, u, y, **fields) -> Record:
    u, y = (np.asarray(values, float).reshape(len(time), -1) for values in (u, y))
    inputs = tuple(Signal(f"u{index + 1}") for index in range(u.shape[1]))
    outputs = tuple(Signal(f"y{index + 1}") for index in range(y.shape[1]))
    return Record(np.asarray(time, float), u, y, inputs, outputs, **fields)


def respond(plant: TransferFunction, u, step: float) -> np.ndarray:
    """The output at each sample, read before that sample's input acts."""
    element = Element(plant, step)
    return np.array([0.0, *(element.advance(value) for value in u[:-1])])


def relay_record(
    plant,
    step: float,
    *,
    switches: int = 4,
    hysteresis=0.0,
    amplitude=1.0,
    signs=None,
    noise=0.0,
    colour: float = 0.0,
    seed: int = 0,
    lead_in: int = 100,
    load: Callable[[float], float] = lambda time: 0.0,
    valve: Callable[[np.ndarray], np.ndarray] = lambda u: u,
    sensor: Callable[[np.ndarray], np.ndarray] = lambda y: y,
    most_samples: int = 20_000,
) -> Record:
    """A quiet lead-in, a short ramp, then one asymmetric relay for each loop.

    ``plant`` is a transfer function or rows of them. ``colour`` is the noise's correlation from one
    sample to the next. The record ends when every relay has switched ``switches`` times.
    """
    rows = [[plant]] if isinstance(plant, TransferFunction) else plant
    loops = len(rows)
    if signs is None:
        signs = [np.sign(row[index].num[-1]) for index, row in enumerate(rows)]
    paths = [
        (output, source, Element(element, step))
        for output, row in enumerate(rows)
        for source, element in enumerate(row)
        if not element.is_zero
    ]
    random = np.random.default_rng(seed)
    asymmetry = 1.5 + 0.5 * np.arange(loops) if loops > 1 else 2.0
    up, counts = np.ones(loops, bool), np.zeros(loops, int)
    y, error = np.zeros(loops), random.standard_normal(loops)
    inputs, outputs = [], []
    while counts.min() < switches and len(inputs) < most_samples:
        sample = len(inputs)
        error = colour * error + np.sqrt(1 - colour**2) * random.standard_normal(loops)
        measured = sensor(y + np.multiply(noise, error))
        u = np.zeros(loops)
        if sample >= lead_in:
            flips = np.where(up, measured, -measured) > hysteresis
            up, counts = up ^ flips, counts + flips
            ramp = 2.0 ** min(sample - lead_in - 6, 0)
            u = ramp * np.multiply(signs, amplitude) * np.where(up, 1.0, -1 / asymmetry)
        inputs.append(u)
        outputs.append(measured)
        acting = valve(u) + load(sample * step)
        y = np.zeros(loops)
        for output, source, element in paths:
            y[output] += element.advance(acting[source])
    return as_record(step * np.arange(len(inputs)), inputs, outputs)
