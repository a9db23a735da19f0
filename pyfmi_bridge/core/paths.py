"""Paths as users type them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """Unlike ``Path.expanduser``, this keeps a name that starts with ~ and is no user's."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
