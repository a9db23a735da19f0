"""Users' text on its way into Modelica code, and omc's values on their way out."""

import math
import re
from pathlib import Path

from ..core.errors import InputError
from ..core.rig import Value

NO_LIMIT = 1e60
"""``Modelica.Constants.inf`` of the Standard Library."""
# A quoted identifier may not hold what would end it, or the string that it is written into.
IDENTIFIER = r"""(?:[A-Za-z_][A-Za-z0-9_]*|'[^'"\\\x00-\x1f]+')"""
STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_SUBSCRIPTED = rf"{IDENTIFIER}(?:\[\d+(?:, ?\d+)*\])?"
PATH = rf"{_SUBSCRIPTED}(?:\.{_SUBSCRIPTED})*"
_KEYWORDS = frozenset(
    {
        *("algorithm", "and", "annotation", "block", "break", "class", "connect", "connector"),
        *("constant", "constrainedby", "der", "discrete", "each", "else", "elseif", "elsewhen"),
        *("encapsulated", "end", "enumeration", "equation", "expandable", "extends", "external"),
        *("false", "final", "flow", "for", "function", "if", "import", "impure", "in", "initial"),
        *("inner", "input", "loop", "model", "not", "operator", "or", "outer", "output"),
        *("package", "parameter", "partial", "protected", "public", "pure", "record"),
        *("redeclare", "replaceable", "return", "stream", "then", "true", "type", "when"),
        *("while", "within"),
    }
)


def split_name(name: str) -> list[str]:
    """The parts of a dotted name, each with its subscripts."""
    return re.findall(_SUBSCRIPTED, name)


def unsubscripted(name: str) -> str:
    """``zone.con`` for ``zone[2].con[1,3]``."""
    return re.sub(r"('[^']*')|\[[^\]]*\]", r"\1", name)


def subscripts(name: str) -> tuple[int, ...]:
    """``(2, 1, 3)`` for ``zone[2].con[1,3]``."""
    return tuple(map(int, re.findall(r"(?<=[\[,]) ?\d+", re.sub("'[^']*'", "", name))))


def checked_name(name: str, what: str, *, subscripts: bool = False) -> str:
    """``name``, once it is known to be a dotted name and not a piece of code."""
    part = _SUBSCRIPTED if subscripts else IDENTIFIER
    name = name.strip()
    if not re.fullmatch(rf"{part}(?:\.{part})*", name) or _KEYWORDS & set(split_name(name)):
        raise InputError(
            f"{name!r} is not a Modelica name. Give {what} as names joined by dots, like A.b."
        )
    return name


def quoted(text: str | Path) -> str:
    """A Modelica string that holds exactly this text."""
    plain = text.as_posix() if isinstance(text, Path) else text
    return '"' + plain.replace("\\", "\\\\").replace('"', '\\"') + '"'


def literal(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return quoted(value)
    if not math.isfinite(value):
        raise InputError(f"Modelica has no number {value}. Give a finite value.")
    return str(value) if isinstance(value, int) else repr(float(value))


def unquoted(string: str) -> str:
    """The text of a string as omc prints it."""
    return re.sub(r'\\(["\\])', r"\1", string.strip()[1:-1])


def file_stem(name: str) -> str:
    """The last part of a dotted name, fit to be a file name and a C identifier."""
    return re.sub(r"\W+", "_", split_name(name)[-1], flags=re.ASCII).strip("_")[:60] or "model"
