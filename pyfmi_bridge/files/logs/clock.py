"""A log's time column, as numbers in one unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.record import Signal
from .numbers import Place, is_missing, read_numbers
from .stamps import DAY, TIME_UNITS, is_stamp, read_stamps
from .table import Cells, Warn, as_text

_UNIX_SECONDS = (9e8, 4e9)
"""From 1998 to 2096."""
_SPREADSHEET_DAYS = (36_000, 72_000)
"""About the same years, in days since 1900."""
_COMPACT_STAMPS = (1.99e13, 2.1e13)
"""YYYYMMDDhhmmss, from 1990 to 2100."""


@dataclass(frozen=True)
class Clock:
    time: Array
    """NaN where a row has none."""
    unit: str
    """Empty if the log does not say."""
    unreadable: dict[int, str]
    origin: str = ""
    """The timestamp of time 0, if the log has timestamps."""

    def moment(self, value: float | str, flag: str) -> float:
        """The time that the user means by a number, or by a timestamp like the log's."""
        try:
            time = float(value)
        except (TypeError, ValueError):
            time = math.nan
            if self.origin and is_stamp(text := str(value)):
                date = re.match(r"(.*?)[ T]*[0-9]{1,2}:", self.origin)
                if date and re.match(r"[0-9]{1,2}:", text):
                    text = f"{date[1]} {text}"
                first, second = read_stamps([self.origin, text], "hh:mm", lambda row: flag)
                time = second - first
        if math.isnan(time):
            like = f", or a timestamp like {self.origin!r}" if self.origin else ""
            raise InputError(f"{flag} must be a number{like}, not {value!r}.")
        return time


def read_clock(
    columns: Sequence[Cells], signal: Signal, place: Place, marks: set[str], warn: Warn
) -> Clock:
    """``columns`` is the time alone, or a date and a time of day."""
    cells = columns[-1]
    if len(columns) == 2:
        pairs = zip(as_text(columns[0]), as_text(cells), strict=True)
        cells = [f"{date.removesuffix(' 00:00:00')} {time}" for date, time in pairs]
    if isinstance(cells, list):
        sample = [cell for cell in cells[:200] if not is_missing(cell)]
        if sum(map(is_stamp, sample)) > len(sample) / 2:
            return _from_stamps(cells, signal, place)
    numbers = read_numbers(cells, place, marks, ";" if "," in marks else "")
    time, unit = numbers.values, _unit(signal)
    known = time[np.isfinite(time)]
    if unit or len(known) < 2:
        return Clock(time, unit, numbers.unreadable)

    def within(bounds: tuple[float, float], scale: float = 1.0) -> bool:
        return bool(bounds[0] * scale < known.min() and known.max() < bounds[1] * scale)

    if within(_COMPACT_STAMPS):
        return _from_stamps([f"{value:.2f}" for value in time], signal, place)
    for scale, word in ((1, ""), (1e3, "milli"), (1e6, "micro"), (1e9, "nano")):
        if within(_UNIX_SECONDS, scale):
            if word:
                warn(
                    f"{signal.name!r} is read as Unix time in {word}seconds; times are in seconds."
                )
            return Clock((time - known.min()) / scale, "s", numbers.unreadable)
    if within(_SPREADSHEET_DAYS) and np.median(np.abs(np.diff(known))) < 1 / 24:
        if re.search("dat|stamp", signal.name.lower()):
            warn(f"{signal.name!r} is read as a spreadsheet's days; times are in seconds.")
            return Clock(np.round((time - known.min()) * DAY, 3), "s", numbers.unreadable)
        warn(f"{signal.name!r} may hold a spreadsheet's days. If so, ti and td are in days too.")
    return Clock(time, unit, numbers.unreadable)


def _from_stamps(cells: list[str], signal: Signal, place: Place) -> Clock:
    time = read_stamps(cells, f"{signal.name} {signal.unit}", place)
    unread = np.flatnonzero(np.isnan(time)).tolist()
    unreadable = {row: cells[row] for row in unread if not is_missing(cells[row])}
    if len(unread) == len(time):
        return Clock(time, "s", unreadable)
    first = int(np.nanargmin(time))
    return Clock(np.round(time - time[first], 9), "s", unreadable, cells[first].strip())


def _unit(signal: Signal) -> str:
    if signal.unit:
        return TIME_UNITS.get(signal.unit.lower(), (signal.unit,))[0]
    last_word = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", signal.name)[-1].lower()
    return TIME_UNITS.get(last_word, ("",))[0]
