"""Simulation results of OpenModelica and Dymola, and MATLAB files of plain vectors."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....core.errors import InputError
from ....core.record import Signal
from ...text import MEGABYTE
from ...trajectories import Trajectories, read_matrices
from ..memory import table_in_memory
from ..table import Table, table_of_columns

MAX_BYTES = 500 * MEGABYTE


def recognizes(path: Path, head: bytes) -> bool:
    return head[20:26] == b"Aclass" or head.startswith(b"MATLAB") or path.suffix.lower() == ".mat"


def read(path: Path) -> Iterator[Table]:
    try:
        content = read_matrices(path)
        table = _simulation(Trajectories(content), str(path)) if "Aclass" in content else None
    except Exception as error:  # SciPy has no one error for a file that it cannot read.
        raise InputError(
            f"{path} is cut short, or is not a .mat file of version 4 to 7. "
            "Simulate again, or export the signals as CSV."
        ) from error
    if table:
        yield table
        return
    arrays = {
        name: value
        for name, value in content.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim == 2
    }
    if arrays:
        length = max(max(value.shape) for value in arrays.values())
        signals = {name: value for name, value in arrays.items() if max(value.shape) == length}
        yield table_in_memory(signals, str(path))


def _simulation(result: Trajectories, name: str) -> Table:
    titles = [title for title in result if not result.is_parameter(title)]
    signals = [Signal(titles[0], "s"), *(Signal(title, result.unit(title)) for title in titles[1:])]
    return table_of_columns(
        name,
        titles,
        lambda index, rows: result[titles[index]][:rows],
        signals,
        first_is_time=True,
        simulated=True,
    )
