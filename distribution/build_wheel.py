"""Writes dist/*.whl, which carries the block's FMU with a binary for every desktop.

Run it as ``python run.py wheel``. It needs omc, and works in build/.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from binaries import TARGETS, compile_binary
from notices import notices

from pyfmi_bridge.cli.terminal import showing_progress
from pyfmi_bridge.core import progress
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.core.paths import cache_folder
from pyfmi_bridge.openmodelica import carried
from pyfmi_bridge.openmodelica.export import compiled_tuner_fmu
from pyfmi_bridge.openmodelica.sources.library import LIBRARY_NAME, library_digest, library_path

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build"
NOTICES = "THIRD-PARTY-NOTICES.txt"
_UNUSED_SOURCES = ("ModelicaExternalC", "external_solvers")
"""The block has no tables and no algebraic loops. If it gains one, linking fails."""
_LIBRARY_FILE = re.compile(rb'"[^"\n]*/(%b[/"])' % LIBRARY_NAME.encode())
_OMC_HOME = re.compile(rb'(OPENMODELICAHOME = )"[^"\n]*"')


def build_fmu(target: Path) -> str:
    """Write the block's FMU for all systems, and return its notices."""
    sources = BUILD / "sources"
    shutil.rmtree(sources, ignore_errors=True)
    with zipfile.ZipFile(compiled_tuner_fmu()) as native:
        description = native.read("modelDescription.xml")
        _extract_sources(native, sources)
    includes = shutil.copytree(library_path() / "Resources" / "Include", sources / "library")
    text = notices(sources)
    members = {
        "modelDescription.xml": re.sub(rb"(?s)\s*<SourceFiles>.*?</SourceFiles>", b"", description),
        f"documentation/licenses/{NOTICES}": text.encode(),
        carried.STAMP: library_digest().encode(),
    }
    for system in TARGETS:
        progress.notice(f"Compiling the block for {system.folder}")
        name = f"binaries/{system.folder}/{target.stem}{system.suffix}"
        compile_binary(sources, includes, system, BUILD / name)
        members[name] = (BUILD / name).read_bytes()
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as fmu:
        for name, content in members.items():
            _refuse_local_paths(name, content)
            fmu.writestr(name, content)
    return text


def _extract_sources(fmu: zipfile.ZipFile, sources: Path) -> None:
    for name in fmu.namelist():
        top, *parts = name.split("/")
        if top == "sources" and name.endswith((".c", ".h")) and parts[0] not in _UNUSED_SOURCES:
            file = sources.joinpath(*parts)
            file.parent.mkdir(parents=True, exist_ok=True)
            # The generated code names each Modelica file and omc's folder, and needs neither.
            code = _LIBRARY_FILE.sub(rb'"\1', fmu.read(name))
            file.write_bytes(_OMC_HOME.sub(rb'\1""', code))


def _refuse_local_paths(name: str, content: bytes) -> None:
    for folder in (ROOT, Path.home(), Path(sys.prefix), cache_folder()):
        if folder.name and f"{folder.as_posix()}/".encode() in content:
            raise InputError(f"{name} names the folder {folder} of this machine.")


def build_wheel(out: Path) -> Path:
    """The wheel is built from a copy, so that the checkout never holds an FMU."""
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder, "project")
        for name in ("pyfmi_bridge", "modelica"):
            shutil.copytree(
                ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, project)
        fmu = project / carried.FMU.relative_to(ROOT)
        # Packaging tools put a NOTICE file among the wheel's licences.
        (project / "NOTICE").write_text(build_fmu(fmu), encoding="utf-8")
        progress.notice("Packing the wheel")
        pack = [sys.executable, "-m", "build", "--wheel", "--outdir", folder, project]
        subprocess.run(pack, check=True, stdout=subprocess.DEVNULL)
        (wheel,) = Path(folder).glob("*.whl")
        out.mkdir(parents=True, exist_ok=True)
        return Path(shutil.copy(wheel, out))


def main() -> int:
    parser = argparse.ArgumentParser(prog="run.py wheel", description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the wheel's folder")
    out = parser.parse_args().out
    try:
        with showing_progress():
            wheel = build_wheel(out)
    except (InputError, subprocess.CalledProcessError) as error:
        cause = error if isinstance(error, InputError) else "a tool failed; its message is above."
        print(f"run.py wheel: {cause}", file=sys.stderr)
        return 1
    print(f"Wrote {wheel}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
