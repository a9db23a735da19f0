"""Writing files so that a reader finds the old ones or the new ones, and never part of either."""

import errno
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from ..core.errors import InputError

_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds
_LONGEST_WINDOWS_PATH = 248  # MAX_PATH less 12, which is the limit for a folder


class WriteError(InputError):
    """The disk is full, or the place cannot be written to."""


@dataclass
class _Change:
    """What ``together`` holds back."""

    folder: Path
    partials: dict[Path, Path] = field(default_factory=dict)
    """Where the new content of each file waits."""
    removals: list[Callable[[], Iterable[Path]]] = field(default_factory=list)


_change: ContextVar[_Change | None] = ContextVar("change", default=None)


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
    discarded: Path | None
    discarded = partial = _hidden_beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            # Without this, a power cut can leave the new name on an empty file.
            os.fsync(stream.fileno())
        if change := _change_in(path.parent):
            discarded = change.partials.pop(path.absolute(), None)
            change.partials[path.absolute()] = partial
        else:
            replace(partial, path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        _discard(discarded)


@contextmanager
def together(folder: str | Path | None) -> Iterator[None]:
    """Hold back all that this thread writes into ``folder``, or removes, until the block has ended.

    After an error, in the block or in the change itself, the folder's files are as they were.
    """
    if folder is None or _change_in(Path(folder)):
        yield
        return
    change = _Change(Path(folder).absolute())
    token = _change.set(change)
    try:
        yield
        if change.folder.is_dir():
            with _exclusive(change.folder):
                _commit(change)
    finally:
        _change.reset(token)
        _discard(*change.partials.values())


def remove(folder: Path, files: Callable[[], Iterable[Path]]) -> None:
    """Remove these files, unless they are written anew. They are listed only at that moment."""
    with together(folder):
        change = _change.get()
        assert change
        change.removals.append(files)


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
    cure = "Make room there"
    if sys.platform == "win32" and isinstance(error, PermissionError):
        cure = "Close it in the program that has it open,"
    elif sys.platform == "win32" and len(str(error.filename or path)) >= _LONGEST_WINDOWS_PATH:
        cure = "The path is too long. Turn on LongPathsEnabled in Windows,"
    return WriteError(
        f"Cannot write {path}: {error.strerror or error}. "
        f"{cure} or choose another place, and run the same command again."
    )


def _commit(change: _Change) -> None:
    """Put every old file aside before any new one appears, so that not even a kill mixes them."""
    stale = [path.absolute() for files in change.removals for path in files() if path.is_file()]
    old = [path for path in dict.fromkeys([*change.partials, *stale]) if os.path.lexists(path)]
    aside = {path: _hidden_beside(path) for path in reversed(old)}
    moves = [(path, path, hidden) for path, hidden in aside.items()]
    moves += [(path, partial, path) for path, partial in change.partials.items()]
    done = []
    try:
        for path, source, target in moves:
            try:
                if source.is_dir():
                    raise IsADirectoryError(errno.EISDIR, "a folder has that name")
                done.append((source, target))
                replace(source, target)
            except OSError as error:
                raise cannot_write(path, error) from error
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                if not os.path.lexists(source):
                    replace(target, source)
        raise
    _discard(*aside.values())


@contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder, where its file system has locks. No file stays behind."""
    with ExitStack() as stack:
        with suppress(OSError):
            if sys.platform == "win32":
                from filelock import FileLock

                stack.enter_context(FileLock(folder / ".writing.lock"))
            else:
                import fcntl

                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _change_in(folder: Path) -> _Change | None:
    change = _change.get()
    return change if change and folder.absolute().is_relative_to(change.folder) else None


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.partial")


def _discard(*files: Path | None) -> None:
    for file in filter(None, files):
        with suppress(OSError):
            file.unlink()
