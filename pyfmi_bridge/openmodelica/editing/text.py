"""The source text of one class, and changes to it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ..sources import outline
from ..syntax import split_name
from .instance import ClassPlace

Change = tuple[int, int, str]
"""A span of a file's text, and what takes its place."""


class ClassText(NamedTuple):
    extent: outline.Definition
    text: str
    """Of its whole file."""
    code: str
    """That text with comments, strings and the classes nested in this one blanked."""

    def made_public(self) -> set[Change]:
        keywords = re.compile(r"\bprotected\b").finditer(
            self.code, self.extent.start, self.extent.end
        )
        return {(*keyword.span(), "public") for keyword in keywords}

    def changed(self, changes: Iterable[Change]) -> str:
        """The class alone. A change that lies within another one is dropped."""
        pieces, done = [], self.extent.start
        for start, end, new in sorted(changes, key=lambda x: (x[0], x[1] > x[0], -x[1], x[2])):
            if start >= done:
                pieces += [self.text[done:start], new]
                done = end
        return "".join(pieces) + self.text[done : self.extent.end]


def class_at(place: ClassPlace) -> ClassText:
    text = outline.read_text(place.file)
    code = outline.code_of(text)
    classes = outline.classes_in(code)
    # An inherited class goes by its heir's name, so only the last part and the line identify it.
    namesakes = [c for c in classes if split_name(c.name)[-1] == split_name(place.name)[-1]]
    if not namesakes:
        return ClassText(outline.Definition(place.name, "", 0, 0), text, code)
    own = min(namesakes, key=lambda c: abs(text.count("\n", 0, c.end) + 1 - place.last_line))
    return ClassText(own, text, without_nested(code, own, classes))


def without_nested(
    code: str, own: outline.Definition, classes: Iterable[outline.Definition]
) -> str:
    for nested in classes:
        if own.start < nested.start < own.end:
            code = code[: nested.start] + " " * (nested.end - nested.start) + code[nested.end :]
    return code
