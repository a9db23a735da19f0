"""Our own Modelica library: where it is, and putting it where OMEdit looks."""

import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

from ...core.errors import InputError
from . import outline

LIBRARY_NAME = "RelayTuner"
_MARKER = ".installed-by-relaytune"


def library_path() -> Path:
    """The library's folder: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    installed = package / "modelica" / LIBRARY_NAME
    return installed if installed.is_dir() else package.parent / "modelica" / LIBRARY_NAME


def library_digest() -> str:
    """A hash of the library's Modelica and C code, which is the same on every system."""
    folder, total = library_path(), hashlib.sha256()
    code = (file for file in folder.rglob("[!.]*") if file.suffix in (".mo", ".c", ".h"))
    for name in sorted(file.relative_to(folder).as_posix() for file in code):
        total.update(name.encode() + hashlib.sha256((folder / name).read_bytes()).digest())
    return total.hexdigest()


def user_libraries() -> Path:
    """The folder in which OpenModelica and OMEdit keep this user's libraries."""
    roaming = os.environ.get("APPDATA") if sys.platform == "win32" else None
    return Path(roaming or Path.home()) / ".openmodelica" / "libraries"


def installed_library_path() -> Path:
    code = outline.code_of(outline.read_text(library_path() / "package.mo"))
    return user_libraries() / f"{LIBRARY_NAME} {outline.declared_version(code)}".strip()


def install_library() -> Path:
    """Copy the library to the user's OpenModelica libraries, and return the copy's folder."""
    target = installed_library_path()
    if target.exists() and not (target / _MARKER).exists():
        raise InputError(
            f"{target} exists and was not put there by relaytune. Move it away and run again."
        )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".relaytune-", dir=target.parent) as staging:
            copy = shutil.copytree(library_path(), Path(staging, "new"))
            (copy / _MARKER).touch()
            if target.exists():
                target.rename(Path(staging, "old"))
            copy.rename(target)
    except OSError as error:
        raise InputError(f"Cannot copy the library to {target}: {error}") from None
    return target
