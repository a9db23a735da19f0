"""A schedule's gains over its signal, and its runs across the working points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ...core.controller import Controller
from ...core.record import Signal
from ...core.schedule import GainSchedule, PointCheck, ScheduleTrial
from ..wording import printable
from ._axes import BLUE, GREEN, GREY, ORANGE, draw, legend, name_x, name_y

_BEYOND = 0.06
"""The share of the table's range that is drawn on each side of it, where the end rows hold."""
_LOGARITHMIC_FROM = 6.0


def gain_heights(gains: GainSchedule) -> tuple[float, ...]:
    """For ``plot_gains``: K, Ti, Td if there is one, and Ms."""
    return (1.3, 0.8, *[0.8] * any(each.td for each in gains.controllers), 0.9)


def plot_gains(
    gains: GainSchedule, checks: Sequence[PointCheck], single: Controller | None, axes: list[Axes]
) -> None:
    places = [*gains.points, *(check.point for check in checks)]
    margin = _BEYOND * (np.ptp(places) or abs(places[0]) or 1.0)
    signal = np.union1d(np.linspace(min(places) - margin, max(places) + margin, 150), gains.points)
    along = [gains.at(point) for point in signal]
    sign = np.sign(gains.controllers[0].k)
    terms = {"k": "K" if sign > 0 else "−K", "ti": "Ti", "td": "Td"}
    entries = []
    for ax, (term, label) in zip(axes[:-1], terms.items(), strict=False):
        rows = [abs(getattr(each, term)) for each in gains.controllers]
        line = draw(ax, signal, np.abs([getattr(each, term) for each in along]), color=BLUE)
        ax.plot(gains.points, rows, "o", color=BLUE, markersize=4)
        entries = [(line, "scheduled")]
        if single:
            level = ax.axhline(abs(getattr(single, term)), color=GREEN, linestyle="--")
            entries.append((level, "single"))
        if max(rows) > _LOGARITHMIC_FROM * min(rows) > 0:
            ax.set_yscale("log")
            wide = max(rows) > _LOGARITHMIC_FROM**3 * min(rows)
            ax.yaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
            ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            ax.yaxis.set_minor_formatter(NullFormatter())
            ax.tick_params(which="minor", left=False)
        else:
            ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
        name_y(ax, Signal(label))
    points = [check.point for check in checks]
    axes[-1].plot(points, [x.single_ms or np.nan for x in checks], "s", color=GREEN, markersize=3)
    axes[-1].plot(points, [x.ms or np.nan for x in checks], "o", color=BLUE, markersize=4)
    for check in checks:
        if check.ms is None:
            entries += [(axes[-1].axvline(check.point, color=GREY, linestyle=":"), "unstable")]
    axes[-1].set_ylim(0.95, 1.08 * max([1.4, *(x.ms or 0 for x in checks)]))
    name_y(axes[-1], Signal("Ms"))
    legend(axes[0], {name: (handle, name) for handle, name in entries}.values())
    unit = f" [{gains.signal.unit}]" * bool(gains.signal.unit)
    name_x(axes[-1], printable(gains.signal.name + unit))


def plot_sweeps(trial: ScheduleTrial, axes: list[Axes]) -> None:
    """On three axes: the measurement, the error and the actuator."""
    entries, first = [], trial.sweeps[0]
    for sweep, colour in zip(trial.sweeps, (BLUE, ORANGE, GREEN), strict=False):
        time, error = np.array(sweep.time), np.subtract(sweep.setpoint, sweep.measured)
        colour, order = (GREEN, 1.95) if sweep.name == "single" else (colour, 2)
        for ax, values in zip(axes, (sweep.measured, error, sweep.actuator), strict=True):
            line = draw(ax, time, np.array(values), linewidth=1.2, color=colour, zorder=order)
        entries.append((line, sweep.name.removeprefix("scheduled ")))
    time, setpoint = np.array(first.time), np.array(first.setpoint)
    line = draw(axes[0], time, setpoint, color=GREY, linewidth=1, linestyle="--", zorder=1.9)
    legend(axes[0], [*entries, (line, "setpoint")])
    name_y(axes[0], trial.gains.output)
    name_y(axes[1], Signal("Error", trial.gains.output.unit))
    name_y(axes[2], trial.gains.input)
    name_x(axes[2], "Time")
