"""Bode, Nyquist and Nichols plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Circle, Polygon
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ...analysis.frequency import on_axis
from ...analysis.joint import scaled
from ...analysis.loop import crossover, frequency_grid
from ...analysis.nyquist import close
from ...analysis.uncertainty import response_band
from ...core.arrays import Array, ComplexArray
from ...core.controller import Controller
from ...core.errors import InputError
from ...core.model import Model, TransferFunction
from ...core.record import Signal
from ...core.result import Comparison, Result, controllers_of
from ..wording import frequency_unit, number, time_unit
from ._axes import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Given,
    contenders,
    legend,
    name_x,
    name_y,
    needed,
    pen,
    stack,
)

_POINTS = 300
_PHASE_SHOWN = 380
_NICHOLS_VIEW = ((-360, 0), (-30, 30))
_USUAL_MARGINS = 45.0, 6.0
"""In degrees and dB: what flight control usually asks for."""
_NYQUIST_VIEW = ((-2.2, 0.9), (-1.55, 0.85))


def plot_bode(
    result: Result, axes: Given = None, *, loop: int = 0, from_loop: int | None = None
) -> list[Axes]:
    """The model with its 95% band, beside the linearised plant and the block's own model.

    It takes two axes: gain and phase. The path leads to the output of ``loop``, from its own input
    or from that of ``from_loop``.
    """
    model = needed(result.fit, "model").model
    column = loop if from_loop is None else from_loop
    element = model.elements[loop][column]
    if element.is_zero:
        raise InputError("This input does not reach this output, so there is nothing to plot.")
    above, below = stack(axes, 2)
    omega = _bode_grid(result, model, loop, element)
    phase = _phase(element, omega)
    curves = [(element, "identified", BLUE, "-")]
    if result.linearized:
        curves.append((result.linearized.elements[loop][column], "linearised", ORANGE, "--"))
    if column == loop and (block := result.loops[loop].block) and block.model:
        curves.append((block.model, "block's", GREEN, ":"))

    entries: list[tuple[Any, str]] = []
    for function, name, colour, dashes in curves:
        if not function.is_zero:
            style: dict[str, Any] = {"color": colour, "linestyle": dashes}
            own = _phase(function, omega)
            below.plot(omega, own - 360 * np.round((own[0] - phase[0]) / 360), **style)
            entries.append((above.plot(omega, np.abs(function.response(omega)), **style)[0], name))
    above.set(xscale="log", yscale="log", xlim=omega[[0, -1]])
    below.set(xscale="log", xlim=omega[[0, -1]])
    low, high = above.get_ylim()
    above.set_ylim(min(low, high / 12), max(high, 2 * np.abs(element.response(omega)).max()))
    below.set_ylim(max(phase.min(), phase[0] - _PHASE_SHOWN) - 15, phase.max() + 20)

    if model.covariances is not None:
        lowest, highest, spread = (part[:, loop, column] for part in response_band(model, omega))
        shade: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
        entries.insert(1, (above.fill_between(omega, lowest, highest, **shade), "95% band"))
        below.fill_between(omega, phase - np.degrees(spread), phase + np.degrees(spread), **shade)
    for axis in above.xaxis, below.xaxis, above.yaxis:
        _decades(axis)
    below.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.5, 3, 4.5, 9, 10]))
    legend(above, entries)
    name_y(above, Signal("Gain", _gain_unit(result, loop, column)))
    name_y(below, Signal("Phase", "deg"))
    name_x(below, f"Frequency [{frequency_unit(time_unit(result))}]")
    return [above, below]


def _bode_grid(result: Result, model: Model, loop: int, element: TransferFunction) -> Array:
    if result.ok and controllers_of(result):
        middle = crossover(model, controllers_of(result))[loop]
        low, high = middle / 30, middle * 30
    else:
        low, high = frequency_grid(Model.single(element))[[0, -1]]
    fine = frequency_grid(Model.single(TransferFunction(element.num, element.den)))
    return np.union1d(np.geomspace(low, high, _POINTS // 2), fine[(fine > low) & (fine < high)])


def _phase(element: TransferFunction, omega: Array) -> Array:
    """In degrees, starting between −315 and 45."""
    rational = TransferFunction(element.num, element.den).response(omega)
    phase = np.degrees(np.unwrap(np.angle(rational)))
    return phase - 360 * (phase[0] > 45) - np.degrees(element.delay * omega)


def _decades(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(numticks=6))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))


def _gain_unit(result: Result, row: int, column: int) -> str:
    top, bottom = result.loops[row].output.unit, result.loops[column].input.unit
    if bottom in ("", "1"):
        return top
    return f"{top or 1}/{bottom if bottom.isalpha() or len(bottom) == 1 else f'({bottom})'}"


def plot_nyquist(subject: Result | Comparison, axes: Given = None, *, loop: int = 0) -> list[Axes]:
    """Each candidate's loop gain, with the other loops closed, and the Ms circle; on one axes."""
    result, curves = _loop_gains(subject, loop)
    (ax,) = stack(axes, 1)
    entries: list[tuple[Any, str]] = [
        (ax.plot(gain.real, gain.imag, **pen(index))[0], name) for index, name, gain in curves
    ]
    circle = Circle((-1, 0), 1 / result.spec.ms, facecolor=f"{GREY}22", edgecolor=GREY, lw=0.8)
    entries.append((ax.add_patch(circle), f"Ms = {number(result.spec.ms)}"))
    ax.plot(-1, 0, "+", color="black", markersize=9, markeredgewidth=1.2)
    ax.axhline(0, color=GREY, linewidth=0.7, zorder=1.8)
    ax.axvline(0, color=GREY, linewidth=0.7, zorder=1.8)
    ax.set(xlim=_NYQUIST_VIEW[0], ylim=_NYQUIST_VIEW[1], aspect="equal")
    legend(ax, entries)
    name_x(ax, "Loop gain, real part")
    name_y(ax, Signal("Imaginary part"))
    return [ax]


def plot_nichols(subject: Result | Comparison, axes: Given = None, *, loop: int = 0) -> list[Axes]:
    """Each candidate's loop gain in dB over its phase, and the margins' region; on one axes.

    The region's corners are the margins that were asked for, or else 45° and 6 dB.
    """
    result, curves = _loop_gains(subject, loop)
    (ax,) = stack(axes, 1)
    entries: list[tuple[Any, str]] = []
    for index, name, gain in curves:
        size = 20 * np.log10(np.maximum(np.abs(gain), 1e-300))
        phase = np.degrees(np.angle(-gain)) - 180
        # The curve leaves at one side and comes back in at the other.
        breaks = np.flatnonzero(np.abs(np.diff(phase)) > 180) + 1
        points = (np.insert(values, breaks, np.nan) for values in (phase, size))
        entries.append((ax.plot(*points, **pen(index))[0], name))
    wide = result.spec.phase_margin or _USUAL_MARGINS[0]
    high = result.spec.gain_margin_db or _USUAL_MARGINS[1]
    corners = [(-180 - wide, 0), (-180, high), (-180 + wide, 0), (-180, -high)]
    region = Polygon(corners, facecolor=f"{GREY}22", edgecolor=GREY, lw=0.8)
    entries.append((ax.add_patch(region), f"{number(wide)} deg, {number(high)} dB"))
    ax.plot(-180, 0, "+", color="black", markersize=9, markeredgewidth=1.2)
    reach = max(_NICHOLS_VIEW[1][1], 1.5 * high)
    ax.set(xlim=_NICHOLS_VIEW[0], ylim=(-reach, reach), xticks=range(-360, 1, 90))
    legend(ax, entries)
    name_x(ax, "Phase of the loop gain [deg]")
    name_y(ax, Signal("Gain", "dB"))
    return [ax]


def plot_singular_values(result: Result, axes: Given = None) -> list[Axes]:
    """The range of the singular values of a matrix PID's scaled S and T, and their bound."""
    model, matrix = needed(result.fit, "model").model, needed(result.matrix, "matrix PID")
    closed = close(model, matrix.rows, result.spec.sample_time)
    low, high = min(closed.crossovers) / 30, min(30 * max(closed.crossovers), closed.highest)
    omega = np.geomspace(low, high, 2 * _POINTS)
    sensitivity = scaled(closed.sensitivity(omega), np.array(matrix.output_scale))
    (ax,) = stack(axes, 1)
    entries: list[tuple[Any, str]] = []
    for name, values, colour in (
        ("S", sensitivity, BLUE),
        ("T", np.eye(closed.size) - sensitivity, ORANGE),
    ):
        largest, *_, smallest = np.linalg.svd(values, compute_uv=False).T
        ax.fill_between(omega, smallest, largest, color=colour, alpha=0.2, linewidth=0)
        entries.append((ax.plot(omega, largest, color=colour)[0], name))
    bound = ax.axhline(result.spec.ms, color=GREY, linestyle="--", linewidth=1)
    ax.set(xscale="log", xlim=(low, high), ylim=(0, 1.1 * result.spec.ms))
    _decades(ax.xaxis)
    legend(ax, [*entries, (bound, f"bound {number(result.spec.ms)}")])
    name_x(ax, f"Frequency [{frequency_unit(time_unit(result))}]")
    name_y(ax, Signal("Singular values"))
    return [ax]


def _loop_gains(
    subject: Result | Comparison, loop: int
) -> tuple[Result, list[tuple[int, str, ComplexArray]]]:
    """The result, and for each candidate its place, its name and its loop gain."""
    result, rows = contenders(subject)
    if isinstance(subject, Result) and subject.loop_gains:
        return result, [(0, "measured", subject.loop_gains.gains[:, loop])]
    model = needed(result.fit, "model").model
    if isinstance(subject, Comparison) and subject.reference:
        model = subject.reference
    return result, [
        (index, row.name, _loop_gain(model, controllers_of(row), result.spec.sample_time, loop))
        for index, row in enumerate(rows)
        if controllers_of(row)
    ]


def _loop_gain(
    model: Model, controllers: Sequence[Controller], sample_time: float, loop: int
) -> ComplexArray:
    middle = crossover(model, controllers)[loop]
    omega = np.union1d(
        frequency_grid(model, controllers), np.geomspace(middle / 30, middle * 100, 4 * _POINTS)
    )
    closed = close(model, controllers, sample_time)
    omega = np.unique(np.minimum(omega, closed.highest))
    if closed.matrix:
        return 1 / closed.own_sensitivity(omega)[:, loop] - 1
    sensitivity = np.linalg.inv(np.eye(len(controllers)) + closed.gain(on_axis(omega)))
    return 1 / sensitivity[:, loop, loop] - 1
