"""A model's own scenario, with its present gains and with the new ones."""

from matplotlib.axes import Axes

from ...core.record import Signal
from ...core.result import Result
from ._axes import BLUE, GREEN, GREY, ORANGE, Given, draw, legend, name_x, name_y, needed, stack

_TIME_UNITS = ((86400, "d"), (3600, "h"), (1, "s"))
_FEWEST_UNITS = 3


def plot_scenario(result: Result, axes: Given = None, *, loop: int = 0) -> list[Axes]:
    """One retuned loop, on three axes: the measurement, the error and the actuator."""
    pid = needed(result.retuned or None, "scenario")[loop]
    served, made = result.loops[loop], stack(axes, 3)
    duration = pid.current.time[-1] - pid.current.time[0]
    seconds, unit = next(
        (s, name) for s, name in _TIME_UNITS if s == 1 or duration > _FEWEST_UNITS * s
    )
    runs = [("current", pid.current, ORANGE)]
    if not pid.kept:
        runs.append(("tuned", pid.tuned, BLUE))
    if "single" in pid.alternatives:
        runs.insert(1, ("single", pid.alternatives["single"], GREEN))
    entries = []
    for name, choice, colour in runs:
        signals = choice.measured, choice.setpoint - choice.measured, choice.actuator
        for ax, values in zip(made, signals, strict=True):
            line = draw(ax, choice.time / seconds, values, color=colour, linewidth=1.2)
        entries.append((line, name))
    time, setpoint = pid.tuned.time / seconds, pid.tuned.setpoint
    line = draw(made[0], time, setpoint, color=GREY, linewidth=1, linestyle="--", zorder=1.9)
    legend(made[0], [*entries, (line, "setpoint")])
    name_y(made[0], served.output)
    name_y(made[1], Signal("Error", served.output.unit))
    name_y(made[2], Signal("Actuator", served.input.unit))
    name_x(made[2], f"Time [{unit}]")
    return made
