"""CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from ....core.errors import InputError
from ...text import MEGABYTE, open_text
from ..grid import HEAD_ROWS, Line, find_table, is_value
from ..table import Table

MAX_BYTES = 300 * MEGABYTE

_MOST_LINES_IN_A_ROW = 10
# A unit in brackets belongs to the name before it, and a time of day to its date.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\S+(?:\s[\[(][^\])]*[\])]|(?<=[0-9]) [0-9]{1,2}:[0-9]\S*(?: [AP]M)?)?)'
)


def recognizes(path: Path, head: bytes) -> bool:
    """Text has no mark of its own: it is what is left."""
    return False


def read(path: Path) -> Iterator[Table]:
    with open_text(path, MAX_BYTES) as stream:
        head = list(islice(stream, HEAD_ROWS))
        if max(map(len, head), default=0) > MEGABYTE:
            raise InputError(f"{path} has a line of more than 1 MB. Give each sample a line.")
        separator = _separator(head)
        lines = _lines(chain(head, stream), separator, path)
        if table := find_table(str(path), lines, "line", separator):
            yield table


def _separator(head: list[str]) -> str:
    """The one that parts the later lines into values. A comma may also be a decimal mark."""
    filled = [line for line in head if any(map(str.isdigit, line[:1000]))]
    late = [line[:10_000] for line in filled[len(filled) // 2 :][-20:]]
    shares = {}
    for separator in "\t;| ,":
        rows = [cells for line in late for _, cells in _lines([line], separator, Path())]
        values = [sum(map(is_value, row)) for row in rows]
        if sum(count >= 2 for count in values) > len(rows) / 4:
            if separator not in ", ":
                return separator
            shares[separator] = sum(values) / sum(bool(cell) for row in rows for cell in row)
    return max(shares, key=shares.__getitem__, default=",")


def _lines(text: Iterable[str], separator: str, path: Path) -> Iterator[Line]:
    if separator == " ":
        for number, line in enumerate(text, 1):
            cells = _SPACED_CELL.findall(line.removeprefix("#"))
            yield number, [quoted or bare for quoted, bare in cells]
        return
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for row in reader:
            if reader.line_num - number > _MOST_LINES_IN_A_ROW:
                raise csv.Error
            yield number + 1, row
            number = reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, line {number + 1}: a cell does not end. Close or remove its quotation mark."
        ) from None
