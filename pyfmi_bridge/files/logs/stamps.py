"""Timestamps and durations, as seconds."""

import math
import re
import warnings
from datetime import datetime

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .numbers import Place

HOUR, DAY = 3600.0, 86400.0

_CLOCK = re.compile(
    r"T?(?<![0-9])(?P<first>[0-9]{1,6}):(?P<second>[0-5]?[0-9])(?![0-9])"
    r"(?::(?P<third>[0-6]?[0-9])(?![0-9]))?(?:[.,:](?P<fraction>[0-9]+))?"
    r"\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\.?)?"
    r"\s*(?P<zone>Z|[A-Z]{1,4}T|UTC)?\s?(?:(?P<sign>[-+])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?"
)
_DATE = re.compile(
    r"[0-9]{1,4}([-/.])\s?[0-9]{1,2}\1\s?[0-9]{1,4}|[0-9]{4}[01][0-9][0-3][0-9][T_ ][0-9]{6}"
    r"|([0-9]{1,2}\.?[-/ ]?[A-Za-z]{3,9}\.?|[A-Za-z]{3,9}\.? +[0-9]{1,2},?)[-/ ]?[0-9]{2,4}"
)
_COMPACT = re.compile(r"^([12][0-9]{7})[T_ -]?([0-9]{2})([0-9]{2})([0-9]{2})(?![0-9])")
_DOTTED_CLOCK = re.compile(r"(?<=[ T_])([0-9]{1,2})[-.]([0-9]{2})[-.]([0-9]{2})(?![0-9])")
_DAYS = re.compile(r"([0-9]+)\s*(?:days?|d|\.)")
_AMOUNT = re.compile(r"([0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]{1,2})?)\s*([a-zµμ]+)\s*t?")
_DURATION = re.compile(rf"(?:pt?|t#)?(?:{_AMOUNT.pattern}){{1,5}}")
_LONGEST_STAMP = 60

TIME_UNITS = {
    spelling: (unit, seconds)
    for unit, seconds, spellings in (
        ("ns", 1e-9, "ns nanoseconds"),
        ("µs", 1e-6, "us µs μs usec micros microseconds"),
        ("ms", 1e-3, "ms msec millis milliseconds"),
        ("s", 1.0, "s sec secs second seconds sek"),
        ("min", 60.0, "m min mins minute minutes"),
        ("h", 3600.0, "h hr hrs hour hours"),
        ("d", DAY, "d day days"),
    )
    for spelling in spellings.split()
}
"""For each spelling of a unit of time, its symbol and its length in seconds."""


def is_stamp(cell: str) -> bool:
    """Whether this is a date, a time of day or a duration, rather than a plain number."""
    cell = cell.strip()
    if len(cell) > _LONGEST_STAMP:
        return False
    if match := _CLOCK.search(cell):
        date = _date_beside(match)
        return not date or date.isdigit() or bool(_DATE.search(date) or _DAYS.fullmatch(date))
    return bool(_DATE.match(cell) or _COMPACT.match(cell)) or not math.isnan(_duration(cell))


def read_stamps(cells: list[str], title: str, place: Place) -> Array:
    """Seconds from an arbitrary origin, and NaN for a cell that holds no time."""
    seconds = np.full(len(cells), math.nan)
    date_of_row = np.zeros(len(cells), dtype=int)
    dates = {"": 0}
    for row, cell in enumerate(cells):
        if len(cell) <= _LONGEST_STAMP:
            date, seconds[row] = _split(cell.strip(), title, place, row)
            date_of_row[row] = dates.setdefault(date, len(dates))

    def reading(order: str) -> Array:
        days = np.array([_day(date, order) for date in dates])[date_of_row]
        known = np.isfinite(days + seconds)
        # Whole days are taken off first, or a float would lose the microseconds.
        return (days - (days[known][0] if known.any() else 0)) * DAY + seconds

    time = _likeliest([reading(order) for order in ("mdy", "dmy", "ymd")], cells, place)
    known = np.isfinite(time)
    if not date_of_row[known].any():
        # A spreadsheet saves a timestamp with fractions of a second as 59:58.5.
        has_hours = any(cell.count(":") != 1 for cell in cells[:3]) or "h:mm" in title.lower()
        time[known] = _unwrapped(time[known], DAY if has_hours else HOUR)
    elif not all(_DAYS.fullmatch(date) for date in dates if date):
        # A duration shows its days only once there are any; a timestamp has no such excuse.
        time[date_of_row == 0] = math.nan
    return time


def _date_beside(clock: re.Match[str]) -> str:
    return f"{clock.string[: clock.start()].rstrip()} {clock.string[clock.end() :]}".strip(
        " ,_-[]@"
    )


def _split(cell: str, title: str, place: Place, row: int) -> tuple[str, float]:
    """The cell's date as text, and its seconds into that day."""
    if ":" not in cell:
        cell = _DOTTED_CLOCK.sub(r"\1:\2:\3", _COMPACT.sub(r"\1 \2:\3:\4", cell))
    clock = _CLOCK.search(cell)
    if clock is None:
        return (cell, 0.0) if _DATE.match(cell) else ("", _duration(cell))
    date = _date_beside(clock)
    first, second, third, fraction, half, zone, sign, *offset = clock.groups()
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if third is None and not date and not half:
        if fraction or "m:ss" in title.lower():
            hours, minutes, seconds = 0, hours, minutes
        elif "h:mm" not in title.lower():
            raise InputError(
                f"{place(row)}: {cell!r} may be hours and minutes, or minutes and seconds. "
                "Add (hh:mm) or (mm:ss) to the column's name."
            )
    if half:
        hours = hours % 12 + (12 if half in "Pp" else 0)
    if sign:
        hours -= int(sign + offset[0])
        minutes -= int(sign + (offset[1] or "0"))
    elif zone and (zone in ("BST", "CEST", "EEST", "WEST") or zone.endswith("DT")):
        hours -= 1  # Only differences matter, so summer time is all there is to know of a zone.
    return date, hours * 3600 + minutes * 60 + seconds + float(f"0.{fraction or 0}")


def _duration(cell: str) -> float:
    """``1.5 s``, ``2h 5min`` or ``PT1M30S``."""
    cell = cell.lower()
    amounts = _AMOUNT.findall(cell) if _DURATION.fullmatch(cell) else []
    units = [TIME_UNITS.get("d" if unit == "dt" else unit) for _, unit in amounts]
    if not amounts or None in units:
        return math.nan
    return sum(
        float(number.replace(",", ".")) * unit[1]
        for (number, _), unit in zip(amounts, units, strict=True)
        if unit
    )


def _day(date: str, order: str) -> float:
    """The day's number, or NaN if the text is no date in this order of day, month and year."""
    from dateutil import parser

    if not date:
        return 0.0
    if days := _DAYS.fullmatch(date):
        return float(days[1])
    try:
        if numeric := re.search(r"(?<![0-9])([0-9]{1,2})([-/.])\s?([0-9]{1,2})\2\s?([0-9]+)", date):
            parts = dict(zip(order, map(int, numeric.group(1, 3, 4)), strict=True))
            if order == "mdy" and numeric[2] == ".":
                return math.nan
            parsed = datetime(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"])
        elif _DATE.search(date) or date.isdigit():
            with warnings.catch_warnings(action="ignore"):
                parsed = parser.parse(date, default=datetime(2000, 1, 1))
        else:
            return math.nan
    except (ValueError, OverflowError):
        return math.nan
    return float(parsed.toordinal())


def _likeliest(readings: list[Array], cells: list[str], place: Place) -> Array:
    """Of the readings with the month, the day and the year first."""
    # A log that runs through midnight jumps by a month or a year in a wrong reading.
    jumps = [np.abs(np.diff(time[np.isfinite(time)])).max(initial=0) for time in readings]
    unread = [np.isnan(time).sum() for time in readings]
    possible = [index for index, count in enumerate(unread) if count == min(unread)]
    best = min(possible, key=jumps.__getitem__)
    if jumps[best] < DAY:
        return readings[best]
    month_first, day_first, _ = readings
    differ = np.abs(np.nan_to_num(month_first - day_first)) > 0
    if possible[:2] != [0, 1] or not differ.any():
        return readings[best]
    row = int(differ.argmax())
    raise InputError(
        f"{place(row)}: {cells[row]!r} may have the day or the month first. "
        "Save the dates as year-month-day."
    )


def _unwrapped(time: Array, period: float) -> Array:
    """Counted on where the clock starts again, in whichever direction the log runs."""
    if len(time) < 2 or time.max() > period:
        return time
    steps = np.diff(time)
    direction = np.sign(np.sign(steps).sum())
    crossings = np.cumsum(direction * steps < -0.75 * period)
    return time + direction * period * np.append(0, crossings)
