"""Each carried binary's format, exported symbols and dependencies, as LLVM's tools read them."""

import io
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import fmpy
from binaries import TARGETS

from pyfmi_bridge.openmodelica import carried
from pyfmi_bridge.openmodelica.sources.library import library_digest

from .installs import Setting

_GLIBC = r"lib(c|m|pthread|dl)\.so\.\d|ld-linux.*"
_SYSTEM = r"/usr/lib/libSystem\.B\.dylib"
_EXPECTED = {
    "linux64": ("elf64-x86-64", _GLIBC),
    "aarch64-linux": ("elf64-littleaarch64", _GLIBC),
    "win64": ("coff-x86-64", r"(?i)(kernel32|api-ms-win-crt-[\w-]+)\.dll"),
    "darwin64": ("mach-o 64-bit x86-64", _SYSTEM),
    "aarch64-darwin": ("mach-o arm64", _SYSTEM),
}
"""The format, and the libraries that every such system has."""
_DEPENDENCY = r"(?:NEEDED|DLL Name:|LC_LOAD_DYLIB\s+cmdsize \d+\s+name)\s+(\S+)"


def unpack_carried_fmu(setting: Setting) -> Path:
    folder = setting.work / "carried-fmu"
    shutil.rmtree(folder, ignore_errors=True)
    with zipfile.ZipFile(setting.wheel) as wheel:
        content = wheel.read(f"pyfmi_bridge/{carried.FMU.parent.name}/{carried.FMU.name}")
    zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
    stamp = (folder / carried.STAMP).read_text()
    assert stamp == library_digest(), "The wheel is not of this checkout's library. Build it again."
    return folder


def check_formats(setting: Setting) -> None:
    fmu = unpack_carried_fmu(setting)
    fmpy.read_model_description(fmu, validate=True)
    (notices,) = fmu.glob("documentation/licenses/*")
    assert "Open Source Modelica Consortium" in notices.read_text("utf-8")
    header = (Path(fmpy.__file__).with_name("c-code") / "fmi2Functions.h").read_text()
    functions = set(re.findall(r"TYPE\s+(fmi2\w+);", header))
    for target in TARGETS:
        binary = fmu / "binaries" / target.folder / f"AutoTuner{target.suffix}"
        kind, allowed = _EXPECTED[target.folder]
        headers = _llvm("objdump", "--private-headers", binary)
        assert f"file format {kind}" in _llvm("objdump", "--section-headers", binary).lower()
        libraries = re.findall(_DEPENDENCY, headers)
        assert libraries and all(re.fullmatch(allowed, each) for each in libraries), libraries
        if target.suffix == ".dll":
            exported = headers.partition("Export Table:")[2]
        else:
            which = "--dynamic" if target.suffix == ".so" else "--extern-only"
            exported = _llvm("nm", "--defined-only", which, binary)
        assert functions and functions <= set(re.findall(r"fmi2\w+", exported))
        if target.suffix == ".dylib":
            imports = _llvm("nm", "--undefined-only", "-m", binary).splitlines()
            assert all("(from libSystem)" in line for line in imports)
        if target.folder == "aarch64-darwin":  # macOS on ARM loads nothing that is unsigned.
            assert "LC_CODE_SIGNATURE" in headers
        print(f"{target.folder}: {kind}, {len(functions)} FMI functions, needs", *libraries)


def _llvm(tool: str, *arguments: str | Path) -> str:
    return subprocess.check_output([f"llvm-{tool}", *arguments], text=True)
