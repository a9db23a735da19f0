"""Reports for the terminal and for report.txt, in 80 columns."""

import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from ..core.result import Comparison, Result
from .document import Block, Bullets, Code, Document, Facts, Gains, Paragraph, Table
from .outline import comparison_document, result_document
from .wording import printable

_WIDTH = 80
_INDENT = "  "
_GAP = "  "
_ROOM = _WIDTH - len(_INDENT)
_WIDEST_CELL = 26


def result_text(result: Result) -> str:
    """The verdict, the gains to paste and the evidence."""
    return document_text(result_document(result))


def comparison_text(comparison: Comparison) -> str:
    """The controllers of a comparison, side by side."""
    return document_text(comparison_document(comparison))


def document_text(document: Document) -> str:
    lines = _wrap(f"{document.headline.upper()}: {document.subject}", _WIDTH)
    lines += _wrap(document.verdict, _WIDTH)
    for section in document.sections:
        for index, block in enumerate(section.blocks):
            lines += [""] if index else ["", section.title]
            lines += [_INDENT + line for line in _block(block)]
    return "".join(line.rstrip() + "\n" for line in lines)


def _block(block: Block) -> Iterator[str]:
    yield from _wrap(getattr(block, "title", ""), _ROOM)
    match block:
        case Paragraph(text):
            yield from _wrap(text, _ROOM)
        case Bullets(items):
            for item in items:
                yield from _hanging("- ", item)
        case Code(_, text, shell=True):
            yield from _command(text)
        case Code(_, text):
            yield from _hanging(_INDENT, text)
        case Facts(pairs):
            width = min(max(cell_len(printable(name)) for name, _ in pairs), _WIDEST_CELL)
            for name, value in pairs:
                cells = _wrap(name, width), _wrap(value, _ROOM - width - len(_GAP))
                for left, right in zip_longest(*cells, fillvalue=""):
                    yield left + _padding(left, width) + _GAP + right
        case Gains(_, forms):
            for form, settings in forms:
                if not isinstance(settings, str):
                    settings = _GAP.join(f"{name}={value}" for name, value in settings)
                yield from _hanging(f"{_INDENT}{form:10}", settings)
        case Table():
            yield from _table(block)


def _command(text: str) -> Iterator[str]:
    """Broken between words only, so that it can be pasted.

    On Windows it stays on one line, since cmd and PowerShell continue a line in different ways.
    """
    line = " "
    for word in re.findall(r"""(?:'[^']*'|"[^"]*"|[^ '"])+""", text):
        if os.name != "nt" and line.strip() and cell_len(f"{line} {word}") > _ROOM - 2:
            yield f"{line} \\"
            line = " " + _INDENT
        line += f" {printable(word)}"
    yield line


def _table(table: Table) -> Iterator[str]:
    """Headings wrap where room is short; columns that still do not fit follow in a second part."""
    count = len(table.header)
    columns = [
        [row[index] for row in table.rows if index < len(row) - (len(row) < count)]
        for index in range(count)
    ]
    widths = _widths(columns, [[heading] for heading in table.header])
    if _span(widths) > _ROOM:
        widths = _widths(columns, [heading.split() for heading in table.header])
    parts = [[0]]
    for index in range(1, count):
        if _span([widths[shown] for shown in (*parts[-1], index)]) > _ROOM:
            parts.append([0])
        parts[-1].append(index)
    for part in parts:
        if part is not parts[0]:
            yield ""
        for row in (table.header, *table.rows):
            yield from _row(row, part, widths)


def _widths(columns: list[list[str]], headings: list[list[str]]) -> list[int]:
    return [
        min(max([1, *(cell_len(printable(cell)) for cell in cells + words)]), _WIDEST_CELL)
        for cells, words in zip(columns, headings, strict=True)
    ]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _row(row: Sequence[str], part: list[int], widths: list[int]) -> Iterator[str]:
    *cells, remark = row if len(row) < len(widths) else (*row, "")
    shown = [index for index in part if index < len(cells)]
    wrapped = [_wrap(cells[index], widths[index]) for index in shown]
    for line in zip_longest(*wrapped, fillvalue=""):
        padded = [
            _padding(text, widths[index]) + text if index else text + _padding(text, widths[0])
            for index, text in zip(shown, line, strict=True)
        ]
        yield _GAP.join([*padded, remark if len(shown) < len(part) else ""])
        remark = ""


def _padding(text: str, width: int) -> str:
    return " " * (width - cell_len(text))


def _hanging(lead: str, text: str) -> Iterator[str]:
    for index, line in enumerate(_wrap(text, _ROOM - len(lead))):
        yield (" " * len(lead) if index else lead) + line


def _wrap(text: str, width: int) -> list[str]:
    lines = (
        line
        for paragraph in text.split("\n")
        for line in textwrap.wrap(printable(paragraph), width, break_on_hyphens=False)
    )
    # textwrap counts characters, and some take two columns.
    return [piece for line in lines for piece in chop_cells(line, max(width, 2))]
