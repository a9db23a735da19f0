"""The way from a log to a Record."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.record import UNKNOWN_TIME_UNIT, Record, Signal
from . import tidy
from .angles import unwrapped
from .clock import Clock, read_clock
from .columns import Choice, choose_columns, find_column, is_time_name, no_choice
from .formats import tables_in
from .long_format import widened
from .memory import table_in_memory
from .numbers import Numbers, Place, decimal_marks, read_numbers
from .table import Table, Warn

_MOST_UNREADABLE = 0.2
"""Of a column's cells. With more, it is the wrong column or is spelt in a way that we misread."""
_COLUMNS_SAMPLED = 30
"""Beside those asked for, as evidence of the decimal mark."""
_MORE_ABRUPT = 3.0
"""An input's abruptness over its output's. Two measurements are about alike."""


def read_log(
    source: Any,
    *,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] = (),
    time: str | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
    sample_time: float | None = None,
    warn: Warn = lambda warning: None,
) -> Record:
    """The record in a file, a data frame, a dictionary of columns or arrays.

    ``sample_time`` is the step of a log with no time column. ``warn`` is told of whatever was
    left out or assumed.
    """
    with _opened(source, [*inputs, *outputs], time, warn) as table:
        choice = choose_columns(table, inputs, outputs, time, bool(sample_time))
        indices = [*choice.inputs, *choice.outputs]
        rows = table.load([*choice.time, *indices], warn)

    def place(row: int) -> str:
        return f"{table.name}, {table.row_word} {rows.numbers[row]}"

    marks = _decimal_marks(table, indices)
    if choice.time:
        signal = table.signals[choice.time[-1]]
        if not (time or is_time_name(signal.name)):
            warn(f"Column {signal.name!r} is taken as the time; --time says so.")
        clock = read_clock([next(rows.columns) for _ in choice.time], signal, place, marks, warn)
        _check_cells(Numbers(clock.time, clock.unreadable), signal, table, place, warn)
    else:
        clock = Clock(np.arange(len(rows.numbers)) * np.float64(sample_time or 0), "", {})
    columns, signals = [], []
    for index, cells in zip(indices, rows.columns, strict=True):
        numbers, signal = read_numbers(cells, place, marks, table.separator), table.signals[index]
        _check_cells(numbers, signal, table, place, warn)
        if len(rows.numbers) - 1 in numbers.unreadable:  # A last line of text is no sample.
            clock.time[-1] = np.nan
        columns.append(numbers.values)
        signals.append(Signal(_distinct_name(table, index, indices), signal.unit or numbers.unit))

    loops = len(choice.inputs)
    u, y = np.column_stack(columns[:loops]), np.column_stack(columns[loops:])
    samples = tidy.Samples(clock.time, u, y, np.arange(len(u))).take(np.isfinite(clock.time))
    if table.time_columns:  # The tags may come one after the other, each with its own times.
        samples = samples.take(np.argsort(samples.time, kind="stable"))
    samples = tidy.without_repeats(tidy.in_order(samples, place), table.simulated, warn)
    for index, signal in enumerate(signals[loops:]):
        samples.y[:, index], turn = unwrapped(samples.y[:, index])
        if turn:
            warn(f"{signal.name!r} wraps around by {turn:g}, as an angle does. It is unwrapped.")
    if table.time_columns:
        samples = tidy.with_readings_held(samples)
    samples = tidy.without_gaps(tidy.with_inputs_held(samples))
    if choice.by_order:
        _check_order(samples, table, choice, warn)
    samples = _window(samples, clock, start, stop, table)
    tidy.warn_of_pauses(samples, place, warn)
    unit = clock.unit or UNKNOWN_TIME_UNIT
    return Record(*samples[:3], tuple(signals[:loops]), tuple(signals[loops:]), time_unit=unit)


@contextmanager
def _opened(source: Any, names: list[str], time: str | None, warn: Warn) -> Iterator[Table]:
    """The table to use: in a workbook, the first sheet that has the named columns."""
    if not isinstance(source, str | os.PathLike):
        yield widened(table_in_memory(source), names, time, warn)
        return
    with closing(tables_in(Path(source))) as tables:
        errors = []
        for sheet in tables:
            try:
                table = widened(sheet, names, time, warn)
                for name in names:
                    find_column(table, name)
            except InputError as error:
                errors.append(error)
                continue
            if table.name != str(Path(source)):
                warn(f"The log is taken from {table.name}.")
            yield table
            return
    if errors:
        raise errors[0]
    raise InputError(
        f"{source} holds no table with two columns of numbers. A log has a row for each sample, "
        "and columns for the time, the plant's input and its output."
    )


def _decimal_marks(table: Table, indices: list[int]) -> set[str]:
    others = range(min(len(table.titles), _COLUMNS_SAMPLED))
    samples = [table.sample(index) for index in {*indices, *others}]
    return decimal_marks(cell for cells in samples if isinstance(cells, list) for cell in cells)


def _distinct_name(table: Table, index: int, indices: list[int]) -> str:
    name = table.signals[index].name
    if sum(table.signals[other].name == name for other in indices) == 1:
        return name
    return f"{name} #{index + 1}"


def _check_cells(numbers: Numbers, signal: Signal, table: Table, place: Place, warn: Warn) -> None:
    count, read = len(numbers.unreadable), np.isfinite(numbers.values).sum()
    if count:
        row, cell = next(iter(numbers.unreadable.items()))
        first = f"{place(row)}: {cell.strip()[:40]!r} in column {signal.name!r} cannot be read"
        if count > max(1, _MOST_UNREADABLE * (count + read)):
            raise InputError(
                f"{first}, nor can {count - 1} more. Mend them, or name another column."
            )
        warn(f"{first}. It is left out" + (f", with {count - 1} more." if count > 1 else "."))
    if not read:
        raise InputError(f"The column {signal.name!r} of {table.name} holds no numbers.")


def _check_order(samples: tidy.Samples, table: Table, choice: Choice, warn: Warn) -> None:
    """A fit from the measurement to the actuator can look well and be nonsense.

    So the first column must look like steps or a relay beside the second: the same distance is
    covered in far fewer moves.
    """

    def abruptness(values: np.ndarray) -> float:
        moves = np.abs(np.diff(values[:, 0]))
        return float(np.square(moves).sum() / moves.sum() ** 2) if moves.any() else 1.0

    if not abruptness(samples.u) > _MORE_ABRUPT * abruptness(samples.y):
        raise no_choice(table, [*choice.inputs, *choice.outputs])
    u, y = (table.signals[index].name for index in (*choice.inputs, *choice.outputs))
    warn(f"{u!r} is taken as the input and {y!r} as the output; --input and --output say so.")


def _window(
    samples: tidy.Samples,
    clock: Clock,
    start: float | str | None,
    stop: float | str | None,
    table: Table,
) -> tidy.Samples:
    time = samples.time
    if len(time) == 0:
        raise InputError(f"No row of {table.name} has a time, an input and an output.")
    low = -np.inf if start is None else clock.moment(start, "--from")
    high = np.inf if stop is None else clock.moment(stop, "--to")
    inside = (time >= low) & (time <= high)
    if not inside.any():
        raise InputError(
            f"No row of {table.name} lies between --from and --to: "
            f"its time runs from {time[0]:g} to {time[-1]:g}."
        )
    return samples.take(inside)
