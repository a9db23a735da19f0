"""What a Modelica file declares and uses, read without omc so that a cached run starts none.

This is no parser: omc judges the code, and reports its errors.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from ...files.text import check_size, decode, read_bytes
from ..syntax import IDENTIFIER, STRING

_LARGEST_FILE = 200_000_000
_TEXT = re.compile(rf"//[^\n]*|/\*.*?\*/|{STRING}|'[^'\n]*'", re.DOTALL)
_KINDS = "model|block|class|package|connector|record|function|type|operator"
_STRUCTURE = re.compile(
    rf"(?P<open>\()|(?P<close>\))|\bend\s+(?P<end>{IDENTIFIER})\s*;"
    rf"|(?:\bencapsulated\s+)?(?P<partial>\bpartial\s+)?\b(?P<kind>{_KINDS})\s+(?:(?:record|function|extends)\s+)?"
    rf"(?P<name>{IDENTIFIER})(?P<short>\s*=)?|'[^'\n]*'"
)


def encoding_of(file: Path) -> str:
    """For omc: UTF-8 as the language demands, or what an editor on Windows saved in its place."""
    encoding = _decoded(file)[1]
    if encoding.startswith("utf"):
        return "UTF-8" if encoding.startswith("utf-8") else "UTF-16"
    return "Windows-1252"


def read_text(file: Path) -> str:
    return _decoded(file)[0]


def _decoded(file: Path) -> tuple[str, str]:
    check_size(file, _LARGEST_FILE, "Split it into files.")
    return decode(read_bytes(file, _LARGEST_FILE))


def code_of(text: str) -> str:
    """The text with blanks in place of its comments, and of its strings but version numbers."""

    def blank(match: re.Match[str]) -> str:
        token = match[0]
        if token[0] == "'" or re.fullmatch(r'"\d[\w.+ -]{0,40}"', token):
            return token
        return " " * len(token)

    return _TEXT.sub(blank, text)


def outside_brackets(code: str) -> str:
    """The code with blanks in place of all brackets and what they hold."""
    pieces, depth = [], 0
    for piece in re.split(r"('[^'\n]*'|[(\[{}\])])", code):
        depth += piece in ("(", "[", "{")
        pieces.append(" " * len(piece) if depth else piece)
        depth -= piece in (")", "]", "}")
    return "".join(pieces)


def enclosing_package(code: str) -> str:
    """The name in the ``within`` clause; empty at the top level."""
    within = re.match(r"\s*within\s+([^;]*);", code)
    return re.sub(r"\s", "", within[1]) if within else ""


@dataclass
class Definition:
    """A class, and where its text lies. A short definition, ``model A = B``, has no extent."""

    name: str
    kind: str
    """Such as ``model`` or ``partial block``."""
    start: int
    end: int


def classes_in(code: str) -> list[Definition]:
    """Every class, nested ones too, by its full name."""
    package = enclosing_package(code)
    classes: list[Definition] = []
    scope: list[Definition] = []
    depth = 0
    for match in _STRUCTURE.finditer(code):
        if match["open"] or match["close"]:
            depth += 1 if match["open"] else -1
        elif match["end"] and scope and f".{scope[-1].name}".endswith(f".{match['end']}"):
            scope.pop().end = match.end()
        elif match["name"] and depth <= 0:
            parent = scope[-1].name if scope else package
            name = f"{parent}.{match['name']}" if parent else match["name"]
            kind = "partial " * bool(match["partial"]) + match["kind"]
            classes.append(Definition(name, kind, match.start(), match.start()))
            if not match["short"]:
                scope.append(classes[-1])
    return classes


def used_libraries(code: str) -> dict[str, str]:
    """The libraries that ``uses`` annotations name, each with its version if one is given."""
    used = {}
    for annotation in re.findall(r"\buses\s*\(((?:[^()]|\([^()]*\))*)\)", code):
        for name, details in re.findall(rf"({IDENTIFIER})\s*(?:\(([^()]*)\))?", annotation):
            version = re.search(r'\bversion\s*=\s*"([^"]*)"', details)
            used[name] = version[1] if version else ""
    return used


def declared_version(code: str) -> str:
    without_others = re.sub(r"\b(?:uses|from)\s*\((?:[^()]|\([^()]*\))*\)", "", code)
    versions = re.findall(r'[(,]\s*version\s*=\s*"([^"]+)"', without_others)
    return versions[-1] if versions else ""


def leading_names(code: str) -> set[str]:
    """The first part of every dotted name: among them are the libraries that the code needs."""
    return set(re.findall(r"(?<![\w.\]])\.?([A-Za-z_]\w*)\.[A-Za-z_*{']", code))
