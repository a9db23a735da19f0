"""Finding the table in rows of text: past titles and units, and without notes and totals."""

import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from ...core.errors import InputError
from ...core.record import Signal
from ..spreadsheet import without_apostrophe
from .columns import is_time_name
from .numbers import is_missing, is_number
from .stamps import TIME_UNITS, is_stamp
from .table import MAX_ROWS, SAMPLE_ROWS, Cells, Rows, Table, Warn, split_unit

Line = tuple[int, list[str]]
"""A row's number and its cells."""

HEAD_ROWS = 1000
"""The table must be well under way within so many rows."""

MAX_COLUMNS = 20_000

_ROWS_AT_ONCE = 20_000
_JOINT = "\x1f"
_UNIT = re.compile(
    r"[\[(].*[\])]|.*[%°].*|\w{1,4}/\w{1,4}|deg ?[cf]?|[kmµ]?(v|a|w|pa|bar|m|g|n|l|hz)"
    r"|[ckf1-]|psi|rpm|rad|ppm|percent|volts?|units?|h+:mm.*|yyyy.*"
)
_NOTE = re.compile(
    r"\s*(# |//|(grand |sub)?total|sum|mean|average|avg|min|max|median|count|std)", re.IGNORECASE
)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def find_table(
    name: str, lines: Iterator[Line], row_word: str, separator: str = ""
) -> Table | None:
    """The table in these lines, or None if they hold no two columns of numbers."""
    lines = (line for line in lines if any(line[1]))
    head = list(islice(lines, HEAD_ROWS))
    if any(len(cells) > MAX_COLUMNS for _, cells in head):
        raise InputError(f"{name} has more than {MAX_COLUMNS:,} columns. Give each sample a row.")
    data_start = _first_data_row([cells for _, cells in head])
    if data_start is None:
        return None
    first, numeric = data_start
    start = first
    header = _header([cells for _, cells in head[:start]], numeric)
    if header is None and _counts_columns(head[start][1]):
        header = start
    widths = sorted(len(cells) for _, cells in head[start:])
    units: list[str] = []
    if header is None:
        titles = [""] * widths[len(widths) // 2]
    else:
        titles = [_title(cell) for cell in head[header][1]]
        titles[0] = titles[0].lstrip("#%/ ") if re.match(r"#|[%/]+ ", titles[0]) else titles[0]
        start = header + 1
        while start < first and not any(is_value(cell) and cell != "1" for cell in head[start][1]):
            if _is_units(head[start][1], numeric):
                units = [cell.strip(" []()") for cell in head[start][1]]
            start += 1
    titles = [title or str(index + 1) for index, title in enumerate(titles)]
    signals = [split_unit(title) for title in titles]
    for index, unit in enumerate(units[: len(signals)]):
        if unit and unit != "-":
            signals[index] = Signal(signals[index].name, unit)
    body = _Body(
        name,
        row_word,
        chain(head[start:], lines),
        titles,
        widths[len(widths) // 5],
        numeric[0],
    )

    def sample(index: int) -> Cells:
        rows = head[start : start + SAMPLE_ROWS]
        return [cells[index] for _, cells in rows if index < len(cells)]

    return Table(
        name, tuple(titles), tuple(signals), sample, body.load, row_word, separator, header is None
    )


def _counts_columns(cells: list[str]) -> bool:
    """The header that pandas gives a table without names."""
    numbers = cells if cells[0] else cells[1:]
    return len(numbers) > 2 and numbers == list(map(str, range(len(numbers))))


def _title(cell: str) -> str:
    return without_apostrophe(" ".join(cell.replace("\ufeff", "").split()))


def _is_word(cell: str) -> bool:
    return not (is_value(cell) or is_missing(cell))


def _first_data_row(rows: list[list[str]]) -> tuple[int, list[int]] | None:
    """That row's index, and the columns that hold values."""
    late = rows[len(rows) // 2 :][-60:]
    numeric = [
        index
        for index in range(max(map(len, late), default=0))
        if sum(is_value(row[index]) for row in late if index < len(row)) > len(late) / 20
    ]

    def is_data(row: list[str]) -> bool:
        cells = [row[index] for index in numeric if index < len(row)]
        values = sum(map(is_value, cells))
        return values >= 2 and values > 2 * sum(map(_is_word, cells))

    # A title may hold numbers too, but then the header is still to come.
    for start in (index for index, row in enumerate(rows) if is_data(row)):
        if _header(rows[:start], numeric) is not None and all(map(is_data, rows[start:][:3])):
            return start, numeric
        if _header(rows[start : start + 30], numeric) is None:
            return start, numeric
    return None


def _header(rows: list[list[str]], numeric: list[int]) -> int | None:
    """Of the last run of rows that could name the columns of values, the one that does it best."""
    scores: list[tuple[bool, bool, int, int, int]] = []
    for index, row in enumerate(rows):
        cells = [_title(row[column]) for column in numeric if column < len(row)]
        words = {cell for cell in cells if _is_word(cell)}
        names = [split_unit(word).name for word in words]
        times = [1 if " " in name else 2 for name in names if is_time_name(name)]
        has_values = any(map(is_value, cells))
        if has_values:  # Such as "time,0,1"; but "12,Bad,Bad Input" is data.
            is_header = len(cells) == len(numeric) and bool(times) and cells[0] in words
        else:
            is_header = len(words) >= max(2 - ("" in cells[:1]), len(numeric) / 2)
        if is_header:
            scores = scores if scores and scores[-1][-1] == index - 1 else []
            is_names = not _is_units(row, numeric)
            scores.append((not has_values, is_names, max(times, default=0), len(words), index))
    return max(scores)[-1] if scores else None


def _is_units(row: list[str], numeric: list[int]) -> bool:
    cells = [row[index].strip().lower() for index in numeric if index < len(row)]
    cells = [cell for cell in cells if cell]
    if set(cells) <= {"1"} or any(is_value(cell) and cell != "1" for cell in cells):
        return False
    units = sum(bool(_UNIT.fullmatch(cell)) or cell in TIME_UNITS for cell in cells)
    return units >= len(cells) / 2 or cells[0] in TIME_UNITS


class _Body:
    """The rows below the header, which can be read once."""

    def __init__(
        self,
        name: str,
        row_word: str,
        lines: Iterator[Line],
        titles: list[str],
        least: int,
        label: int,
    ) -> None:
        self.name, self.row_word, self.lines = name, row_word, lines
        self.titles, self.width = titles, len(titles)
        self.least = min(least, self.width)
        """The number of cells below which a row has lost some."""
        self.label = label
        """The first column of values, where a row of totals says what it is."""

    def load(self, indices: Sequence[int], warn: Warn) -> Rows:
        numbers = array("q")
        # Joined into a few long strings, a million cells take a fifth of the memory.
        pieces: list[list[str]] = [[] for _ in indices]
        incomplete: list[int] = []
        rows = self.data_rows(incomplete)
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            numbers.extend(number for number, _ in chunk)
            if len(numbers) > MAX_ROWS:
                raise InputError(
                    f"{self.name} has more than {MAX_ROWS:,} rows. Save the part with the test."
                )
            for column, index in zip(pieces, indices, strict=True):
                column.append(
                    _JOINT.join([cells[index].replace(_JOINT, "?") for _, cells in chunk])
                )
        if incomplete:
            warn(
                f"{self.name}: {len(incomplete)} incomplete {self.row_word}(s) left out, "
                f"the first being {self.row_word} {incomplete[0]}."
            )
        columns = (_JOINT.join(column).split(_JOINT) if column else [] for column in pieces)
        return Rows(columns, numbers)

    def data_rows(self, incomplete: list[int]) -> Iterator[Line]:
        width, label = self.width, self.label
        for number, cells in self.lines:
            first = cells[label] if label < len(cells) else ""
            if not first[:1].isdigit() and self.is_note(first, cells):
                self.check_header(number, cells)
                continue
            if len(cells) < self.least:
                if not is_value(first):
                    continue
                incomplete.append(number)
                cells = ["nan"] * width
            elif len(cells) < width:
                cells = cells + [""] * (width - len(cells))
            elif len(cells) > width and any(map(is_number, cells[width:])):
                raise InputError(
                    f"{self.name}, {self.row_word} {number}: there are {len(cells)} cells under "
                    f"{width} names. Name every column; and if commas part the cells, "
                    "write numbers without them."
                )
            yield number, cells

    def check_header(self, number: int, cells: list[str]) -> None:
        titles = list(map(_title, cells[: self.width]))
        if titles != self.titles and sorted(titles) == sorted(self.titles):
            raise InputError(
                f"{self.name}, {self.row_word} {number}: the columns change their order. "
                "Cut the log there."
            )

    @staticmethod
    def is_note(first: str, cells: list[str]) -> bool:
        """A comment, a row of totals, the header once more, or a row of blanks."""
        return bool(_NOTE.match(first)) or not any(
            is_value(cell) or (is_missing(cell) and cell.strip("- \t")) for cell in cells
        )
