"""The user's own gains: ``--pid`` of ``compare``, and ``pid`` of a campaign's case."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

from ..controllers.pid import FILTER_RATIO
from ..core.controller import Controller
from ..core.errors import InputError
from ..core.matrix import MatrixController
from .flags import LARGEST_NUMBER, as_float

Gains = str | Controller | Mapping[str, Any] | Sequence[Any]


def read_gains(gains: Gains, loops: int | None) -> tuple[str, tuple[Controller, ...]]:
    """The name of their row, and a controller for each loop. ``loops`` is None if not yet known."""
    if isinstance(gains, MatrixController) or (isinstance(gains, Mapping) and "kt" in gains):
        raise InputError(
            "Fixed gains are a PID for each loop, not a matrix PID. To try that on another plant, "
            "give compare a result of that plant first, and the matrix PID's result after it."
        )
    single = isinstance(gains, str | Mapping) or not isinstance(gains, Iterable)
    parts: list[Any] = [gains] if single else list(gains)  # type: ignore[arg-type]
    parts = [_from_table(part) if isinstance(part, Mapping) else part for part in parts]
    if parts and all(isinstance(part, Controller) for part in parts):
        name = "/".join(f"{part.k:.4g},{part.ti:.4g},{part.td:.4g}" for part in parts)
        controllers = parts
    else:
        name = ("/" if all("," in str(part) for part in parts) else ",").join(map(str, parts))
        controllers = [_parse(text, name) for text in name.split("/")]
    if loops is not None and len(controllers) != loops:
        raise InputError(
            f"--pid {name} has gains for {len(controllers)} loop(s) and the plant has {loops}. "
            "Write K,TI,TD for each loop, joined by /."
        )
    for each in controllers:
        finite = replace(each, ti=1.0) if each.ti == math.inf else each
        sizes = [abs(value) for value in astuple(finite) if value != 0]
        ordinary = all(1 / LARGEST_NUMBER <= size <= LARGEST_NUMBER for size in sizes)
        if not (ordinary and each.k and each.ti > 0 and each.td >= 0 and each.tf >= 0):
            raise InputError(
                f"--pid {name} is not a PID: it needs finite numbers from {1 / LARGEST_NUMBER:g} "
                f"to {LARGEST_NUMBER:g} in size, K other than 0, TI above 0 and TD of at least 0. "
                "For no integral action, give inf as TI."
            )
    return name, tuple(controllers)


def _from_table(entry: Mapping[str, Any]) -> Controller:
    """With the keys of result.json. Without ``tf``, the derivative has the usual filter."""
    try:
        pid = Controller.from_dict(entry)
    except (TypeError, ValueError):
        raise InputError(
            f"{dict(entry)} is not a PID. It needs the numbers k and ti, and may have td, tf and b."
        ) from None
    return pid if "tf" in entry else replace(pid, tf=pid.td / FILTER_RATIO)


def _parse(text: str, word: str) -> Controller:
    if "=" in text:
        return _from_table(
            {
                key.strip().lower(): x
                for key, _, x in (part.partition("=") for part in text.split(","))
            }
        )
    try:
        values = [as_float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (2, 3):
        raise InputError(
            f"--pid {word!r} is not K,TI,TD. Write numbers with decimal points, such as "
            "--pid 0.69,1.49,0.51, and join the gains of several loops by /."
        )
    return Controller.pid(*values)
