"""A model with another class for one of its components, in standard Modelica.

Modelica can redeclare only what is ``replaceable``, and omc lets no equation refer to a component
that takes the place of a deselected one. So the classes on the way down to the component are
copied, each naming the next one's copy. All else stays in the libraries that hold it.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ...core.errors import InputError
from ..syntax import IDENTIFIER, file_stem, split_name
from . import declarations as syntax
from .instance import ClassPlace, Component
from .scope import imports_for
from .text import Change, ClassText, class_at

_HEADER = re.compile(rf"(?:encapsulated\s+)?((?:partial\s+)?\w+)\s+(?!extends\b){IDENTIFIER}")


@dataclass(frozen=True)
class Substitution:
    model: str
    """The name of the model's own copy."""
    classes: tuple[str, ...]
    """The text of each copy. They must be declared side by side."""


def substitute(
    component: Component,
    new_class: str,
    kept: Collection[str],
    further: Mapping[ClassPlace, set[Change]] | None = None,
) -> Substitution:
    """The component loses all modifiers but those of its parts ``kept``, and becomes public.

    ``further`` has other changes to the same classes.
    """
    return _Copier(component, new_class, kept).copy(further or {})


class _Copier:
    def __init__(self, component: Component, new_class: str, kept: Collection[str]) -> None:
        self._lineage, self._kept = component.lineage, kept
        owners = zip(self._lineage, self._lineage[1:], strict=False)
        self._chains = [owner.inheritance(part.name) for owner, part in owners]
        taken = {new_class, *(name for each in self._lineage[:-1] for name in each.children)}
        self._names = [[_fresh(place.name, taken) for place, _ in each] for each in self._chains]
        self._types = [*(names[0] for names in self._names), new_class]
        """For each of the lineage."""
        self._retyped: set[int] = set()

    def copy(self, further: Mapping[ClassPlace, set[Change]]) -> Substitution:
        texts = []
        for depth, (chain, names) in enumerate(zip(self._chains, self._names, strict=True)):
            for (place, base), name, above in zip(chain, names, [*names[1:], ""], strict=True):
                source = class_at(place)
                # Strings that look like version numbers are left in a class's code.
                code = re.sub(r'"[^"]*"', lambda string: " " * len(string[0]), source.code)
                source = source._replace(code=code)
                if source.extent.end <= source.extent.start:
                    raise self._refusal(f"{place.name} is a short class definition")
                if base is None:
                    changes = self._in_declaration(source, depth + 1)
                else:
                    changes = self._in_extends_clause(source, base, above, depth)
                texts.append(
                    self._renamed(source, changes | further.get(place, set()), place, name)
                )
        return Substitution(self._types[0], tuple(texts))

    def _in_extends_clause(self, source: ClassText, base: int, new: str, depth: int) -> set[Change]:
        span = syntax.base_classes(source.code, (source.extent.start, source.extent.end))[base]
        return {(*span, new)} | self._in_modification(source.code, span[1], depth)

    def _in_declaration(self, source: ClassText, depth: int) -> set[Change]:
        component, code = self._lineage[depth], source.code
        if component.is_array:
            raise self._refusal(f"{component.path} is an array")
        every = syntax.declarations(code, (source.extent.start, source.extent.end))
        declaration = next((each for each in every if each.name == component.name), None)
        if declaration is None:
            raise self._refusal(f"its declaration was not found in {source.extent.name}")
        self._require_named(declaration, depth)
        return (
            syntax.retyped(code, declaration, self._types[depth])
            | self._in_modification(code, declaration.name_end, depth)
            | (source.made_public() if component.is_protected else set())
        )

    def _in_modification(self, code: str, name_end: int, depth: int) -> set[Change]:
        """That of the lineage's member at ``depth``."""
        way = [each.name for each in self._lineage[depth + 1 :]]
        every, kept, changes = syntax.arguments(code, name_end), [], set[Change]()
        for argument in every:
            path, reached = argument.path, depth + len(argument.path)
            if len(path) > len(way) and path[: len(way)] == way:
                kept += [argument] * (path[len(way)] in self._kept)
                continue
            kept.append(argument)
            if path == way[: len(path)]:
                changes |= self._in_modification(code, argument.name_end, reached)
                if argument.redeclared:
                    self._require_named(argument.redeclared, reached)
                    changes.add((*argument.redeclared.type_span, self._types[reached]))
        return changes | syntax.removed(every, kept, name_end)

    def _require_named(self, declaration: syntax.Declaration, depth: int) -> None:
        """The outermost declaration counts. Through an alias, it could bring further modifiers."""
        component = self._lineage[depth]
        is_copied = depth < len(self._chains) and depth not in self._retyped
        if (
            is_copied
            and split_name(declaration.type)[-1] != split_name(component.class_names[0])[-1]
        ):
            raise self._refusal(
                f"{component.path} has its class through the alias {declaration.type}"
            )
        self._retyped.add(depth)

    def _renamed(self, source: ClassText, changes: set[Change], place: ClassPlace, new: str) -> str:
        text = source.changed(changes)
        if not (header := _HEADER.match(text)):
            raise self._refusal(f"{place.name} extends an inherited class of its own name")
        description = re.compile(r"[\s+]*").match(source.code, source.extent.start + header.end())
        assert description
        body = re.sub(
            rf"end\s+{IDENTIFIER}\s*;$", "", text[description.end() - source.extent.start :]
        )
        imports = imports_for(body, place.file, source.extent.name)
        about = f'"A copy of {source.extent.name}"'
        return "\n    ".join(
            [f"{header[1]} {new} {about}", *imports, f"{body.rstrip()}\n  end {new};"]
        )

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"No model can be written with another block for {self._lineage[-1].path}, since "
            f"{cause}. Name a model in which it is declared by itself, in plain classes."
        )


def _fresh(name: str, taken: set[str]) -> str:
    stem, number = f"Copy_{file_stem(name)}", 1
    while (fresh := stem + str(number) * (number > 1)) in taken:
        number += 1
    taken.add(fresh)
    return fresh
