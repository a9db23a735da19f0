"""Users' text files, in whatever encoding their editor or spreadsheet chose."""

import codecs
import io
import json
from pathlib import Path
from typing import Any, TextIO

from ..core.errors import InputError

MEGABYTE = 1_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_size(path: Path, limit: int, cure: str = "") -> None:
    """Refuse, without reading it, what is no file or has more than ``limit`` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the file itself.")
        size = path.stat().st_size
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if size > limit:
        raise InputError(
            f"{path} has {size / MEGABYTE:.1f} MB, and the limit is {limit / MEGABYTE:g} MB. "
            f"{cure}".rstrip()
        )


def read_bytes(path: Path, limit: int) -> bytes:
    check_size(path, limit)
    try:
        with path.open("rb") as stream:
            # A pipe has no size to check beforehand.
            content = stream.read() if path.is_file() else stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB.")
    return content


def open_text(path: Path, limit: int) -> TextIO:
    """The text of UTF-8, UTF-16, UTF-32 or Windows-1252, with line feeds for line ends."""
    content = read_bytes(path, limit)
    encoding = _encoding(content)
    if encoding in ("utf-8-sig", "cp1252"):
        # A logger that loses power pads its file with zeros, and DOS ends one with Ctrl-Z.
        # Python's csv module on Windows is the usual source of doubled carriage returns.
        content = content.rstrip(b"\0\x1a").replace(b"\r\r\n", b"\n")
        if content[:1000].count(0) > 3:
            raise InputError(f"{path} is not a text file.")
    return io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")


def read_text(path: Path, limit: int) -> str:
    return open_text(path, limit).read()


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2], content[1:400:2]
    if abs(even.count(0) - odd.count(0)) > len(even) / 2:
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        if not content.isascii():
            content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def read_json(path: Path, limit: int) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"{path} gives the key {key!r} twice. Keep one of them.")
            table[key] = value
        return table

    text = read_text(path, limit)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg}). "
            "JSON has straight double quotes, no comments, and no comma before a closing bracket."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply, or has an absurdly long number.") from None
