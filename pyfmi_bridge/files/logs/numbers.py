"""Numbers as loggers and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .table import Cells

_MISSING = re.compile(
    r"|-+|\?+|[-+]?(nan|inf(inity)?)|na|nat|<na>|n/a|null|none|nil|#.*[!?a]|unavailable|unknown"
)
_SWITCH = {
    **dict.fromkeys(("true", "on", "open", "heating", "running"), 1.0),
    **dict.fromkeys(("false", "off", "closed", "idle", "stopped"), 0.0),
}
"""The states of switches, valves, thermostats and pumps, as their loggers write them."""
_SIGNS = str.maketrans("−–’", "--'")
_PARTS = re.compile(
    r"([-+]?)\s?([0-9]{1,3}(?:['\s][0-9]{3})+(?:[.,][0-9]+)?|[0-9.,]*[0-9]\.?)"
    r"(?:[eEdD]([-+]?[0-9]+))?\s*((?:[%°]|[^\W\d_])[^\s,;:]{0,11})?"
)
_WITH_POINT = re.compile(r"([0-9]*|[1-9][0-9]{0,2}(,[0-9]{2})*(,[0-9]{3})+)(\.[0-9]*)?")
_WITH_COMMA = re.compile(r"([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?")
_THOUSANDS = re.compile(r"['\s]")
_ACCOUNTING = re.compile(r"^(?:\(([0-9.,]+)\)|([0-9.,]+)-)$")
_TAG = re.compile(r"[0-9]+(?![KM][WV]$)[A-Z]{2}")
"""An instrument's name, such as 10FIC101."""
_LONGEST_NUMBER = 60

Place = Callable[[int], str]
"""Names the file and the line of a row."""


@dataclass(frozen=True)
class Numbers:
    values: Array
    """NaN where there is no number."""
    unreadable: dict[int, str]
    """The cells that hold something else than a number or a mark for a missing one."""
    unit: str = ""


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip().lower()))


def is_number(cell: str) -> bool:
    with_point, with_comma, _ = _readings(cell)
    return with_point is not None or with_comma is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    readings = [_readings(cell) for cell in cells]
    return {"," if a is None else "." for a, b, _ in readings if (a is None) != (b is None)}


def read_numbers(cells: Cells, place: Place, marks: set[str], separator: str = "") -> Numbers:
    """``marks`` are the decimal marks of the whole file, for a column that does not show one."""
    if isinstance(cells, np.ndarray):
        return Numbers(_finite(cells), {})
    if "," not in marks and (marks or separator != ";"):
        try:
            return Numbers(_finite(np.fromiter(map(float, cells), float, len(cells))), {})
        except ValueError:
            pass
    with_point, with_comma = np.full((2, len(cells)), math.nan)
    unreadable: dict[int, str] = {}
    units: dict[str, int] = {}
    for row, cell in enumerate(cells):
        point, comma, unit = _readings(cell)
        if point is not None:
            with_point[row] = point
        if comma is not None:
            with_comma[row] = comma
        if point is None and comma is None and not is_missing(cell):
            unreadable[row] = cell
        if unit:
            units.setdefault(unit, row)
    if len(units) > 1:
        (first, _), (second, row) = list(units.items())[:2]
        raise InputError(
            f"{place(row)}: {cells[row]!r} is in {second} and an earlier row is in {first}. "
            "Give the whole column one unit."
        )
    values = _choose(with_point, with_comma, cells, place, marks, separator)
    return Numbers(_finite(values), unreadable, next(iter(units), ""))


def _choose(
    with_point: Array,
    with_comma: Array,
    cells: list[str],
    place: Place,
    marks: set[str],
    separator: str,
) -> Array:
    """Each cell's value, where one such as ``1,234`` can be read in two ways."""
    no_point, no_comma = np.isnan(with_point), np.isnan(with_comma)
    unclear = np.flatnonzero(~no_point & ~no_comma & (with_point != with_comma))
    own = {
        mark
        for mark, proof in ((".", no_comma > no_point), (",", no_point > no_comma))
        if proof.any()
    }
    marks = own or marks
    if len(unclear) and len(marks) != 1:
        has_commas = any("," in cells[row] for row in unclear)
        # A column that passes from 999 to 1.000 has hardly dropped to 1.
        has_hundreds = (np.abs(with_point[with_point == with_comma]) >= 100).any()
        if not has_commas and not (separator == ";" and has_hundreds):
            marks = {"."}
        elif has_commas and separator == ";" and not has_hundreds:
            marks = {","}
        else:
            row = unclear[0]
            raise InputError(
                f"{place(row)}: {cells[row]!r} may be {with_comma[row]:g} or {with_point[row]:g}. "
                "Save the log with decimal points and without thousands separators."
            )
    use_comma = ~no_comma if marks == {","} else no_point
    return np.where(use_comma, with_comma, with_point)


def _readings(cell: str) -> tuple[float | None, float | None, str]:
    """The value if the decimal mark is a point, the value if it is a comma, and the unit."""
    cell = cell.strip()
    if len(cell) > _LONGEST_NUMBER or _TAG.match(cell):
        return None, None, ""
    match = _PARTS.fullmatch(cell) or _PARTS.fullmatch(_plainly(cell))
    if not match:
        value = _SWITCH.get(cell.lower())
        return value, value, ""
    sign, digits, exponent, unit = match.groups()
    digits, exponent = _THOUSANDS.sub("", digits), f"e{exponent or 0}"
    point = comma = None
    if _WITH_POINT.fullmatch(digits):
        point = float(sign + digits.replace(",", "") + exponent)
    if _WITH_COMMA.fullmatch(digits):
        comma = float(sign + digits.replace(".", "").replace(",", ".") + exponent)
    if match[3] and point is not None and comma is not None:
        # Nobody groups the thousands of a mantissa.
        point, comma = (None, comma) if "," in digits else (point, None if "." in digits else comma)
    return point, comma, unit or ""


def _plainly(cell: str) -> str:
    """Without a word processor's signs, an accountant's, or the marks that keep a number text."""
    cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip("='\"")
    return _ACCOUNTING.sub(r"-\1\2", cell)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, math.nan)
