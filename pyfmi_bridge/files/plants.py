"""Transfer-function plants: an expression, a JSON file, or a table of the same keys."""

import math
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.model import Model, TransferFunction
from ..core.paths import expanded
from .expression import MAX_ORDER, parse_expression
from .text import MEGABYTE, read_json

MAX_SIGNALS = 50
_MAX_BYTES = 5 * MEGABYTE
_KEYS = ("num", "den", "delay", "elements")
_OTHER_WORDS_FOR_DELAY = re.compile(r"l|theta|tau_?d|td|.*dead_?time|.*delay.*")
_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,}")


def read_plant(source: str | Path) -> Model:
    """The plant that an expression in s spells, or that a ``.json`` file holds."""
    text = str(source)
    if text.lower().endswith(".json"):
        return plant_from_table(read_json(expanded(source), _MAX_BYTES), text)
    if isinstance(source, Path) or _FILE_NAME.fullmatch(text):
        raise InputError(
            f"{text} is not a kind of plant that is known. Give an .fmu, a .mo file with --model, "
            'a .json file, or an expression such as "exp(-s)/(0.7*s+1)^2".'
        )
    return _moving(Model.single(_element(text, f"The plant {text!r}")), f"The plant {text!r}")


def plant_from_table(table: Any, owner: str) -> Model:
    """The plant of ``{"num", "den", "delay"}`` or ``{"elements": [[...]]}``."""
    if isinstance(table, list) and len(table) == 1:
        table = table[0]
    if isinstance(table, list):
        raise InputError(f"{owner} holds a list of {len(table)} entries. Give one plant.")
    if not isinstance(table, Mapping):
        raise InputError(f'{owner} must hold {{"num", "den", "delay"}} or {{"elements"}}.')
    keys = _plain_keys(table, owner)
    if "elements" not in keys:
        return _moving(Model.single(_element(table, owner)), owner)
    if beside := [key for key in ("num", "den", "delay") if key in keys]:
        raise InputError(f"{owner} has {beside[0]!r} beside 'elements'. Put it in each element.")
    rows = keys["elements"]
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) and row for row in rows)):
        raise InputError(f"{owner}: 'elements' must be a list of rows, one row for each output.")
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"{owner}: every row of 'elements' needs one element for each input.")
    if max(len(rows), len(rows[0])) > MAX_SIGNALS:
        raise InputError(f"{owner} has more than {MAX_SIGNALS} inputs or outputs.")
    elements = tuple(
        tuple(_element(entry, f"{owner}, row {i}, element {j}") for j, entry in enumerate(row, 1))
        for i, row in enumerate(rows, 1)
    )
    return _moving(Model(elements), owner)


def _moving(model: Model, owner: str) -> Model:
    if all(element.is_zero for row in model.elements for element in row):
        raise InputError(f"{owner} is zero: its input has no effect, so there is nothing to tune.")
    return model


def _listed(value: Any, depth: int = 2) -> Any:
    """Tuples and NumPy arrays as the lists that JSON would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if depth and isinstance(value, list | tuple):
        return [_listed(entry, depth - 1) for entry in value]
    return value


def _plain_keys(table: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    keys = {str(key).strip().lower(): _listed(value) for key, value in table.items()}
    if len(keys) < len(table):
        raise InputError(f"{owner} gives a key twice, in two spellings. Keep one of them.")
    return keys


def _element(entry: Any, owner: str) -> TransferFunction:
    if isinstance(entry, str):
        element = parse_expression(entry)
    elif isinstance(entry, Mapping):
        element = _from_coefficients(_plain_keys(entry, owner), owner)
    else:
        element = TransferFunction((0.0 if entry is None else _number(entry, owner),), (1.0,))
    if element.delay < 0:
        raise InputError(
            f"{owner} is not causal: its delay is negative ({element.delay:g}). "
            'A delay of 2 is exp(-2*s), or "delay": 2.'
        )
    if len(element.num) > len(element.den):
        raise InputError(
            f"{owner} is improper: its numerator has order {len(element.num) - 1} and its "
            f"denominator {len(element.den) - 1}. Check the brackets, or add the missing lag."
        )
    return element


def _from_coefficients(keys: dict[str, Any], owner: str) -> TransferFunction:
    # Other keys are allowed, but a delay that is dropped for its spelling gives a wrong controller.
    absent = [key for key in _KEYS[:3] if key not in keys]
    for key in sorted(keys.keys() - set(_KEYS)):
        meant = get_close_matches(key, absent, n=1, cutoff=0.65)
        if "delay" in absent and _OTHER_WORDS_FOR_DELAY.fullmatch(key):
            meant = ["delay"]
        if meant:
            raise InputError(f"{owner} has the key {key!r}. Did you mean {meant[0]!r}?")
    num, den = (_polynomial(keys, name, owner) for name in ("num", "den"))
    if not any(den):
        raise InputError(f"{owner}: 'den' is zero.")
    delay = keys.get("delay")
    return TransferFunction(num, den, 0.0 if delay is None else _number(delay, f"{owner}, 'delay'"))


def _polynomial(keys: dict[str, Any], name: str, owner: str) -> tuple[float, ...]:
    values = keys.get(name)
    if values is None or values == []:
        raise InputError(f"{owner} needs {name!r}: a list of coefficients, highest power first.")
    values = values if isinstance(values, list | tuple) else [values]
    numbers = np.trim_zeros([_number(value, f"{owner}, {name!r}") for value in values], "f")
    if len(numbers) > MAX_ORDER + 1:
        raise InputError(f"{owner}: the order of {name!r} is above the limit of {MAX_ORDER}.")
    return tuple(numbers) or (0.0,)


def _number(value: Any, owner: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{owner}: {repr(value)[:40]} is not a finite number.")
    return number
