"""Finding OpenModelica's compiler, omc."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError
from ...processes.programs import run_program
from . import install
from .cache import cached, digest

OLDEST = (1, 26)
"""1.25 lacks the flags that simulations are run with, and its block fails in Co-Simulation."""

_PROGRAM = "omc.exe" if sys.platform == "win32" else "omc"
_USUAL_FOLDERS = (
    "/usr",
    "/usr/local",
    "/opt/openmodelica*",
    "/opt/OpenModelica*",
    "/opt/local",
    "/opt/homebrew",
    "/Applications/OpenModelica*",
    "C:/Program Files/OpenModelica*",
    "C:/OpenModelica*",
)


@dataclass(frozen=True)
class Compiler:
    program: Path

    @property
    def home(self) -> Path:
        return self.program.resolve().parents[1]

    @property
    def version(self) -> str:
        """Asked once for each installed file, so that a run with nothing to build starts no omc."""
        status = self.program.stat()
        key = digest(str(self.program.resolve()), str(status.st_size), str(status.st_mtime_ns))
        return cached(
            "versions", key, "version.txt", lambda path: path.write_text(self.ask_version())
        ).read_text()

    def obstacle(self) -> str | None:
        """Why this omc cannot be used, with the cure; None if it can."""
        numbers = re.search(r"(\d+)\.(\d+)", self.version)
        if numbers and tuple(map(int, numbers.groups())) < OLDEST:
            return (
                f"{self.program} is {self.version}, and {OLDEST[0]}.{OLDEST[1]} or newer is needed."
            )
        return None

    def ask_version(self) -> str:
        try:
            answer = run_program([self.program, "--version"], env=self.environment(), timeout=60)
        except OSError as error:
            problem = str(error)
        else:
            said = answer.output.strip()
            if answer.status == 0 and said:
                return said.splitlines()[-1]
            problem = said or ("no answer" if answer.status is None else f"status {answer.status}")
        raise InputError(
            f"{self.program} does not run: {problem}. Install OpenModelica again, "
            "or set OPENMODELICAHOME to an installation that works."
        )

    def environment(self) -> dict[str, str]:
        """The variables with which this omc finds its tools."""
        tools = self.home / "bin"
        variables = dict(os.environ)
        variables["PATH"] = os.pathsep.join([str(tools), variables.get("PATH", os.defpath)])
        if "OPENMODELICAHOME" in variables:
            variables["OPENMODELICAHOME"] = str(self.home)
        # conda-forge's omc brings its own C compiler, and names it only in an activated shell.
        for variable, suffix in (("CC", "cc"), ("CXX", "c++")):
            for program in tools.glob(f"*-conda-linux-gnu-{suffix}"):
                variables[variable] = str(program)
        return variables


def _candidates() -> Iterator[Path]:
    if home := os.environ.get("OPENMODELICAHOME"):
        yield Path(home).expanduser() / "bin" / _PROGRAM
    if on_path := shutil.which(_PROGRAM):
        yield Path(on_path)
    for pattern in map(Path, _USUAL_FOLDERS):
        if pattern.is_absolute():
            for folder in sorted(pattern.parent.glob(pattern.name), reverse=True):
                yield folder / "bin" / _PROGRAM
    if install.is_installed():
        yield install.prefix() / "bin" / _PROGRAM


def find_compiler() -> Compiler | None:
    """The first omc on this machine that is new enough, or else the first of any age."""
    first = None
    for program in _candidates():
        if os.access(program, os.X_OK) and program.is_file():
            compiler = Compiler(program.absolute())
            first = first or compiler
            with suppress(InputError):  # One that does not run says so when it is used.
                if compiler.obstacle():
                    continue
            return compiler
    return first


def require_compiler() -> Compiler:
    """An omc that can be used, installed now if this machine has none."""
    compiler = find_compiler()
    too_old = compiler and compiler.obstacle()
    if compiler and not too_old:
        return compiler
    absence = too_old or "OpenModelica was not found."
    return Compiler(install.install_compiler(absence) / "bin" / _PROGRAM)
