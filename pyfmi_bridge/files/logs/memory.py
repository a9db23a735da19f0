"""Logs that are already in Python: data frames, dictionaries and arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.errors import InputError
from .columns import is_time_name
from .table import Cells, Table, table_of_columns

_FORMS = (
    "A log is a file's path, a data frame, a dictionary of columns, a two-dimensional array, "
    "or a tuple (time, u, y)."
)


def table_in_memory(source: Any, name: str = "the data") -> Table:
    first_is_time = False
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        named, first_is_time = _frame_columns(source)
    elif hasattr(source, "columns"):
        named = [(title, source[title]) for title in source.columns]
    elif isinstance(source, Mapping):
        named = list(source.items())
    elif isinstance(source, np.ndarray) and source.dtype.names:
        named = [(title, source[title]) for title in source.dtype.names]
    elif isinstance(source, np.ndarray) and source.ndim == 2:
        rows = source.T if source.shape[0] >= source.shape[1] else source
        named, first_is_time = list(enumerate(rows, 1)), True
    elif isinstance(source, tuple | list) and len(source) in (2, 3):
        named = list(zip(("time", "u", "y")[-len(source) :], source, strict=True))
    else:
        raise InputError(_FORMS)
    columns = [column for title, values in named for column in _columns(str(title), values)]
    if not columns:
        raise InputError(f"There are no columns in {name}. {_FORMS}")
    for title, values in columns:
        if len(values) != len(columns[0][1]):
            raise InputError(
                f"In {name}, {title!r} has {len(values)} values and {columns[0][0]!r} has "
                f"{len(columns[0][1])}. All columns need the same length."
            )
    return table_of_columns(
        name,
        [title for title, _ in columns],
        lambda index, rows: _cells(columns[index][1][:rows]),
        first_is_time=first_is_time,
    )


def _frame_columns(frame: Any) -> tuple[list[tuple[Any, Any]], bool]:
    """The columns, after the index if that can be the time; and whether it must be."""
    named = [(title, frame.iloc[:, index]) for index, title in enumerate(frame.columns)]
    has_time = any(is_time_name(str(title)) for title in frame.columns)
    if frame.index.dtype.kind in "Mmf" and not has_time:
        return [(frame.index.name or "time", frame.index), *named], True
    if frame.index.name is not None and frame.index.name not in frame.columns:
        return [(frame.index.name, frame.index), *named], False
    return named, False


def _columns(title: str, values: Any) -> list[tuple[str, np.ndarray]]:
    """A matrix ``u`` gives the columns ``u1``, ``u2`` and so on."""
    try:
        array = values.filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{title!r} is not an array of numbers. {_FORMS}") from None
    if array.ndim == 2:
        rows = array.T if array.shape[0] >= array.shape[1] else array
        if len(rows) > 1:
            return [(f"{title}{index}", row) for index, row in enumerate(rows, 1)]
        array = array.ravel()
    if array.ndim != 1 or array.dtype.kind == "c":
        raise InputError(f"{title!r} must have one real value for each sample. {_FORMS}")
    return [(title, array)]


def _cells(values: np.ndarray) -> Cells:
    if values.dtype.kind in "biuf":
        return values.astype(float)
    if values.dtype.kind == "m":
        return [f"{value!r} s" for value in (values / np.timedelta64(1, "s")).tolist()]
    return [str(value) for value in values]
