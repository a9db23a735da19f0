"""Which columns are the time, the inputs and the outputs."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError, listed, unknown_name
from .numbers import is_missing, is_number
from .stamps import is_stamp
from .table import Table, as_text

_TIME_WORDS = re.compile(
    r"(date)?time(stamp|s)?|date|datum|elapsed|epoch|(uhr)?zeit(stempel)?|temps|tiempo|tempo|tid"
    r"|tijd|seconds?|secs?|millis(econds)?|micros|minutes|hours"
)
_COUNTER = re.compile(r"index|idx|id|row|no|nr|sample|samples|unnamed: 0")
_INPUT = re.compile(r"(u|mv|op)_?([0-9]*)")
_OUTPUT = re.compile(r"(y|pv)_?([0-9]*)")
_SETPOINT = re.compile(r"set ?_?point|(?<![a-z])(sp|r|ref|reference|target|soll\w*)(?![a-z])")
_COLUMNS_TRIED_FOR_STAMPS = 12


@dataclass(frozen=True)
class Choice:
    time: tuple[int, ...]
    """No column, one, or a date and a time of day."""
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    by_order: bool = False
    """Only the order of two columns says which is the input, so the data must bear it out."""


def is_time_name(name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(map(_TIME_WORDS.fullmatch, words)) or bool(
        re.fullmatch(r"t([_ /]+[a-z]+)?|last_changed", name)
    )


def find_column(table: Table, name: str) -> int:
    """By its name, with or without the unit and in any letter case, or else by its number."""
    names = [signal.name for signal in table.signals]
    for spell in (str, _folded):
        for candidates in (table.titles, names):
            hits = [i for i, other in enumerate(candidates) if spell(other) == spell(name)]
            if len(hits) == 1:
                return hits[0]
            if hits:
                raise InputError(
                    f"{table.name} has {len(hits)} columns named {name!r}. Give the one that you "
                    f"mean by its number: {' or '.join(str(index + 1) for index in hits)}."
                )
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise unknown_name(table.name, "column", name, names)


def choose_columns(
    table: Table, inputs: Sequence[str], outputs: Sequence[str], time: str | None, has_step: bool
) -> Choice:
    u, y = ([find_column(table, name) for name in names] for names in (inputs, outputs))
    clock = tuple(range(table.time_columns))
    if not clock:
        clock = (find_column(table, time),) if time else evident_time(table, u + y, has_step)
        clock = with_date(table, clock)
    taken = [*clock, *u, *y]
    if twice := [index for index in taken if taken.count(index) > 1]:
        raise InputError(
            f"The column {table.titles[twice[0]]!r} is named twice. "
            "The time, each input and each output need a column of their own."
        )
    by_order = False
    if not (u and y):
        free = [i for i in range(len(table.titles)) if i not in taken and is_signal(table, i)]
        if not u and not y:
            u, y = _by_convention(table, free, _INPUT), _by_convention(table, free, _OUTPUT)
            if by_order := not u and not y and len(free) == 2:
                u, y = free[:1], free[1:]
            free = [index for index in free if index not in u + y]
        if len(free) == len(u or y) == 1:
            u, y = u or free, y or free
        # From a setpoint to the output leads the closed loop, not the plant.
        guessed = [] if inputs else [table.signals[index].name for index in u]
        if any(_SETPOINT.search(name.lower()) for name in guessed):
            raise InputError(
                f"{guessed[0]!r} in {table.name} looks like a setpoint. A model needs the "
                "controller's output, which drives the actuator. Name that with --input."
            )
        if not (u and y) or (len(u) != len(y) and not (inputs or outputs)):
            raise no_choice(table, sorted({*u, *y, *free}))
    if len(u) != len(y):
        raise InputError(
            f"{len(u)} input(s) and {len(y)} output(s) are named. Each loop needs one of each."
        )
    return Choice(clock, tuple(u), tuple(y), by_order)


def no_choice(table: Table, candidates: Sequence[int]) -> InputError:
    if len(candidates) < 2:
        return InputError(
            f"{table.name} needs two columns of numbers beside the time: "
            f"the plant's input and its output. Its columns are: {_listed(table)}."
        )
    return InputError(
        f"Say which column of {table.name} is the actuator, with --input, and which is the "
        f"measurement, with --output. There are: {_listed(table, candidates)}."
    )


def _listed(table: Table, indices: Sequence[int] | None = None) -> str:
    return listed([table.signals[index].name for index in indices or range(len(table.signals))])


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _cells(table: Table, index: int) -> list[str]:
    return [cell.strip() for cell in as_text(table.sample(index)) if not is_missing(cell)]


def _holds_stamps(table: Table, index: int) -> bool:
    cells = _cells(table, index)[:20]
    return sum(is_stamp(cell) and not is_number(cell) for cell in cells) > len(cells) / 2


def is_signal(table: Table, index: int) -> bool:
    cells, name = _cells(table, index), table.signals[index].name
    is_counter = index < 2 and (_COUNTER.fullmatch(name.lower()) or (index, name) == (0, "1"))
    if (is_counter or is_time_name(name)) and _rises(cells):
        return False
    return sum(map(is_number, cells)) > len(cells) / 2


def _rises(cells: list[str]) -> bool:
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells if is_number(cell)])
    except ValueError:
        return False
    return bool(len(steps) and (steps >= 0).all() and (steps > 0).mean() > 0.4)


def _by_convention(table: Table, free: list[int], pattern: re.Pattern[str]) -> list[int]:
    matches = [(pattern.fullmatch(table.signals[index].name.lower()), index) for index in free]
    numbered = sorted((int(match[2] or 0), index) for match, index in matches if match)
    return [index for _, index in numbered]


def evident_time(table: Table, taken: list[int], has_step: bool) -> tuple[int, ...]:
    free = [index for index in range(len(table.titles)) if index not in taken]
    names = [signal.name for signal in table.signals]
    first_rises = 0 in free and not has_step and _rises(_cells(table, 0))
    if table.first_is_time and (first_rises or (0 in free and is_time_name(names[0]))):
        return (0,)
    named = [i for i in free if is_time_name(names[i])]
    if first_rises and names[0] == "T" and not named:
        named = [0]
    hits = named or [i for i in free[:_COLUMNS_TRIED_FOR_STAMPS] if _holds_stamps(table, i)]
    if len(hits) > 1:
        # A setting such as "cycle time" is constant, and so is the date beside a time of day.
        hits = [index for index in hits if not _is_date(table, index)] or hits
        hits = [index for index in hits if len(set(_cells(table, index))) > 1] or hits
        hits = [index for index in hits if names[index].lower() == "time"] or hits
    elif hits and has_step and len(set(_cells(table, hits[0]))) == 1:
        hits = hits if ":" in _cells(table, hits[0])[0] else []
    if len(hits) > 1:
        raise InputError(
            f"{table.name} has several columns of time: {_listed(table, hits)}. "
            "Choose one with --time."
        )
    if not hits and not has_step:
        raise InputError(
            f"{table.name} has no evident time column. Name it with --time, or give the time "
            f"between rows with --sample-time. Its columns are: {_listed(table)}."
        )
    return tuple(hits)


def _is_date(table: Table, index: int) -> bool:
    cells = _cells(table, index)[:20]
    return _holds_stamps(table, index) and all(
        ":" not in cell or cell.endswith(" 00:00:00") for cell in cells
    )


def with_date(table: Table, clock: tuple[int, ...]) -> tuple[int, ...]:
    """Join a time of day with the date beside it."""
    if not clock or not all(re.match(r"[0-9]{1,2}:", c) for c in _cells(table, clock[0])[:5]):
        return clock
    beside = [index for index in (clock[0] - 1, clock[0] + 1) if 0 <= index < len(table.titles)]
    return (*[index for index in beside if _is_date(table, index)][:1], *clock)
