"""Recorded signals: the experiment, and models beside the plant."""

from matplotlib.axes import Axes

from ...core.errors import InputError
from ...core.record import Signal
from ...core.result import Result
from ..wording import time_unit
from ._axes import BLUE, GREEN, GREY, ORANGE, Given, draw, legend, name_x, name_y, needed, stack


def plot_experiment(result: Result, axes: Given = None, *, loop: int = 0) -> list[Axes]:
    """The record of one loop, on two axes: the output, and the input."""
    record = needed(result.record, "record")
    above, below = stack(axes, 2)
    draw(above, record.time, record.y[:, loop], color=BLUE, linewidth=1.1)
    draw(below, record.time, record.u[:, loop], held=True, color=GREEN, linewidth=1.1)
    name_y(above, record.outputs[loop])
    name_y(below, record.inputs[loop])
    name_x(below, f"Time [{time_unit(result)}]")
    return [above, below]


def plot_fit(result: Result, axes: Given = None, *, loop: int = 0) -> list[Axes]:
    """One output as measured and as the model gives it, on two axes: both, and the residual."""
    record, fit = needed(result.record, "record"), needed(result.fit, "model")
    if len(fit.predicted) != len(record.time):
        raise InputError("This result has no simulation of its model to plot.")
    above, below = stack(axes, 2)
    measured, predicted = record.y[:, loop], fit.predicted[:, loop]
    plant = draw(above, record.time, measured, color=BLUE, linewidth=1.1)
    model = draw(above, record.time, predicted, color=ORANGE, linestyle="--")
    draw(below, record.time, measured - predicted, color=GREY, linewidth=0.9)
    legend(above, [(plant, "plant"), (model, "model")])
    name_y(above, record.outputs[loop])
    name_y(below, Signal("Residual", record.outputs[loop].unit))
    name_x(below, f"Time [{time_unit(result)}]")
    return [above, below]


def plot_block_comparison(result: Result, axes: Given = None, *, loop: int = 0) -> list[Axes]:
    """The block's own test of its model against the plant, on two axes: outputs, and input."""
    run = needed(result.block_comparison, "comparison by the block")
    above, below = stack(axes, 2)
    plant = draw(above, run["time"], run["y"][:, loop], color=BLUE, linewidth=1.1)
    model = draw(above, run["time"], run["y_model"][:, loop], color=ORANGE, linestyle="--")
    draw(below, run["time"], run["u"][:, loop], held=True, color=GREEN, linewidth=1.1)
    legend(above, [(plant, "plant"), (model, "block's model")])
    name_y(above, result.loops[loop].output)
    name_y(below, result.loops[loop].input)
    name_x(below, f"Time [{time_unit(result)}]")
    return [above, below]
