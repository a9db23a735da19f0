"""A campaign file's tables, and the line on which each key stands, which tomllib does not tell."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from ..core.controller import Controller
from ..core.errors import InputError
from ..core.model import TransferFunction
from .text import MEGABYTE, read_text

_MAX_BYTES = 10 * MEGABYTE
_MOST_KEY_PARTS = 32
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{_MOST_KEY_PARTS}}}")
_HEADER = re.compile(r"""\s*(\[\[?)\s*["']?([\w-]+)["']?\s*(\.[^\]]*)?\]\]?\s*$""")
_CODE = re.compile(r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^#])*""")
_QUOTED_OR_NO_BREAK = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")

Section = int | str | None
"""A case's index, ``"defaults"``, or None for the whole file."""


def _as_in_toml(value: Any, depth: int = 0) -> Any:
    """Python's values in the types that a file would give. None means that a key is not given."""
    if depth > _MOST_KEY_PARTS:
        raise InputError("The campaign is nested too deeply, or contains itself.")
    if isinstance(value, Controller | TransferFunction):
        value = {key: each for key, each in value.to_dict().items() if key != "kind"}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {
            str(k): _as_in_toml(each, depth + 1) for k, each in value.items() if each is not None
        }
    if isinstance(value, list | tuple | range):
        return [_as_in_toml(each, depth + 1) for each in value]
    return fspath(value) if isinstance(value, PathLike) else value


class CampaignText:
    def __init__(self, path: Path | Mapping[str, Any]) -> None:
        self.tables: dict[str, Any]
        if isinstance(path, Mapping):
            self.path, self._text, self.tables = Path("campaign"), "", _as_in_toml(path)
            return
        self.path = path
        text = read_text(path, _MAX_BYTES)
        # Pasted from a web page, a file has no-break spaces, which TOML takes only inside quotes.
        text = _QUOTED_OR_NO_BREAK.sub(lambda match: match[1] or " ", text)
        if deep := _DEEP_KEY.search(text):  # tomllib's memory grows with the square of its parts.
            line = text.count("\n", 0, deep.start()) + 1
            raise InputError(
                f"{path}, line {line}: a key may have {_MOST_KEY_PARTS} dotted parts at most."
            )
        try:
            self.tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error), text) from None
        except (RecursionError, ValueError):
            raise InputError(f"{path} is nested too deeply, or has too long a number.") from None
        self._text = text

    def error(self, section: Section, key: str, cause: str | InputError) -> InputError:
        """An error at ``key``, which a case may also have from the defaults."""
        own, defaults = self._lines(section), self._lines("defaults")
        line = _find(key, own) or _find(key, defaults) or (own[0][0] if own else None)
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def _lines(self, section: Section) -> list[tuple[int, str]]:
        current: Section = None
        cases, lines = 0, []
        for number, line in enumerate(self._text.split("\n"), 1):
            code = match[0] if (match := _CODE.match(line)) else line
            if header := _HEADER.match(code):
                cases += header[1] == "[[" and header[2] == "case" and not header[3]
                current = cases - 1 if header[2] == "case" else header[2]
            if section in (None, current) or (isinstance(section, int) and not cases):
                lines.append((number, code, current))
        # Without [[case]] headers, the cases are inline tables at the top of the file.
        return [line[:2] for line in lines if section in (None, line[2]) or not cases]

    def _syntax_error(self, message: str, text: str) -> InputError:
        place = re.search(r" \(at line (\d+), column \d+\)", message)
        if not place:
            return InputError(f"{self.path} is not valid TOML: {message}.")
        line = text.split("\n")[int(place[1]) - 1].strip()
        cure = ""
        if re.search("[“”‘’]", line):
            cure = " Use straight quotes."
        elif re.search(r'"[^"]*\\', line):
            cure = " Write a path with / or in single quotes."
        elif "Invalid value" in message:
            cure = " Text needs quotes, a number a digit before its point, and true is lower case."
        elif re.search(r"= *-?\d+,\d", line):
            cure = " Write decimals with a point."
        return InputError(
            f"{self.path}, line {place[1]}: {line[:80]!r} is not valid TOML "
            f"({message[: place.start()]}).{cure}"
        )


def _find(key: str, lines: list[tuple[int, str]]) -> int | None:
    """The line of a dotted key, which may be spread over a header and a line below it."""
    line, start = None, 0
    for part in key.split("."):
        pattern = re.compile(rf"""(^|[\s{{,.\["']){re.escape(part)}["']?\s*[=.\]]""")
        index = next((i for i in range(start, len(lines)) if pattern.search(lines[i][1])), None)
        if index is None:
            return None
        line, start = lines[index][0], index
    return line
