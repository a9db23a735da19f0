"""Users' text files, in whatever encoding their editor or spreadsheet chose."""

import io
import json
from pathlib import Path
from typing import Any, TextIO

from ..core.errors import InputError

MEGABYTE = 1_000_000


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


def decode(content: bytes) -> tuple[str, str]:
    """The text, and which encoding it had: UTF-8, UTF-16, UTF-32 or a Western code page.

    The first that fits is taken. Detectors that weigh statistics misread short, valid UTF-8.
    """
    from bs4 import UnicodeDammit

    # A logger that loses power stops within a character or pads with zeros; DOS ends with Ctrl-Z.
    decoded = UnicodeDammit(
        content + bytes(4 - len(content) % 4),
        user_encodings=[json.detect_encoding(content), "windows-1252", "latin-1"],
    )
    return (decoded.unicode_markup or "").rstrip("\0\x1a"), decoded.original_encoding or "utf-8"


def read_text(path: Path, limit: int) -> str:
    """The file's text, with line feeds for line ends."""
    text, _ = decode(read_bytes(path, limit))
    if text[:1000].count("\0") > 3:
        raise InputError(f"{path} is not a text file.")
    # Python's csv module on Windows is the usual source of doubled carriage returns.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def open_text(path: Path, limit: int) -> TextIO:
    """``read_text`` as a stream, in a quarter of the memory that ``StringIO`` takes."""
    return io.TextIOWrapper(io.BytesIO(read_text(path, limit).encode()), "utf-8")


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
