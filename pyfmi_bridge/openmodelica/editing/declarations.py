"""Where a class's text declares its components and base classes, and modifies them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..sources.outline import outside_brackets
from ..syntax import IDENTIFIER, split_name
from .text import Change

NAME = rf"\.?{IDENTIFIER}(?:\.{IDENTIFIER})*"
_AFTER_THE_NAME = re.compile(r"=|\b(?:if|annotation|constrainedby)\b")
_PREFIXES = {"final", "inner", "outer", "replaceable"}
Span = tuple[int, int]


class Declaration(NamedTuple):
    """Of one component. ``A a, b;`` has two."""

    name: str
    type: str
    type_span: Span
    name_end: int
    extent: Span
    """Between its separators. That of a statement's first one begins with the statement."""
    prefixes: tuple[str, ...]


def parts(code: str, span: Span, separator: str) -> Iterator[Span]:
    """The pieces of a span between those separators that are outside all brackets."""
    start = span[0]
    for piece in outside_brackets(code[slice(*span)]).split(separator):
        yield start, start + len(piece)
        start += len(piece) + 1


def words(code: str, span: Span) -> list[tuple[str, Span]]:
    """The names and keywords outside all brackets, up to any binding or condition."""
    head = _AFTER_THE_NAME.split(outside_brackets(code[slice(*span)]))[0]
    return [(x[0], (span[0] + x.start(), span[0] + x.end())) for x in re.finditer(NAME, head)]


def declarations(code: str, span: Span) -> Iterator[Declaration]:
    """Any statement that begins like a declaration counts, so look for a name that is known."""
    for statement in parts(code, span, ";"):
        extents = list(parts(code, statement, ","))
        first = words(code, extents[0])
        for extent in extents if len(first) > 1 else ():
            for name, (_, end) in words(code, extent)[-1:]:
                prefixes = tuple(word for word, _ in first[:-2])
                yield Declaration(name, *first[-2], end, extent, prefixes)


def retyped(code: str, declaration: Declaration, new: str) -> set[Change]:
    """Gives it another class. Others of its statement keep theirs, in statements of their own."""
    start, end = declaration.extent
    prefixes = [word for word in declaration.prefixes if word in _PREFIXES]

    def new_statement(comma: int, kind: str) -> Change:
        space = " " * (not code[comma + 1].isspace())
        return comma, comma + 1, f"; {' '.join([*prefixes, kind])}{space}"

    is_first = declaration.type_span[0] >= start
    changes = {(*declaration.type_span, new) if is_first else new_statement(start - 1, new)}
    return changes | ({new_statement(end, declaration.type)} if code[end] == "," else set())


def base_classes(code: str, span: Span) -> list[Span]:
    """The name in each extends clause."""
    clauses = re.finditer(rf"\bextends\s+({NAME})", outside_brackets(code[slice(*span)]))
    return [(span[0] + each.start(1), span[0] + each.end(1)) for each in clauses]


class Argument(NamedTuple):
    """One element of a modification, such as ``final a.b(c=1)`` or ``redeclare A a``."""

    path: list[str]
    name_end: int
    extent: Span
    redeclared: Declaration | None


def arguments(code: str, name_end: int) -> list[Argument]:
    """Those of the modification that follows a name, if there is one."""
    if not (opening := re.compile(r"\s*\(").match(code, name_end)):
        return []
    depth, end = 1, opening.end()
    for token in re.compile(r"'[^'\n]*'|[()]").finditer(code, end):
        depth, end = depth + {"(": 1, ")": -1}.get(token[0], 0), token.start()
        if not depth:
            break
    found = []
    for extent in parts(code, (opening.end(), end), ","):
        if head := words(code, extent):
            redeclared = next(declarations(code, extent)) if head[0][0] == "redeclare" else None
            found.append(Argument(split_name(head[-1][0]), head[-1][1][1], extent, redeclared))
    return found


def removed(all_of: list[Argument], kept: list[Argument], name_end: int) -> set[Change]:
    """Takes the others out of the modification, with their commas."""
    if not kept:
        return {(name_end, all_of[-1].extent[1] + 1, "")} if all_of else set()
    last = kept[-1].extent[1]
    earlier = (each.extent for each in all_of if each not in kept and each.extent[1] < last)
    return {(start, end + 1, "") for start, end in earlier} | {(last, all_of[-1].extent[1], "")}
