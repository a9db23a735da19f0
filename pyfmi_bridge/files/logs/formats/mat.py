"""Simulation results of OpenModelica and Dymola, and MATLAB files of plain vectors."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.record import Signal
from ...text import MEGABYTE
from ..memory import table_in_memory
from ..table import Table, table_of_columns

MAX_BYTES = 500 * MEGABYTE

_UNIT = re.compile(r"\[([^\[\]|:]*)[^\[\]]*\]$")


def recognizes(path: Path, head: bytes) -> bool:
    return head[20:26] == b"Aclass" or head.startswith(b"MATLAB") or path.suffix.lower() == ".mat"


def read(path: Path) -> Iterator[Table]:
    from scipy.io import loadmat

    try:
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            content = loadmat(stream, chars_as_strings=False)
        table = _simulation(content, str(path)) if "Aclass" in content else None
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


def _simulation(content: dict[str, Any], name: str) -> Table:
    transposed = _strings(content["Aclass"])[3] == "binTrans"
    names, descriptions, info, data = (
        content[key].T if transposed else content[key]
        for key in ("name", "description", "dataInfo", "data_2")
    )
    # Matrix 1 holds the parameters. The time, which comes first, is in matrix 0 or 2.
    varying = np.flatnonzero(info[:, 0] != 1)
    titles = _strings(names[varying])
    units = [_UNIT.search(text) for text in _strings(descriptions[varying])]
    signals = [
        Signal(title, unit[1] if unit else "") for title, unit in zip(titles, units, strict=True)
    ]
    signals[0] = Signal(titles[0], "s")
    if np.abs(info[varying, 1]).max() > data.shape[1]:
        raise ValueError("a variable has no data")

    def column(index: int, rows: int | None) -> Array:
        position = int(info[varying[index], 1])  # Negative for an alias with the opposite sign.
        return np.sign(position) * data[:rows, abs(position) - 1].astype(float)

    return table_of_columns(name, titles, column, signals, first_is_time=True, simulated=True)


def _strings(characters: np.ndarray) -> list[str]:
    """SciPy gives each byte of the UTF-8 as a character."""
    rows = ("".join(row).rstrip("\0 ") for row in characters.tolist())
    return [row.encode("latin-1", "replace").decode("utf-8", "replace") for row in rows]
