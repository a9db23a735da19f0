"""The block's FMU as a wheel carries it, with a binary for each desktop. A checkout has none."""

import platform
import zipfile
from contextlib import suppress
from pathlib import Path

from .sources.library import library_digest

FMU = Path(__file__).resolve().parents[1] / "fmus" / "AutoTuner.fmu"
STAMP = "documentation/library.sha256"
"""The member of that FMU that holds the digest of the library from which it was built."""

_MACHINES = ("x86_64", "amd64", "aarch64", "arm64")


def obstacle() -> str | None:
    """Why the carried FMU cannot be used here; None if it can."""
    if not FMU.is_file():
        return "This installation does not carry the block's FMU, as it is not from a full wheel."
    if platform.machine().lower() not in _MACHINES:
        return f"The carried FMU has no binary for {platform.machine()}."
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(FMU) as fmu:
        if fmu.read(STAMP).decode() == library_digest():
            return None
    return "The carried FMU was not built from the RelayTuner library that is installed with it."
