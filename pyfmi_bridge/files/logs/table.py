"""What every kind of log is read into: named columns, of which only some are ever loaded."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.record import Signal

MAX_ROWS = 5_000_000
SAMPLE_ROWS = 300

Cells = list[str] | Array
"""One column: text that is yet to be understood, or numbers."""

Warn = Callable[[str], None]

_UNIT_IN_TITLE = re.compile(r"(.*\S)\s*(?:[(（]([^()]{1,20})[)）]|\[([^\[\]]{1,20})\])")
_NOT_A_UNIT = re.compile(r"[\d, ]+")


@dataclass(frozen=True)
class Rows:
    """The loaded part of a table."""

    columns: Iterator[Cells]
    """One after the other, since a long column of text takes much memory."""
    numbers: Sequence[int]
    """Each row's line, or row number, as the user's editor shows it."""


@dataclass(frozen=True)
class Table:
    name: str
    titles: tuple[str, ...]
    """The header's cells, as they stand."""
    signals: tuple[Signal, ...]
    sample: Callable[[int], Cells]
    """A column's first cells."""
    load: Callable[[Sequence[int], Warn], Rows]
    row_word: str = "row"
    separator: str = ""
    first_is_time: bool = False
    """The first column is the time whatever its name, provided that it rises."""
    simulated: bool = False
    """A time that is repeated marks an event, never a coarse clock."""
    time_columns: int = 0
    """Of a log in the long format: so many columns come before the tags, and hold the time."""


def split_unit(title: str) -> Signal:
    """``Flow (l/min)`` has a unit; ``der(x)`` and ``x[1]`` are Modelica's names."""
    match = _UNIT_IN_TITLE.fullmatch(title)
    if not match or match[1] in ("der", "pre") or _NOT_A_UNIT.fullmatch(match[2] or match[3]):
        return Signal(title)
    return Signal(match[1], (match[2] or match[3]).strip())


def table_of_columns(
    name: str,
    titles: Sequence[str],
    column: Callable[[int, int | None], Cells],
    signals: Sequence[Signal] | None = None,
    **traits: Any,
) -> Table:
    """A table whose columns are at hand: ``column(index, rows)`` gives so many rows, or all."""

    def load(indices: Sequence[int], warn: Warn) -> Rows:
        columns = [column(index, None) for index in indices]
        return Rows(iter(columns), range(1, len(columns[0]) + 1))

    return Table(
        name,
        tuple(titles),
        tuple(signals or map(split_unit, titles)),
        lambda index: column(index, SAMPLE_ROWS),
        load,
        **traits,
    )


def as_text(cells: Cells) -> list[str]:
    return list(map(repr, cells.tolist())) if isinstance(cells, np.ndarray) else cells
