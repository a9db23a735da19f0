"""Users' text files, in whatever encoding their editor or spreadsheet chose."""

import codecs
import json
from pathlib import Path
from typing import Any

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


def read_bytes(path: Path, limit: int, cure: str = "") -> bytes:
    check_size(path, limit, cure)
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)  # A pipe has no size to check beforehand.
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB.")
    return content


def decode(content: bytes, name: str) -> str:
    """The text of UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or "cp1252", errors="replace")
    # A logger that loses power pads its file with zeros, and DOS ends one with Ctrl-Z.
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if "\0" in text[:10_000]:
        raise InputError(f"{name} is not a text file.")
    return text


def read_text(path: Path, limit: int) -> str:
    """The file's text, with line feeds for line ends."""
    text = decode(read_bytes(path, limit), str(path))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
