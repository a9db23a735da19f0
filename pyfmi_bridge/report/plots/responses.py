"""Closed-loop steps, and what robustness costs."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from ...core.errors import InputError
from ...core.record import Signal
from ...core.result import Candidate, Comparison, Response, Result
from ..tradeoff import Option, tradeoff
from ..wording import time_unit
from ._axes import (
    BLUE,
    GREY,
    ORANGE,
    Given,
    contenders,
    draw,
    legend,
    name_x,
    name_y,
    pen,
    stack,
)

_SLOWEST_SHOWN = 5
"""A sluggish candidate is followed for this many times the quickest one's response."""
_SETTLED = 0.02
_NOISE_BAND = 2.0
"""In multiples of the range of a response's last tenth, which is noise where it has settled."""


def plot_response(
    subject: Result | Comparison, axes: Given = None, *, kind: str = "load", loop: int = 0
) -> list[Axes]:
    """Each candidate after a ``load`` or ``setpoint`` step in one loop, scaled to a unit step.

    It takes one axes for each of the plant's outputs, and a last one for this loop's input.
    """
    result, rows = contenders(subject)
    shown = list(responses(rows, kind, loop))
    if not shown:
        raise InputError(f"There is no {kind!r} response of loop {loop} to plot.")
    *outputs, below = stack(axes, len(result.loops) + 1)
    ends = [_end(row, response) for _, row, response in shown]
    end = min(max(ends), _SLOWEST_SHOWN * min(ends))
    entries = []
    for index, row, response in shown:
        seen = slice(int(np.searchsorted(response.time, end)) + 1)
        time = response.time[seen]
        for ax, values in zip(outputs, response.y.T, strict=True):
            draw(ax, time, values[seen] / response.size, **pen(index))
        # From the working point, so that a jump at the step shows.
        moves = np.r_[0, response.u[seen, loop] / response.size]
        entries.append((draw(below, np.r_[0, time], moves, **pen(index)), row.name))
    for number, (ax, served) in enumerate(zip(outputs, result.loops, strict=True)):
        target = float(kind == "setpoint" and number == loop)
        ax.axhline(target, color=GREY, linewidth=0.7, zorder=1.8)
        name_y(ax, served.output, "Δ ")
        if len(outputs) > 1:
            _match_other_steps(ax, rows, kind, number)
    name_y(below, result.loops[loop].input, "Δ ")
    name_x(below, f"Time after the step [{time_unit(result)}]")
    below.set_xlim(-0.015 * end, end)
    if len(rows) > 1:
        legend(outputs[0], entries)
    return [*outputs, below]


def responses(
    rows: Sequence[Candidate], kind: str, loop: int | None = None
) -> Iterator[tuple[int, Candidate, Response]]:
    """An unstable candidate would dwarf the others, so it is left out unless it is alone."""
    any_stable = any(row.stable and row.verification for row in rows)
    for index, row in enumerate(rows):
        if row.verification and (row.stable or not any_stable):
            for response in row.verification.responses:
                if response.kind == kind and loop in (None, response.loop) and len(response.time):
                    yield index, row, response


def _end(row: Candidate, response: Response) -> float:
    """A little after the outputs have settled."""
    time = response.time
    if not (row.verification and row.verification.performance):
        return float(time[-1]) or 1.0
    tail = response.y[time >= 0.9 * time[-1]]
    band = np.maximum(_SETTLED * np.ptp(response.y, axis=0), _NOISE_BAND * np.ptp(tail, axis=0))
    moving = np.flatnonzero((np.abs(response.y - tail.mean(axis=0)) > band).any(axis=1))
    settled = time[moving[-1]] if len(moving) else 0.0
    return float(min(1.4 * settled, time[-1]) or time[-1])


def _match_other_steps(ax: Axes, rows: Sequence[Candidate], kind: str, output: int) -> None:
    """One scale along a row of the matrix, so that weak coupling looks weak."""
    values = np.concatenate([step.y[:, output] / step.size for *_, step in responses(rows, kind)])
    values = values[np.abs(values) < 1e150]
    ax.update_datalim([(0, values.min(initial=0)), (0, values.max(initial=0))])
    ax.autoscale_view()


def plot_tradeoff(
    result: Result, axes: Given = None, *, loop: int = 0, options: Sequence[Option] | None = None
) -> list[Axes]:
    """Robust designs for other bounds on Ms, on two axes: the load IAE, and the noise gain.

    ``options`` spares the designs where ``tradeoff(result)`` has made them already.
    """
    options = tradeoff(result) if options is None else options
    points = sorted(
        (option.predicted[loop] for option in options if option.predicted and option.robust),
        key=lambda point: point.ms,
    )
    own = result.loops[loop].predicted
    if own is None:
        raise InputError("This result has no controller whose robustness could be traded.")
    above, below = stack(axes, 2)
    for ax, field in (above, "iae"), (below, "noise_gain"):
        values = np.array([getattr(point, field) for point in (*points, own)], dtype=float)
        (curve,) = ax.plot([point.ms for point in points], values[:-1], "o-", color=BLUE, ms=4)
        (mark,) = ax.plot(own.ms, values[-1], "o", color=ORANGE, ms=9, mfc="none", mew=1.8)
        ax.set_ylim(0, 1.15 * np.max(values, where=np.isfinite(values), initial=0) or 1)
    legend(above, [(curve, "robust designs"), (mark, "this result")])
    name_y(above, Signal("Load IAE"))
    name_y(below, Signal("Noise gain"))
    name_x(below, "Ms (more robust to the left)")
    return [above, below]
