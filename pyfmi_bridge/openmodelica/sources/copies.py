"""Copies of sources whose paths omc cannot build from.

omc writes a source's path unescaped into makefiles and shell commands, and it resolves links.
"""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import InputError
from ...core.paths import cache_folder
from ..toolchain.cache import cached, digest

_SPECIAL = re.compile(r"""["'`$\\;#\n]""")


def needs_copy(file: Path) -> bool:
    """Whether this path would break a build, and one in the cache would not."""
    return bool(_SPECIAL.search(file.as_posix())) and not _SPECIAL.search(cache_folder().as_posix())


def plain_copy(main: Path, others: Iterable[Path], version: str) -> Path:
    """The copy of ``main`` in the cache, with those of ``others`` that lie in its folder.

    ``version`` changes whenever their content does.
    """
    folder, name = (_SPECIAL.sub("_", each.name) or "_" for each in (main.parent, main))

    def make(marker: Path) -> None:
        places = {
            file: file.relative_to(main.parent) for file in others if main.parent in file.parents
        }
        for file, place in (places | {main: Path(name)}).items():
            copy = marker.parent / "files" / folder / place
            if ".." not in place.parts:
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
        marker.touch()

    try:
        marker = cached("sources", digest(str(main), version), "complete", make)
    except OSError as error:
        raise InputError(f"Cannot copy {error.filename} for omc: {error.strerror}.") from None
    return marker.parent / "files" / folder / name
