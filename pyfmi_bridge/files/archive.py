"""result.npz: a whole Result, as NumPy arrays and a JSON tree that refers to them.

The tree is keyed by the names in ``schema``. A stored field that is not known is passed over.
Nothing is pickled: opening a colleague's result runs no code.
"""

import hashlib
import json
import zipfile
from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import Failure, InputError
from ..core.result import Result
from .atomic import writing
from .documents import plain
from .schema import SCHEMA

_STORED_NAMES = {stored.kind: name for name, stored in SCHEMA.items()}


def write_archive(whole: Result, path: Path) -> str:
    """Write it, and return the digest by which result.json knows its own archive."""
    arrays: dict[str, Any] = {}
    tree = _encode(replace(whole, extras={}), arrays)
    text = json.dumps({"result": tree, "extras": plain(whole.extras)})
    arrays["tree"] = np.frombuffer(text.encode(), dtype=np.uint8)
    with writing(path) as stream:
        np.savez(stream, **arrays)
    return _digest(arrays)


def read_archive(path: Path, digest: str) -> Result:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)
        if _digest(arrays) != digest:
            raise InputError(
                f"{path} and the result.json beside it come from different runs, as after an "
                "interruption. Run that command again."
            )
        stored = json.loads(arrays["tree"].tobytes())
        return with_extras(_decode(stored["result"], arrays), stored["extras"])
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged. Run the command that wrote it again.") from error


def with_extras(result: Result, extras: Mapping[str, Any]) -> Result:
    """A stored result with its extras, where the first release kept what now has fields."""
    is_uncoded = extras.get("plant_error") and result.failure == Failure.OTHER
    code = Failure.PLANT_ERROR if is_uncoded else result.failure
    # A later release may know more codes.
    failure = code and next((each for each in Failure if each == code), Failure.OTHER)
    stages, atv = tuple(extras.get("stages", ())), extras.get("atv")
    return replace(result, extras=extras, failure=failure, stages=stages, atv=atv)


def _digest(arrays: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(arrays[name].tobytes())
    return digest.hexdigest()


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if is_dataclass(value):
        name = _STORED_NAMES[type(value)]
        entries = {key: getattr(value, field) for key, field in SCHEMA[name].attributes.items()}
        return {"class": name, **_encode(entries, arrays)}
    if isinstance(value, Mapping):
        return {"entries": {key: _encode(entry, arrays) for key, entry in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(entry, arrays) for entry in value]
    if isinstance(value, Path):
        return {"path": value.as_posix()}
    return value.item() if isinstance(value, np.generic) else value


def _decode(tree: Any, arrays: Mapping[str, Any]) -> Any:
    if isinstance(tree, list):
        return tuple(_decode(entry, arrays) for entry in tree)
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[tree["array"]]
    if "path" in tree:
        return Path(tree["path"])
    if "class" not in tree:
        return {key: _decode(entry, arrays) for key, entry in tree["entries"].items()}
    stored, entries = SCHEMA[tree["class"]], tree["entries"]
    known = {field: entries[key] for key, field in stored.attributes.items() if key in entries}
    return stored.kind(**{field: _decode(entry, arrays) for field, entry in known.items()})
