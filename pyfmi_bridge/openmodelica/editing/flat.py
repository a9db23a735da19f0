"""A model as omc flattens it: each scalar variable by its full path, with what it is bound to."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ..sources import outline
from ..syntax import IDENTIFIER, PATH, unsubscripted

_DECLARATION = re.compile(
    r"\s*(?P<prefixes>(?:(?:protected|final|parameter|constant|discrete|input|output)\s+)*)"
    rf"(?P<type>Real|Integer|Boolean|String|enumeration\([^)]*\))\s+(?P<name>{PATH})"
)
_REFERENCE = re.compile(rf"(?<![\w.']){PATH}")


@dataclass(frozen=True)
class FlatVariable:
    name: str
    type: str
    """``Real``, ``Integer``, ``Boolean``, ``String`` or ``Enumeration``."""
    literals: tuple[str, ...]
    prefixes: tuple[str, ...]
    attributes: str
    binding: str | None
    """An expression in the model's top scope."""

    @property
    def is_parameter(self) -> bool:
        return "parameter" in self.prefixes

    @property
    def unit(self) -> str:
        match = re.search(r'\bunit = "([^"]*)"', self.attributes)
        return match[1] if match else ""

    @property
    def expression(self) -> str:
        """For a real parameter's value. omc gives one with no binding its start value."""
        start = re.search(r"\bstart = ([^,]+)", self.attributes)
        return self.binding or (start[1] if start else "0")


class FlatModel:
    def __init__(self, text: str) -> None:
        # The functions and records come first, and the model last.
        starts = [match.end() for match in re.finditer(rf"(?m)^class {PATH}", text)]
        self._text = text[starts[-1] :]
        self._code = outline.code_of(self._text)
        sections = re.search(r"(?m)^(initial )?(equation|algorithm)$", self._code)
        self._equations = sections.start() if sections else len(self._code)
        self.variables = {variable.name: variable for variable in self._declarations()}

    @property
    def is_clocked(self) -> bool:
        """Whether it has Modelica's synchronous clocks."""
        return re.search(r"\bClock\(", self._code) is not None

    def elements(self, name: str) -> list[str]:
        """The scalars that differ from this one only in their subscripts, and itself."""
        return self._arrays.get(unsubscripted(name), [])

    def dependents(self, name: str) -> list[str]:
        """The parameters whose bindings mention this variable."""
        return self._dependents.get(name, [])

    def is_used(self, name: str) -> bool:
        """Whether an equation, or the binding of a variable, mentions it."""
        return name in self._used

    @cached_property
    def _arrays(self) -> dict[str, list[str]]:
        arrays = defaultdict(list)
        for name in self.variables:
            arrays[unsubscripted(name)].append(name)
        return arrays

    @cached_property
    def _dependents(self) -> dict[str, list[str]]:
        dependents = defaultdict(list)
        for variable in self.variables.values():
            if variable.is_parameter:
                for source in set(_REFERENCE.findall(outline.code_of(variable.binding or ""))):
                    dependents[source].append(variable.name)
        return dependents

    @cached_property
    def _used(self) -> set[str]:
        bindings = (each.binding or "" for each in self.variables.values() if not each.is_parameter)
        return set(_REFERENCE.findall(" ".join([self._code[self._equations :], *bindings])))

    def _declarations(self) -> Iterator[FlatVariable]:
        for statement in re.compile(r"(?:'[^'\n]*'|[^;'])+").finditer(
            self._code, 0, self._equations
        ):
            if head := _DECLARATION.match(self._code, *statement.span()):
                kind, *literals = re.findall(IDENTIFIER, head["type"])
                yield FlatVariable(
                    head["name"],
                    kind.capitalize(),
                    tuple(literals),
                    tuple(head["prefixes"].split()),
                    *self._modification(head.end(), statement.end()),
                )

    def _modification(self, start: int, end: int) -> tuple[str, str | None]:
        """The attributes and the binding. A description is blank in the code, and left out."""
        code = self._code[start:end].rstrip()
        equals = outline.outside_brackets(code).find("=")
        text = self._text[start : start + len(code)]
        if equals < 0:
            return text.strip("()"), None
        return text[:equals].strip("() "), text[equals + 1 :].strip() or None
