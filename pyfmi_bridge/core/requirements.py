"""Bounds on a loop's figures, as ``check`` and campaigns take them, and the judging by them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from .campaign import FIGURES, LoopFigures
from .errors import InputError, unknown_name

_WORDS = {"ms": "Ms", "mt": "Mt", "iae": "IAE", "gain_margin_db": "gain margin"}
_UNITS = {"phase_margin": " deg", "gain_margin_db": " dB", "overshoot": "%"}
_MARGINS = ("phase_margin", "gain_margin_db", "delay_margin")
"""Of a stable loop, a margin that is None has no limit."""
_OTHER_NAMES = {"max_deviation": "deviation"}
_COMPARISON = re.compile(r"\s*([A-Za-z_-]+)\s*(>=?|<=?|≥|≤)\s*(\S+)\s*")

Requirements = Mapping[str, tuple[float, ...]]
"""``FIGURE.min`` or ``FIGURE.max``, with one bound for all loops or one for each."""


class Finding(NamedTuple):
    """One bound, held against one loop."""

    subject: str
    """Such as ``phase margin of pitch``."""
    figure: str
    side: str
    """``min`` or ``max``."""
    bound: float
    value: float | None
    """None if it could not be measured."""

    @property
    def met(self) -> bool:
        if self.value is None:
            return False
        return self.value >= self.bound if self.side == "min" else self.value <= self.bound

    @property
    def unit(self) -> str:
        return _UNITS.get(self.figure, "")

    def complaint(self) -> str:
        bound = f"bound of {self.bound:g}{self.unit}"
        if self.value is None:
            return f"The {self.subject} could not be measured, so its {bound} is not met."
        rounded = float(f"{self.value:.4g}")
        shown = repr(self.value) if self._replace(value=rounded).met else f"{rounded:g}"
        side = "below" if self.side == "min" else "above"
        text = f"The {self.subject} is {shown}{self.unit}, {side} the {bound}."
        if self.side == "max" and self.figure in _MARGINS:
            text += f" For a lower bound, write {{ min = {self.bound:g} }}."
        return text


def read_requirements(given: Any) -> dict[str, tuple[float, ...]]:
    """From text such as ``phase_margin>=45``, a list of such, or a table as a campaign has it."""
    if isinstance(given, Mapping):
        entries = [pair for name, value in given.items() for pair in _flat(str(name), value)]
    else:
        texts = given if isinstance(given, list | tuple) else [] if given is None else [given]
        entries = [_comparison(text) for text in texts]
    bounds: dict[str, tuple[float, ...]] = {}
    for name, value in entries:
        key, values = read_bound(name, value)
        if bounds.setdefault(key, values) != values:
            raise InputError(f"The bound {key} is given twice. Give it once.")
    check_ranges(bounds)
    return bounds


def read_bound(name: str, value: Any) -> tuple[str, tuple[float, ...]]:
    """One entry, named ``FIGURE``, ``FIGURE.min`` or ``FIGURE.max``. The first means the last."""
    figure, _, side = name.partition(".")
    figure = _OTHER_NAMES.get(figure, figure)
    if figure not in FIGURES:
        raise unknown_name("require", "key", figure, FIGURES)
    if side not in ("", "min", "max"):
        raise unknown_name(f"The bound on {figure}", "key", side, ("min", "max"))
    value = value.tolist() if hasattr(value, "tolist") else value
    values = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not (values and all(map(_is_bound, values))):
        raise InputError(
            f"The bound on {figure} must be a number, at least 0, or one for each loop. "
            "For a lower bound, write { min = NUMBER }."
        )
    return f"{figure}.{side or 'max'}", tuple(map(float, values))


def check_ranges(require: Requirements) -> None:
    for figure in FIGURES:
        lows, highs = (require.get(f"{figure}.{side}", ()) for side in ("min", "max"))
        for index in range(max(len(lows), len(highs)) if lows and highs else 0):
            if (low := lows[index % len(lows)]) > (high := highs[index % len(highs)]):
                raise InputError(f"No {figure} is both at least {low:g} and at most {high:g}.")


def check_counts(require: Requirements, loops: int) -> None:
    for key, bounds in require.items():
        if len(bounds) not in (1, loops):
            figure = key.partition(".")[0]
            raise InputError(f"require.{figure} has {len(bounds)} bounds for {loops} loop(s).")


def findings(require: Requirements, loops: Sequence[LoopFigures]) -> Iterator[Finding]:
    """Each bound against each loop."""
    for key, bounds in require.items():
        figure, _, side = key.partition(".")
        word = _WORDS.get(figure, figure.replace("_", " "))
        for index, loop in enumerate(loops):
            value = getattr(loop, figure)
            if value is None and figure in _MARGINS and loop.mt is not None:
                value = math.inf
            subject = word + (f" of {loop.output}" if len(loops) > 1 else "")
            yield Finding(subject, figure, side, bounds[index % len(bounds)], value)


def complaints(require: Requirements, loops: Sequence[LoopFigures]) -> str:
    """A sentence for each bound that is not met."""
    try:
        check_counts(require, len(loops))
    except InputError as error:
        return str(error)
    return " ".join(each.complaint() for each in findings(require, loops) if not each.met)


def _is_bound(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and (0 <= value < 1e300 or value == math.inf)


def _flat(name: str, value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, Mapping) and value:
        return [(f"{name}.{side}", bound) for side, bound in value.items()]
    return [(name, value)]


def _comparison(text: Any) -> tuple[str, list[float]]:
    if match := _COMPARISON.fullmatch(text) if isinstance(text, str) else None:
        name, sign, numbers = match.groups()
        side = "min" if sign[0] in ">≥" else "max"
        try:
            values = [float(number) for number in numbers.split("/")]
        except ValueError:
            pass
        else:
            return f"{name.lower().replace('-', '_')}.{side}", values
    raise InputError(
        f'--require {text!r} is not a bound. Write "phase_margin>=45" or "ms<=1.6", in quotes so '
        "that the shell leaves it alone, and join the bounds of several loops by /."
    )
