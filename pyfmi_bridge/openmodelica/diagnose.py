"""What ``relaytune doctor`` says about OpenModelica. Looking installs and downloads nothing."""

import os
import shutil
import sys

from ..core.errors import InputError
from .sources.library import installed_library_path, library_path
from .sources.packages import find_library, search_path
from .toolchain import install
from .toolchain.cache import cache_folder
from .toolchain.locate import Compiler, find_compiler
from .toolchain.session import Call, run_calls, uses_server, work_folder

Finding = tuple[str, bool, str]
"""What was looked for, whether it was found, and where or what to do."""


def diagnose() -> list[Finding]:
    compiler = find_compiler()
    findings = [_openmodelica(compiler)]
    if compiler and sys.platform != "win32":  # The Windows installer brings all its tools.
        findings.append(_build_tools(compiler))
    library = library_path()
    copy = installed_library_path()
    standard = find_library("Modelica", "", search_path())
    return [
        *findings,
        _cache(),
        ("RelayTuner library", (library / "package.mo").is_file(), str(library)),
        (
            "RelayTuner in OMEdit (optional)",
            copy.is_dir(),
            str(copy) if copy.is_dir() else "relaytune export --install-library puts it there",
        ),
        (
            "Modelica Standard Library (optional)",
            standard is not None,
            f"{standard.version} in {standard.location}"
            if standard
            else "needed only by models that use it; OMEdit installs it, or give --library",
        ),
    ]


def _openmodelica(compiler: Compiler | None) -> Finding:
    if compiler is None:
        later = f"The first run installs it into {install.prefix()} (about 400 MB to download)."
        return "OpenModelica", False, install.obstacle() or later
    try:
        compiler.ask_version()
        with work_folder() as folder:
            version = run_calls([Call("getVersion()")], folder)[0].text
    except InputError as error:
        return "OpenModelica", False, str(error)
    way = "through OMPython" if uses_server() else "in script mode, as omc serves no root user"
    return "OpenModelica", True, f"{version} at {compiler.program}, driven {way}"


def _build_tools(compiler: Compiler) -> Finding:
    variables = compiler.environment()
    choices = {
        "a C compiler": [variables.get("CC", "cc"), "clang", "gcc"],
        **{name: [name] for name in ("make", "cmake", "zip")},
    }
    found = {
        what: next(filter(None, (shutil.which(n, path=variables["PATH"]) for n in names)), "")
        for what, names in choices.items()
    }
    if missing := [what for what, path in found.items() if not path]:
        return "Build tools", False, f"omc needs {', '.join(missing)} on PATH to build an FMU"
    return "Build tools", True, found["a C compiler"]


def _cache() -> Finding:
    folder = cache_folder()
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if nearest.is_dir() and os.access(nearest, os.W_OK):
        return "Cache", True, str(folder)
    return "Cache", False, f"{folder} cannot be written; set RELAYTUNE_CACHE to another folder"
