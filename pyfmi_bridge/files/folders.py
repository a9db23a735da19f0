"""The folder that a command writes into."""

import os
from pathlib import Path

from ..core.errors import InputError
from ..core.paths import expanded


def output_folder(out: str | os.PathLike[str] | None) -> Path | None:
    """Refuse now what could not be written later. Nothing is made until there is a result."""
    if out is None:
        return None
    folder = expanded(out).absolute()
    try:
        existing = next(each for each in (folder, *folder.parents) if each.exists())
    except (OSError, ValueError) as error:
        raise InputError(f"{out} cannot be a folder ({error}). Choose another --out.") from None
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, so it cannot hold results. Choose another --out.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} cannot be written to. Choose another --out.")
    return folder
