"""A result's FMU: where it is, whether it is still the same, and copies of one from the cache."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..core import progress
from ..core.paths import cache_folder
from ..core.result import Result
from ..core.rig import Rig
from .atomic import write_bytes

COPY = "result.fmu"
"""In a result's folder: the FMU that was compiled from a Modelica plant."""


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def hold(fmu: Path) -> str:
    """The FMU's digest. One from the cache is also kept until this program ends."""
    digest = file_digest(fmu)
    if _is_ours(fmu) and not (copy := _held(digest, fmu.name)).exists():
        with suppress(OSError):
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(fmu, copy)
    return digest


def write_reference(rig: Rig, folder: Path) -> dict[str, str | None]:
    """What result.json says of the FMU. One that was compiled for the run is copied there."""
    assert isinstance(rig.plant, Path)
    entry = reference(rig.plant, folder, rig.fmu_digest)
    if _is_ours(rig.plant):
        places = (rig.plant, _held(entry["sha256"], rig.plant.name))
        if original := _first_with(entry["sha256"], places):
            write_bytes(folder / COPY, original.read_bytes())
            entry["relative_path"] = COPY
    return entry


def reference(fmu: Path, folder: Path, digest: str | None) -> dict[str, str | None]:
    fmu = fmu.resolve()
    entry = {"path": str(fmu), "relative_path": None, "sha256": digest}
    with suppress(ValueError):  # On Windows, no path leads from one drive to another.
        entry["relative_path"] = Path(os.path.relpath(fmu, folder.resolve())).as_posix()
    with suppress(OSError):
        entry["sha256"] = digest or file_digest(fmu)
    return entry


def with_stored_fmu(result: Result, entry: dict[str, Any], folder: Path) -> Result:
    """A result from ``folder``, with its FMU where it now is. ``entry`` is its ``reference``."""
    if result.rig is None:
        return result
    name = str(result.rig.plant)
    places = [Path(entry["path"]), folder / (entry["relative_path"] or name), folder / name]
    cure = f"Tune again, or put the original {name} into {folder}."
    return _located(result, entry["sha256"], places, str(folder), cure)


def with_held_fmu(result: Result, name: str) -> Result:
    """The same for a result in memory."""
    rig = result.rig
    if not (rig and isinstance(rig.plant, Path) and rig.fmu_digest):
        return result
    places = [rig.plant, _held(rig.fmu_digest, rig.plant.name)]
    return _located(result, rig.fmu_digest, places, name, "Tune again.")


def without_plant(result: Result, warning: str) -> Result:
    progress.notice(warning)
    return replace(result, rig=None, warnings=(*result.warnings, warning))


def _located(result: Result, digest: str, places: list[Path], owner: str, cure: str) -> Result:
    assert result.rig
    if place := _first_with(digest, places):
        return replace(result, rig=replace(result.rig, plant=place.resolve()))
    present = [place for place in places if place.is_file()]
    cause = f"{present[0]}, has changed since" if present else f"{places[0]}, is gone"
    warning = f"The plant of {owner}, {cause}, so only its model can be run. {cure}"
    return without_plant(result, warning)


def _first_with(digest: str | None, places: Iterable[Path]) -> Path | None:
    for place in places:
        with suppress(OSError):
            if place.is_file() and file_digest(place) == digest:
                return place
    return None


def _is_ours(fmu: Path) -> bool:
    return fmu.resolve().is_relative_to(cache_folder().resolve() / "fmus")


def _held(digest: str | None, name: str) -> Path:
    return Path(_holding_folder().name, str(digest)[:24], name)


@cache
def _holding_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="relaytune-", ignore_cleanup_errors=True)
