"""Writing a file so that a reader finds the old one or the new one, and never half of either."""

import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..core.errors import InputError

_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds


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
        replace(partial, path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def replace(source: Path, target: Path) -> None:
    """Rename ``source`` to ``target``, which may exist.

    Windows refuses while either is open, as a new file briefly is in a virus scanner or a
    synchroniser, so there it is tried again.
    """
    for pause in _PAUSES if sys.platform == "win32" else ():
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def cannot_write(path: Path, error: OSError) -> WriteError:
    may_be_open = sys.platform == "win32" and isinstance(error, PermissionError)
    cure = "Close it in the program that has it open," if may_be_open else "Make room there"
    return WriteError(
        f"Cannot write {path}: {error.strerror or error}. "
        f"{cure} or choose another place, and run the same command again."
    )
