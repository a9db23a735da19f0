"""The notices that must go with the binaries, gathered from what is compiled into them."""

import re
from pathlib import Path

import ziglang

_PREFACE = """\
The binaries of AutoTuner.fmu hold the C runtime of OpenModelica, of the Open Source Modelica
Consortium (OSMC). Where its notices offer a choice of licences, it is used under the BSD New
(3-Clause) License, whose conditions and disclaimer stand in full in the notice of
ModelicaUtilities.h, and elsewhere under the OSMC Public License. Its source code is to be had from
https://openmodelica.org, and is part of every FMU that OpenModelica exports.
The binaries also hold support code of the Zig compiler, and the one for Windows that of MinGW-w64.
Each notice follows, under the name of a file that bears it.
"""
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)


def notices(sources: Path) -> str:
    """Every different copyright comment under ``sources``, and the compiler's own licences."""
    bearers: dict[str, tuple[str, str]] = {}
    for file in sorted(sources.rglob("*.[ch]")):
        for comment in _COMMENT.findall(file.read_text("utf-8", errors="replace")):
            if re.search(r"(?i)copyright \(c\)", comment):
                bearers.setdefault(re.sub(r"\W", "", comment), (file.name, comment))
    zig = Path(ziglang.__file__).parent
    licences = {"Zig": zig / "LICENSE", "MinGW-w64": zig / "lib" / "libc" / "mingw" / "COPYING"}
    parts = [*bearers.values(), *((n, file.read_text("utf-8")) for n, file in licences.items())]
    return _PREFACE + "".join(f"\n===== {name} =====\n\n{text}\n" for name, text in parts)
