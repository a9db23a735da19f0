"""The long format of historians and Home Assistant: a row for each tag, time and value."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.record import Signal
from .columns import evident_time, find_column, is_signal, with_date
from .table import SAMPLE_ROWS, Cells, Rows, Table, Warn, as_text, split_unit

_TAG = re.compile(
    r"(tag|entity|signal|variable|point|sensor|item|channel|metric|field|topic|key)?(id|name)?"
)
_VALUE = re.compile(r"value|val|state|reading|(mess)?wert|valeur|valor")
_UNIT = re.compile(r"units?|uom|unitofmeasure(ment)?|engunits?")
_QUALITY = re.compile(r"quality|status")
_MOST_TAGS = 20_000


def widened(table: Table, names: Sequence[str], time: str | None, warn: Warn) -> Table:
    """The table with a column for each tag, if it is in the long format; else the table itself.

    ``names`` are the signals that the user asked for.
    """
    if names and all(_is_column(table, name) for name in names):
        return table
    numeric = [index for index in range(len(table.titles)) if is_signal(table, index)]
    values = _titled(table, _VALUE) or numeric
    tags = [i for i in range(len(table.titles)) if set(names) & set(_text(table.sample(i)))]
    tags = [i for i in tags or _titled(table, _TAG) if i not in values]
    tags.sort(key=numeric.__contains__)  # A tag's name serves better than its number.
    if not tags or len(values) != 1 or (not names and set(numeric) - {*values, *tags}):
        return table
    taken = [tags[0], *values]
    clock = (find_column(table, time),) if time else evident_time(table, taken, False)
    clock = with_date(table, clock)
    notes = {pattern: at[0] for pattern in (_UNIT, _QUALITY) if (at := _titled(table, pattern))}

    rows = table.load([*clock, *taken, *notes.values()], warn)
    times = [next(rows.columns) for _ in clock]
    code_of: dict[str, int] = {}
    codes = np.array([code_of.setdefault(tag, len(code_of)) for tag in _text(next(rows.columns))])
    if len(code_of) > _MOST_TAGS:
        raise InputError(f"{table.name} has more than {_MOST_TAGS:,} tags. Save those of the loop.")
    cells = np.array(as_text(next(rows.columns)), object)
    signals = [split_unit(tag) for tag in code_of]
    for pattern, texts in zip(notes, map(_text, rows.columns), strict=True):
        if pattern is _QUALITY:
            cells[[note.lower().startswith("bad") for note in texts]] = ""
        else:
            units = dict(zip(codes.tolist(), texts, strict=True))
            signals = [Signal(s.name, units[code] or s.unit) for code, s in enumerate(signals)]

    def column(index: int, chosen: np.ndarray) -> Cells:
        if index < len(clock):
            return np.array(as_text(times[index]), object)[chosen].tolist()
        return list(np.where(codes[chosen] == index - len(clock), cells[chosen], ""))

    def sample(index: int) -> Cells:
        own = codes == max(index - len(clock), 0)
        return column(index, np.flatnonzero(own)[:SAMPLE_ROWS])

    def load(indices: Sequence[int], warn: Warn) -> Rows:
        chosen = np.flatnonzero(np.isin(codes + len(clock), indices))
        numbers = np.asarray(rows.numbers)[chosen].tolist()
        return Rows((column(index, chosen) for index in indices), numbers)

    return replace(
        table,
        titles=(*(table.titles[index] for index in clock), *code_of),
        signals=(*(table.signals[index] for index in clock), *signals),
        sample=sample,
        load=load,
        time_columns=len(clock),
    )


def _is_column(table: Table, name: str) -> bool:
    try:
        find_column(table, name)
    except InputError:
        return False
    return True


def _titled(table: Table, pattern: re.Pattern[str]) -> list[int]:
    words = (re.sub(r"[\W_]", "", signal.name.lower()) for signal in table.signals)
    return [index for index, word in enumerate(words) if word and pattern.fullmatch(word)]


def _text(cells: Cells) -> list[str]:
    return [cell.strip() for cell in as_text(cells)]
