"""Writing a file so that a reader finds the old one or the new one, and never half of either."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..core.errors import InputError


class WriteError(InputError):
    """The disk is full, or the place cannot be written to."""


def write_text(path: str | Path, content: str) -> None:
    """Write UTF-8, with the same line ends on every system."""
    write_bytes(path, content.encode("utf-8", errors="replace"))


def write_bytes(path: str | Path, content: bytes) -> None:
    with writing(path) as stream:
        stream.write(content)


@contextmanager
def writing(path: str | Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of ``path`` if the block ends without an error."""
    path = Path(path)
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            # Without this, a power cut can leave the new name on an empty file.
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def cannot_write(path: Path, error: OSError) -> WriteError:
    return WriteError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Make room there or choose another place, and run the same command again."
    )
