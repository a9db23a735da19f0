"""One module for each kind of log file. A new module here is found by itself.

Each has ``MAX_BYTES``, ``recognizes(path, head) -> bool``, where ``head`` is the file's first
bytes, and ``read(path)``, a generator of tables. What none recognises is delimited text.
"""

import pkgutil
from collections.abc import Generator
from importlib import import_module
from pathlib import Path

from ....core.errors import InputError
from ...text import check_size
from ..table import Table
from . import delimited

_CURE = "Save only the columns and the stretch of time that the test needs."


def tables_in(path: Path) -> Generator[Table, None, None]:
    formats = [import_module(f"{__name__}.{info.name}") for info in pkgutil.iter_modules(__path__)]
    check_size(path, max(module.MAX_BYTES for module in formats), _CURE)
    head = b""
    try:
        if path.is_file():  # What is read from a pipe is gone.
            with path.open("rb") as stream:
                head = stream.read(64)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    module = next((module for module in formats if module.recognizes(path, head)), delimited)
    check_size(path, module.MAX_BYTES, _CURE)
    yield from module.read(path)
