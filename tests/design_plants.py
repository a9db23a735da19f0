"""Plants for the tests of analysis and design, as JSON entries and as models."""

import numpy as np

from pyfmi_bridge.core.model import Model, TransferFunction


def entry(num, den, delay=0.0):
    return {"num": list(num), "den": list(den), "delay": delay}


def matrix(*rows):
    return {"elements": [[entry(*element) for element in row] for row in rows]}


def model_of(plant, error=None):
    """``error`` is the relative standard deviation of every coefficient."""
    rows = plant.get("elements", [[plant]])
    elements = tuple(
        tuple(TransferFunction(e["num"], e["den"], e["delay"]) for e in row) for row in rows
    )
    if error is None:
        return Model(elements)
    stds = [error * np.concatenate([element.coefficients for element in row]) for row in elements]
    return Model(elements, tuple(np.diag(std**2) for std in stds))


def single(num, den, delay=0.0, error=None):
    return model_of(entry(num, den, delay), error)


def rescaled(plant, time=1.0, outputs=None, inputs=None):
    """The same plant with its times multiplied, and with other units for its signals."""
    rows = plant.get("elements", [[plant]])
    outputs, inputs = (np.ones(len(rows)) if f is None else f for f in (outputs, inputs))

    def stretched(polynomial):
        return np.array(polynomial) * time ** np.arange(len(polynomial))[::-1]

    return {
        "elements": [
            [
                entry(stretched(e["num"]) * output * input_, stretched(e["den"]), e["delay"] * time)
                for e, input_ in zip(row, inputs, strict=True)
            ]
            for row, output in zip(rows, outputs, strict=True)
        ]
    }
