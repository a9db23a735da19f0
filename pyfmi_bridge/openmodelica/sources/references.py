"""The files that Modelica code names in its strings: tables, C code and other resources."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote, urlsplit

_NOT_COMPILED = {"Images", "Documentation", "ReferenceResults", "Scripts", "www"}
"""Folders of a library that hold nothing for its models."""

_URI = re.compile(r'"(modelica://[^/"\s]+/[^"\\\n]+)"')
_FILE_NAME_END = re.compile(r'\.[A-Za-z]\w{0,7}(?=\\?")')
_ABSOLUTE = re.compile(r'"((?:/|[A-Za-z]:[/\\]|file:/)[^"\n]+)"')
_LONGEST_PATH = 1000
_LARGEST_HASHED = 50_000_000
"""A larger file counts by its size and time, since reading it would slow every run."""


def references_in(text: str) -> set[str]:
    """Its ``modelica://`` URIs, and every string that looks like a file's name."""
    names = set(_ABSOLUTE.findall(text))
    for end in _FILE_NAME_END.finditer(text):
        names.add(text[max(0, end.end() - _LONGEST_PATH) : end.end()].rpartition('"')[2])
    paths = (name for name in names if not re.search(r"[\n<>]|(?<!file)://", name))
    return {*_URI.findall(text), *(path.replace("\\\\", "\\") for path in paths)}


def resolve(reference: str, folder: Path, libraries: Mapping[str, Path]) -> Iterator[Path]:
    """The files that it may mean, in code from ``folder``. ``libraries`` has each one's folder."""
    if not reference.startswith("modelica://"):
        is_uri = reference.startswith("file:")
        path = re.sub(r"^/(?=\w:)", "", unquote(urlsplit(reference).path)) if is_uri else reference
        # A model reads from the working folder, and the C compiler beside the code.
        places = dict.fromkeys((Path(path).absolute(), folder / path))
        yield from (place for place in places if os.path.isfile(place))  # noqa: PTH113 (any text)
        return
    owner, _, path = reference.removeprefix("modelica://").partition("/")
    library, *classes = owner.split(".")
    if base := libraries.get(library):
        for name in classes:  # A class that is no folder has its resources beside its file.
            base = base / name if os.path.isdir(base / name) else base  # noqa: PTH112
        yield from files_under(base / unquote(path))


def files_under(path: Path) -> Iterator[Path]:
    """A file itself, or those in a folder that can bear on a model."""
    if path.name in _NOT_COMPILED or path.name.startswith(".") or not os.access(path, os.R_OK):
        return
    if path.is_file():
        yield path
    elif path.is_dir():
        for entry in sorted(path.iterdir()):
            if not (entry.is_symlink() and entry.is_dir()):
                yield from files_under(entry)


def content_mark(file: Path) -> bytes:
    """What changes when the file does."""
    status = file.stat()
    if status.st_size > _LARGEST_HASHED or not os.access(file, os.R_OK):
        return f"{status.st_size} {status.st_mtime_ns}".encode()
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").digest()
