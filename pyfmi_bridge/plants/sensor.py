"""What a measurement adds to a plant's true outputs."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.rig import Loop

_BATCH = 1024


class Sensor:
    """White Gaussian noise, then quantisation. A seed always gives the same noise."""

    def __init__(self, loops: Sequence[Loop], seed: int) -> None:
        self._imperfect = [
            (index, loop.noise, _standard_normal(seed, index), loop.quantization)
            for index, loop in enumerate(loops)
            if loop.noise or loop.quantization
        ]

    def __deepcopy__(self, _: object) -> "Sensor":
        """A copy of a running loop gets the noise that is yet to come."""
        return self

    def measure(self, outputs: Sequence[float]) -> list[float]:
        measured = list(outputs)
        for index, sigma, noise, step in self._imperfect:
            value = measured[index] + sigma * next(noise)
            measured[index] = step * round(value / step) if step else value
        return measured


def _standard_normal(seed: int, stream: int) -> Iterator[float]:
    generator = np.random.default_rng([seed % 2**64, stream])
    while True:
        yield from generator.standard_normal(_BATCH).tolist()
