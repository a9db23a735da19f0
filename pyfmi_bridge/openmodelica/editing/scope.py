"""The imports with which a class's text means the same outside its package."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..sources import outline
from ..syntax import IDENTIFIER, split_name
from .declarations import NAME, declarations
from .text import without_nested

_IMPORT = re.compile(rf"\bimport\s+(?:({IDENTIFIER})\s*=\s*)?({NAME})([^;]*);")


def imports_for(body: str, file: Path, name: str) -> list[str]:
    """For each name in ``body`` that a package around the class ``name`` declares or imports."""
    code = outline.code_of(body)
    wanted = set(re.findall(rf"(?<![\w.']){IDENTIFIER}", code))
    wanted -= {_imported(each) for each in _IMPORT.finditer(code)}
    clauses = []
    for package, own_code, members in _packages_around(file, name):
        clauses += [f"import {package}.{member};" for member in sorted(wanted & members)]
        wanted -= members
        for clause in _IMPORT.finditer(own_code):
            if clause[3].strip() or _imported(clause) in wanted:
                clauses.append(" ".join(clause[0].split()))
                wanted.discard(_imported(clause))
    return list(dict.fromkeys(clauses))


def _imported(clause: re.Match[str]) -> str:
    """Empty for one of several names, such as ``import A.*``."""
    return "" if clause[3].strip() else clause[1] or split_name(clause[2])[-1]


def _packages_around(file: Path, name: str) -> Iterator[tuple[str, str, set[str]]]:
    """From the innermost on: its name, its own code, and its classes and constants."""
    code = outline.code_of(outline.read_text(file))
    classes, is_folder = outline.classes_in(code), file.name == "package.mo"
    for package in reversed(classes):
        if package.kind.endswith("package") and name.startswith(f"{package.name}."):
            own = without_nested(code, package, classes)[package.start : package.end]
            inside = (c.name for c in classes if c.name.startswith(f"{package.name}."))
            members = {each.removeprefix(f"{package.name}.") for each in inside}
            members |= {
                d.name for d in declarations(own, (0, len(own))) if "constant" in d.prefixes
            }
            if is_folder and package is classes[0]:
                files = [*file.parent.glob("*.mo"), *file.parent.glob("*/package.mo")]
                members |= {each.relative_to(file.parent).parts[0] for each in files}
            yield package.name, own, {each.removesuffix(".mo") for each in members} - {"package"}
    above = file.parents[is_folder] / "package.mo"
    if outline.enclosing_package(code) and above.is_file():
        yield from _packages_around(above, name)
