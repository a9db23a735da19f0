"""Trains Huang's networks: ``python -m pyfmi_bridge.identification.atv.train [FILE]``."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, least_squares

from ...core.arrays import Array
from ...core.model import TransferFunction
from .cycle import Cycle, odd_orders
from .networks import WEIGHTS, Band, Networks, bend, forward

SEED = 2005
TIMING = (0.5, 0.95)
"""θ/Tp. Near 0.4 and at 1 every damping gives the same Aθ/A, so no network can tell them apart."""
DAMPING = (0.1, 1.0)

_TRAINING_PLANTS = 600
_TEST_PLANTS = 300
_HIDDEN_UNITS = 8
_WEIGHT_DECAY = 1e-4
_ORDERS = odd_orders(200)


def plant_features(timing: float, damping: float) -> tuple[float, float]:
    """Aθ/A and τ/θ of the second-order plant that has this θ/Tp and damping."""
    plant = TransferFunction((1,), (1, 2 * damping, 1))

    def cycle(omega: float) -> Cycle:
        # With the delay left out, the lateness is the delay at which a relay has this period.
        return Cycle(omega, plant.response(omega * _ORDERS))

    def miss(omega: float) -> float:
        trial = cycle(omega)
        return trial.lateness / trial.peak_time - timing

    limit_cycle = cycle(brentq(miss, 0.6, 10.0, xtol=1e-9))
    return float(limit_cycle.height(np.array(limit_cycle.lateness))), 1 / limit_cycle.lateness


def draw_plants(generator: np.random.Generator, count: int) -> Array:
    """Four rows: θ/Tp, Aθ/A, τ/θ and ζ."""
    timing = generator.uniform(*TIMING, count)
    damping = np.exp(generator.uniform(np.log(DAMPING[0]), np.log(DAMPING[1]), count))
    height, lag_ratio = np.transpose(list(map(plant_features, timing, damping)))
    return np.array([timing, height, lag_ratio, damping])


def train() -> Networks:
    generator = np.random.default_rng(SEED)
    grid = np.linspace(*TIMING, 91)
    edges = [np.array([plant_features(at, damping)[0] for at in grid]) for damping in DAMPING]
    band = Band(grid, *(bend(grid, edge) for edge in edges))
    timing, height, *targets = draw_plants(generator, _TRAINING_PLANTS)
    inputs = band.inputs(timing, height)
    return Networks(band, *(_fit(generator, inputs, np.log(target)) for target in targets))


def _fit(generator: np.random.Generator, inputs: Array, target: Array) -> Array:
    def residuals(weights: Array) -> Array:
        return np.concatenate([forward(weights, inputs) - target, _WEIGHT_DECAY * weights])

    start = generator.normal(size=4 * _HIDDEN_UNITS + 1)
    return least_squares(residuals, start, max_nfev=400).x


def errors(networks: Networks, seed: int = SEED + 1) -> Array:
    """The relative errors of τ/θ and ζ, as two rows, on plants that the training did not see."""
    timing, height, *truth = draw_plants(np.random.default_rng(seed), _TEST_PLANTS)
    return np.abs(np.array(networks(timing, height)) / truth - 1)


def main(file: Path) -> None:
    networks = train()
    stored = {"format": 1, **asdict(networks)}
    text = json.dumps(stored, indent=1, default=lambda array: np.round(array, 9).tolist())
    file.write_text(text + "\n", encoding="utf-8")
    for name, error in zip(("tau/theta", "zeta"), errors(networks), strict=True):
        print(f"{name}: median error {np.nanmedian(error):.3%}, worst {np.nanmax(error):.3%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else WEIGHTS)
