"""Paths as users type them, and the cache's."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """Unlike ``Path.expanduser``, this keeps a name that starts with ~ and is no user's."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    moved = os.environ.get("RELAYTUNE_CACHE")
    return expanded(moved).absolute() if moved else user_cache_path("relaytune", False)
