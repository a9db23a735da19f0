"""CSV files in which users' text stays text when a spreadsheet opens them."""

import csv
import io
import re
from collections.abc import Iterable

_FORMULA = re.compile(r"'*\s*[-=+@]|'*[\t\r]")


def csv_line(cells: Iterable[str | float | None]) -> str:
    """One row. Numbers keep every digit; text that looks like a formula gets an apostrophe."""
    stream = io.StringIO()
    # The writer quotes only the line ends that it is told of.
    csv.writer(stream, lineterminator="\r\n").writerow(
        f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells
    )
    return stream.getvalue()[:-2] + "\n"


def without_apostrophe(cell: str) -> str:
    """The text that ``csv_line`` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
