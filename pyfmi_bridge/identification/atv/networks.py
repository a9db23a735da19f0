"""Huang's two networks: from a cycle's shape to τ/θ and ζ of a second-order plant with delay.

The plants that they were trained on fill a thin, curved band in the plane of θ/Tp and Aθ/A. The
paper turns that plane by 60° to spread the band; we measure the position across it, which also
tells exactly where the networks' knowledge ends.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...core.arrays import Array

WEIGHTS = Path(__file__).with_name("networks.json")


@dataclass(frozen=True, eq=False)
class Band:
    """The training set's outline: at each θ/Tp, the ``bend`` of the least and most damped plant."""

    timing: Array
    least_damped: Array
    most_damped: Array

    def inputs(self, timing: Array, height: Array) -> Array:
        """The position along and across the band, each from −1 to 1 inside it."""
        first = np.interp(timing, self.timing, self.least_damped)
        last = np.interp(timing, self.timing, self.most_damped)
        along = (timing - self.timing[0]) / (self.timing[-1] - self.timing[0])
        across = (bend(timing, height) - first) / (last - first)
        return 2 * np.column_stack([along, across]) - 1


@dataclass(frozen=True, eq=False)
class Networks:
    band: Band
    lag_ratio: Array
    damping: Array

    def __call__(self, timing: Array, height: Array) -> tuple[Array, Array]:
        """τ/θ and ζ for each pair of θ/Tp and Aθ/A; NaN for a pair outside the training set."""
        inputs = self.band.inputs(timing, height)
        inputs[np.any(np.abs(inputs) > 1, axis=1)] = np.nan
        return np.exp(forward(self.lag_ratio, inputs)), np.exp(forward(self.damping, inputs))


def bend(timing: Array, height: Array) -> Array:
    """How far Aθ/A lies from what a sine wave would give."""
    return height - np.sin(np.pi / 2 * timing)


def forward(weights: Array, inputs: Array) -> Array:
    """One hidden layer of sigmoids. Each unit has two input weights, a bias and an output weight;
    the last weight is the output's bias.
    """
    units = weights[:-1].reshape(-1, 4)
    hidden = (1 + np.tanh((inputs @ units[:, :2].T + units[:, 2]) / 2)) / 2
    return hidden @ units[:, 3] + weights[-1]


@cache
def shipped() -> Networks:
    stored = json.loads(WEIGHTS.read_text(encoding="utf-8"))
    band = Band(**{name: np.array(values) for name, values in stored["band"].items()})
    return Networks(band, np.array(stored["lag_ratio"]), np.array(stored["damping"]))
