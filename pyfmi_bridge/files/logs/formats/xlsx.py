"""Excel workbooks: each sheet that holds columns of numbers is a table."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ...text import MEGABYTE
from ..grid import Line, find_table
from ..table import Table

MAX_BYTES = 100 * MEGABYTE

_MAX_UNPACKED_BYTES = 1000 * MEGABYTE
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def recognizes(path: Path, head: bytes) -> bool:
    return head.startswith((_ZIP, _OLD_OFFICE))


def read(path: Path) -> Iterator[Table]:
    import openpyxl

    with path.open("rb") as stream:
        with _explained(path):
            if (
                sum(part.file_size for part in zipfile.ZipFile(stream).infolist())
                > _MAX_UNPACKED_BYTES
            ):
                raise InputError(
                    f"{path} unpacks to more than the limit of {_MAX_UNPACKED_BYTES // MEGABYTE} "
                    "MB. Save the sheet with the log as CSV."
                )
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            name = f"{path}, sheet {sheet.title!r}" if len(sheets) > 1 else str(path)
            if table := find_table(name, _lines(sheet, path), "row"):
                yield table


def _lines(sheet: Any, path: Path) -> Iterator[Line]:
    sheet.reset_dimensions()  # Some programs declare a size that cuts the table short.
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _explained(path):
            number, row = next(rows, (0, ()))
        if not number:
            return
        yield number, [_text(value) for value in row]


def _text(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent, no reader can take its point for a thousands separator.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else str(value)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{path} is damaged, has a password, or is no .xlsx workbook. "
            "Open it and save it as .xlsx or CSV."
        ) from error
