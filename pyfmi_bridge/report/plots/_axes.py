"""What all plots share: colours, axes, labels that stay text, and lines of bounded size."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.record import Signal
from ...core.result import Candidate, Comparison, Result
from ..candidates import all_candidates
from ..wording import printable

# Told apart with any colour vision, and by their dashes in black and white.
BLUE, ORANGE, GREEN, GREY = "#1463ac", "#d55e00", "#00875f", "#667180"
_COLOURS = (BLUE, ORANGE, GREEN, "#a64d8c", "#b58500", "#3b9fd1", "#333333")
_DASHES = ("-", "--", "-.", (0, (1.2, 1.2)))

_BUCKETS = 700
_DRAWABLE = 1e150
_LABEL_WIDTH = 17
_LABEL_LINES = 3
_LONGEST_ENTRY = 40

Given = Axes | Iterable[Axes] | None
_Part = TypeVar("_Part")


def stack(axes: Given, count: int) -> list[Axes]:
    """The caller's axes, or so many new ones, one above the other."""
    if axes is None:
        from matplotlib import pyplot

        size = (6.4, 2.4 + 1.2 * count)
        _, axes = pyplot.subplots(count, sharex=True, figsize=size, layout="constrained")
    given = list(np.ravel(np.array(axes, dtype=object)))
    if len(given) != count:
        raise InputError(f"This plot needs {count} axes, but was given {len(given)}.")
    return given


def needed(part: _Part | None, name: str) -> _Part:
    if part is None:
        raise InputError(f"This result has no {name} to plot.")
    return part


def contenders(subject: Result | Comparison) -> tuple[Result, tuple[Candidate, ...]]:
    if isinstance(subject, Comparison):
        return subject.base, subject.rows
    return subject, all_candidates(subject)


def pen(index: int) -> dict[str, Any]:
    """A candidate looks the same in every plot; the first is on top."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "zorder": 2.5 - index / 1000,
    }


def draw(ax: Axes, time: Array, values: Array, *, held: bool = False, **style: Any) -> Artist:
    """A line that keeps every extreme, but no more points than can be seen."""
    drawable = np.abs(values) < _DRAWABLE
    time, values = time[drawable], values[drawable]
    if held and len(time):
        changes = np.flatnonzero(values[1:] != values[:-1])
        corners = np.column_stack([changes, changes + 1]).ravel()
        time = np.concatenate([time[:1], time[changes + 1].repeat(2), time[-1:]])
        values = np.concatenate([values[:1], values[corners], values[-1:]])
    if len(time) > 3 * _BUCKETS:
        starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], _BUCKETS)))
        parts = np.split(values, starts[1:])
        picks = starts[:, None] + [[part.argmin(), part.argmax()] for part in parts]
        kept = np.unique([0, *picks.ravel(), len(time) - 1])
        time, values = time[kept], values[kept]
    ax.margins(x=0)
    return ax.plot(time, values, **style)[0]


def name_y(ax: Axes, signal: Signal, prefix: str = "") -> None:
    """Long names break at their dots, and lose their start rather than their end."""
    words = re.findall(rf"[^. ]{{1,{_LABEL_WIDTH}}}[. ]?|.", prefix + printable(signal.name))
    if signal.unit:
        words.append(f" [{shortened(signal.unit, _LABEL_WIDTH)}]")
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1] + word) > _LABEL_WIDTH:
            lines.append("")
        lines[-1] += word
    if len(lines) > _LABEL_LINES:
        lines = ["…" + lines[-_LABEL_LINES], *lines[1 - _LABEL_LINES :]]
    ax.set_ylabel("\n".join(map(str.strip, lines)), parse_math=False, usetex=False)


def name_x(ax: Axes, text: str) -> None:
    ax.set_xlabel(text, parse_math=False, usetex=False)


def legend(ax: Axes, entries: Iterable[tuple[Any, str]]) -> None:
    """Above the axes, where it hides nothing."""
    pairs = [(handle, shortened(name, _LONGEST_ENTRY)) for handle, name in entries]
    if not pairs:
        return
    # In characters of the legend's font; a handle and its gaps take six.
    characters = ax.bbox.width / ax.figure.dpi * 13.5
    lengths = np.array([len(name) + 6 for _, name in pairs])
    columns = max(
        count
        for count in range(1, len(pairs) + 1)
        if count == 1 or sum(map(max, np.array_split(lengths, count))) <= characters
    )
    # Matplotlib drops a label that starts with "_", and reads one with "$" as a formula.
    made = ax.legend(
        [handle for handle, _ in pairs],
        ["-"] * len(pairs),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0.1,
        borderpad=0.2,
        columnspacing=1.2,
        handletextpad=0.5,
        labelspacing=0.25,
    )
    for text, (_, name) in zip(made.get_texts(), pairs, strict=True):
        text.set(text=name, parse_math=False, usetex=False)
    made.rows = -(-len(pairs) // columns)  # type: ignore[attr-defined]


def shortened(text: str, length: int) -> str:
    text = printable(text)
    return text if len(text) <= length else f"{text[: length // 2 - 1]}…{text[-length // 2 :]}"
