"""The per-user cache: each entry is made once, by one process, and appears whole or not at all."""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ...core import progress
from ...core.errors import InputError
from ...core.paths import cache_folder
from ...files.atomic import replace


def digest(*parts: str) -> str:
    """A name for an entry that depends on all of ``parts``."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@contextmanager
def locked(entry: Path, waiting: str) -> Iterator[None]:
    """Keep other processes away from ``entry``. The lock ends with its process."""
    lock = FileLock(entry.with_name(entry.name + ".lock"))
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            progress.step(waiting)
            lock.acquire()
    except OSError as error:
        raise InputError(
            f"Cannot write to the cache in {cache_folder()}: {error.strerror}. "
            "Set RELAYTUNE_CACHE to a folder that you can write to."
        ) from None
    try:
        yield
    finally:
        lock.release()


def cached(
    kind: str,
    key: str,
    name: str,
    make: Callable[[Path], object],
    is_sound: Callable[[Path], bool] = Path.is_file,
) -> Path:
    """The file ``name`` of this entry; ``make`` writes it to the path it is given if need be."""
    target = cache_folder() / kind / key / name
    if is_sound(target):
        return target
    with locked(target.parent, f"Waiting for another run to make {name}"):
        if not is_sound(target):
            unfinished = target.with_name(name + ".part")
            target.parent.mkdir(exist_ok=True)
            try:
                make(unfinished)
            except BaseException:
                shutil.rmtree(target.parent, ignore_errors=True)
                raise
            replace(unfinished, target)
    return target
