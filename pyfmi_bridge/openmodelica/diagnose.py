"""What ``relaytune doctor`` says about OpenModelica. Looking installs and downloads nothing."""

import os
import shutil
import sys

from ..core.errors import InputError
from ..core.paths import cache_folder
from . import carried
from .export import HOW_TO_GET_A_WHEEL
from .sources.library import installed_library_path, library_path
from .sources.packages import find_library, search_path
from .toolchain import install
from .toolchain.locate import Compiler, find_compiler
from .toolchain.session import Call, run_calls, uses_server, work_folder

Finding = tuple[str, bool, str]
"""What was looked for, whether it was found, and where or what to do."""


def diagnose() -> list[Finding]:
    compiler = find_compiler()
    findings = [_openmodelica(compiler)]
    if compiler and sys.platform != "win32":  # The Windows installer brings all its tools.
        findings.append(_build_tools(compiler))
    if (obstacle := carried.obstacle()) is None:
        findings = [_optional(*finding) for finding in findings]
        block = "carried by this package, so FMUs and transfer functions need no OpenModelica"
    elif can_build := all(is_there for _, is_there, _ in findings):
        block = "built by OpenModelica at the first tuning, and then kept in the cache"
    else:
        block = f"{obstacle} Without it only identify works. {HOW_TO_GET_A_WHEEL}"
    findings.append(("AutoTuner FMU", obstacle is None or can_build, block))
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


def _optional(name: str, is_there: bool, detail: str) -> Finding:
    if is_there:
        return name, is_there, detail
    return f"{name} (optional)", is_there, f"Needed only for Modelica sources. {detail}"


def _openmodelica(compiler: Compiler | None) -> Finding:
    cure = install.obstacle() or (
        f"The first run that needs it installs it into {install.prefix()} (400 MB to download)."
    )
    if compiler is None:
        return "OpenModelica", False, cure
    try:
        compiler.ask_version()
        if too_old := compiler.obstacle():
            return "OpenModelica", False, f"{too_old} {cure}"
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
    paths = {
        what: next(filter(None, (shutil.which(n, path=variables["PATH"]) for n in names)), "")
        for what, names in choices.items()
    }
    if missing := [what for what, path in paths.items() if not path]:
        return "Build tools", False, f"omc needs {', '.join(missing)} on PATH to build an FMU"
    return "Build tools", True, paths["a C compiler"]


def _cache() -> Finding:
    folder = cache_folder()
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if nearest.is_dir() and os.access(nearest, os.W_OK):
        return "Cache", True, str(folder)
    return "Cache", False, f"{folder} cannot be written; set RELAYTUNE_CACHE to another folder"
