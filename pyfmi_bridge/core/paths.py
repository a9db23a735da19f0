"""Paths as users type them, and the cache's."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """Unlike ``Path.expanduser``, this keeps a name that starts with ~ and is no user's."""
    given = Path(path)
    if not os.fspath(path).startswith("~"):
        return given
    home = Path(os.path.expanduser(given.parts[0]))  # noqa: PTH111
    # Windows makes up a home for any name.
    exists = given.parts[0] == "~" or os.path.isdir(home)  # noqa: PTH112 (any text)
    return home.joinpath(*given.parts[1:]) if exists else given


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    moved = os.environ.get("RELAYTUNE_CACHE")
    return expanded(moved).absolute() if moved else user_cache_path("relaytune", False)
