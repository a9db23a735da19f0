"""The JSON files that we write: strict, and marked with the version of their format."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from .atomic import write_text
from .text import MEGABYTE, read_json

FORMAT = 1


def plain(value: Any) -> Any:
    """``value`` in JSON's own types. NaN and infinity, which JSON has not, become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_document(path: Path, document: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(plain(document), indent=1, allow_nan=False) + "\n")


def read_document(path: Path) -> dict[str, Any]:
    document = read_json(path, 100 * MEGABYTE)
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f'{path} was not written by relaytune: it has no "format".')
    check_format(document["format"], str(path))
    return document


def check_format(number: Any, owner: str) -> None:
    if type(number) is int and number > FORMAT:
        raise InputError(
            f"{owner} has format {number}, and this release reads up to format {FORMAT}. "
            "Upgrade pyfmi-bridge."
        )
    if type(number) is not int or number < 1:
        raise InputError(f"{owner}: the format must be the number {FORMAT}, not {number!r}.")
