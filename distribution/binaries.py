"""Cross-compiles the C sources of an FMU from omc for every desktop, with Zig's C compiler."""

import hashlib
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path


@dataclass(frozen=True)
class Target:
    folder: str
    """Under ``binaries``. FMI 2.0 names folders for x86 only, so ARM gets those of FMI 3.0."""
    triple: str
    """Zig's name for it, with the oldest system that can load the binary."""
    suffix: str
    flags: tuple[str, ...]


_POSIX = ("-fPIC", "-DOM_HAVE_PTHREADS", "-pthread")
_LINUX = (*_POSIX, "-lm", "-Wl,-z,defs")
_MACOS = (*_POSIX, "-Wl,-dead_strip")
TARGETS = (
    Target("linux64", "x86_64-linux-gnu.2.17", ".so", _LINUX),
    Target("aarch64-linux", "aarch64-linux-gnu.2.17", ".so", _LINUX),
    Target("win64", "x86_64-windows-gnu", ".dll", ()),
    Target("darwin64", "x86_64-macos.11.0", ".dylib", _MACOS),
    Target("aarch64-darwin", "aarch64-macos.11.0", ".dylib", _MACOS),
)

ZIG_CC = (sys.executable, "-m", "ziglang", "cc")

_FLAGS = (
    *("-shared", "-O2", "-s", "-DNDEBUG", "-fvisibility=hidden"),
    # ARM would otherwise fuse a*b + c into one rounding, and could switch the relay elsewhere.
    "-ffp-contract=off",
    # As in the CMakeLists.txt that omc writes.
    *("-DOMC_MINIMAL_RUNTIME=1", "-DOMC_FMI_RUNTIME=1", "-DFMI2_OVERRIDE_FUNCTION_PREFIX"),
    # omc's runtime relies on conversions that C99 forbids.
    *("-w", "-Wno-implicit-function-declaration", "-Wno-int-conversion"),
    "-Wno-incompatible-pointer-types",
)


def compile_binary(sources: Path, includes: Path, target: Target, binary: Path) -> None:
    """Compile every .c file under ``sources`` but those in ``includes``, which the others include.

    A binary that is there already, from the same sources and command, is kept.
    """
    files = sorted(
        file.relative_to(sources).as_posix()
        for file in sources.rglob("*.c")
        if not file.is_relative_to(includes)
    )
    folders = ("-I.", "-Ifmi", f"-I{includes.relative_to(sources).as_posix()}")
    own_name = [f"-Wl,-install_name,@rpath/{binary.name}"] if target.suffix == ".dylib" else []
    binary.parent.mkdir(parents=True, exist_ok=True)
    options = [*_FLAGS, *folders, *target.flags, *own_name]
    command = [*ZIG_CC, "-target", target.triple, *files, *options, "-o", binary]
    digest = hashlib.sha256(repr((command, metadata.version("ziglang"))).encode())
    for file in sorted(sources.rglob("*.[ch]")):
        digest.update(file.read_bytes())
    stamp = binary.with_name("sources.sha256")
    if not (binary.is_file() and stamp.is_file() and stamp.read_text() == digest.hexdigest()):
        stamp.unlink(missing_ok=True)
        subprocess.run(command, cwd=sources, check=True)
        stamp.write_text(digest.hexdigest())
