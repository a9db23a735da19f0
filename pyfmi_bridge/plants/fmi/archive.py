"""An FMU as a file: its model description, and its binary unpacked. Runs no foreign code."""

import atexit
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from ...core.errors import InputError
from .system import binary_folders, import_fmpy

MAX_UNPACKED_BYTES = 8 * 2**30
MAX_DESCRIPTION_BYTES = 512 * 2**20
MAX_FILES = 200_000

_DESCRIPTION = "modelDescription.xml"
_Identity = tuple[Path, int, int]
_unpacked: dict[_Identity, Path] = {}


def model_description(fmu: Path) -> Any:
    """FMPy's ``ModelDescription`` of an FMI 2.0 or 3.0 FMU. Shared: do not change it."""
    return _read_description(file_identity(fmu))


def from_omc(declared: Any) -> bool:
    """Whether OpenModelica exported the FMU with this model description."""
    return (declared.generationTool or "").startswith("OpenModelica")


def binary_path(fmu: Path, identifier: str) -> PurePosixPath:
    """Where in the FMU this system's binary lies. Refuses an FMU that has none."""
    return _find_binary(file_identity(fmu), identifier)


@lru_cache(maxsize=16)
def _find_binary(identity: _Identity, identifier: str) -> PurePosixPath:
    fmu, name = identity[0], identifier + import_fmpy().sharedLibraryExtension
    folders = binary_folders(model_description(fmu).fmiVersion)
    places = [PurePosixPath("binaries", each, name) for each in folders]
    with _opened(fmu) as archive:
        paths = [_member_path(fmu, member) for member in archive.infolist() if not member.is_dir()]
    for place in places:
        if place in paths:
            return place
    folder, wanted = folders[0], places[0]
    others = {path.parts[1] for path in paths if len(path.parts) > 2 and path.match("binaries/*/*")}
    if folder in others:
        raise InputError(f"{fmu.name} lacks its binary {wanted}. Export it again.")
    has = f"binaries for {', '.join(sorted(others))} only" if others else "no binaries at all"
    raise InputError(
        f"{fmu.name} has no binary for this platform ({folder}): it has {has}. Export it for "
        f"{folder}, or, if it holds its C sources, build them with 'fmpy compile'."
    )


def unpack(fmu: Path, *, private: bool = False) -> Path:
    """The folder with the FMU's binaries and resources; removed when the process ends.

    Each FMU is unpacked once. A ``private`` copy shares no static data with any other.
    """
    identity = file_identity(fmu)
    if not private and identity in _unpacked and _unpacked[identity].is_dir():
        return _unpacked[identity]
    folder = Path(tempfile.mkdtemp(prefix="relaytune-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with _opened(fmu) as archive:
        for member in archive.infolist():
            path = _member_path(fmu, member)
            if member.is_dir() or not path.parts or path.parts[0] in ("sources", "documentation"):
                continue
            target = folder.joinpath(*path.parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as source, target.open("wb") as sink:
                shutil.copyfileobj(source, sink)
            if member.external_attr >> 16 & 0o100:
                target.chmod(0o700)
    if not private:
        _unpacked[identity] = folder
    return folder


def file_identity(fmu: Path) -> _Identity:
    """What changes when the FMU is exported again."""
    if fmu.is_dir():
        raise InputError(f"{fmu} is a folder. Give the .fmu file, which is a zip archive.")
    try:
        status = fmu.stat()
    except FileNotFoundError:
        raise InputError(f"{fmu} does not exist. Check the path to the FMU.") from None
    except OSError as error:
        raise InputError(f"{fmu} cannot be read: {error.strerror}.") from None
    if not fmu.is_file():
        raise InputError(f"{fmu} is not an ordinary file. Give the .fmu file itself.")
    return fmu.absolute(), status.st_mtime_ns, status.st_size


@contextmanager
def _opened(fmu: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(fmu) as archive:
            members = archive.infolist()
            if len(members) > MAX_FILES or sum(m.file_size for m in members) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{fmu.name} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB or "
                    f"{MAX_FILES} files. Export it without its largest resources."
                )
            if any(member.flag_bits & 1 for member in members):
                raise InputError(f"{fmu.name} is encrypted. Export it without a password.")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError):
        with fmu.open("rb") as file:
            began_as_zip = file.read(2) == b"PK"
        cause = "is truncated or damaged" if began_as_zip else "is not an FMU (not a zip archive)"
        raise InputError(f"{fmu.name} {cause}. Copy or export it again.") from None
    except OSError as error:
        raise InputError(f"{fmu} cannot be read or unpacked: {error.strerror}.") from None


def _member_path(fmu: Path, member: zipfile.ZipInfo) -> PurePosixPath:
    # Some Windows exporters write backslashes.
    path = PurePosixPath(member.filename.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in member.filename:
        raise InputError(
            f"{fmu.name} holds {member.filename!r}, which would be unpacked outside its own "
            "folder. Export it again."
        )
    return path


@lru_cache(maxsize=16)
def _read_description(identity: _Identity) -> Any:
    fmu = identity[0]
    with _opened(fmu) as archive:
        if _DESCRIPTION not in archive.namelist():
            raise InputError(
                f"{fmu.name} is not an FMU: it has no {_DESCRIPTION} at its top level. "
                "If you zipped it yourself, zip the folder's contents and not the folder."
            )
        if archive.getinfo(_DESCRIPTION).file_size > MAX_DESCRIPTION_BYTES:
            raise InputError(
                f"The {_DESCRIPTION} of {fmu.name} is over {MAX_DESCRIPTION_BYTES >> 20} MiB. "
                "Export it without its internal variables."
            )
    try:
        # Many FMUs that run well break the schema in small ways.
        description = import_fmpy().read_model_description(fmu, validate=False)
    except Exception as error:  # FMPy raises plain exceptions, and whatever its parser meets
        raise InputError(
            f"The {_DESCRIPTION} of {fmu.name} cannot be read ({error}). Export it again."
        ) from None
    if description.fmiVersion == "1.0":
        raise InputError(f"{fmu.name} is an FMI 1.0 FMU. Export it as FMI 2.0 or 3.0.")
    interfaces = [each for each in (description.modelExchange, description.coSimulation) if each]
    if not interfaces or not description.guid or not all(i.modelIdentifier for i in interfaces):
        raise InputError(
            f"{fmu.name} does not fully declare Model Exchange or Co-Simulation. "
            "Export it again with one of them."
        )
    return description
