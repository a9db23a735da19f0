"""A model's tree of components, as omc instantiates it: inherited, modified and redeclared."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...core import progress
from ...core.errors import InputError
from ..sources.packages import Sources
from ..syntax import unsubscripted
from ..toolchain.cache import cached, digest
from ..toolchain.locate import require_compiler
from ..toolchain.session import Call, modelica_error, run_calls, work_folder
from .flat import FlatModel

Json = dict[str, Any]


@dataclass(frozen=True)
class ClassPlace:
    """Where a class is defined."""

    file: Path
    last_line: int
    name: str


@dataclass(frozen=True, eq=False)
class Component:
    """An instance of a class. The model itself is the one with no parent and no path."""

    element: Json
    parent: "Component | None" = None
    declared_in: ClassPlace | None = None

    @property
    def name(self) -> str:
        return str(self.element.get("name", ""))

    @property
    def path(self) -> str:
        above = self.parent.path if self.parent else ""
        return f"{above}.{self.name}" if above else self.name

    @property
    def lineage(self) -> list["Component"]:
        """The components from the model down to this one."""
        return [*self.parent.lineage, self] if self.parent else [self]

    @cached_property
    def _classes(self) -> list[Json]:
        return list(_with_bases(self.element.get("type")))

    @property
    def class_names(self) -> list[str]:
        """Its own class, then all that it extends."""
        return [each["name"] for each in self._classes]

    @property
    def class_places(self) -> list[ClassPlace]:
        return [_place(each) for each in self._classes]

    @property
    def restriction(self) -> str:
        return str(self._classes[0].get("restriction", "")) if self._classes else "type"

    @cached_property
    def children(self) -> dict[str, "Component"]:
        return {
            element["name"]: Component(element, self, _place(owner))
            for owner in self._classes
            for element in owner.get("elements", ())
            if element.get("$kind") == "component" and element.get("condition") is not False
        }

    def inheritance(self, child: str) -> list[tuple[ClassPlace, int | None]]:
        """Its classes down to that which declares a part, each with the number of its next base."""
        return _inheritance(self._classes[0], child)

    def prefix(self, name: str) -> Any:
        return self.element.get("prefixes", {}).get(name)

    @property
    def direction(self) -> str | None:
        """``input`` or ``output``, from the declaration or from the connector's class."""
        of_classes = (each.get("prefixes", {}).get("direction") for each in self._classes)
        return next(filter(None, [self.prefix("direction"), *of_classes]), None)

    @property
    def is_array(self) -> bool:
        return "dims" in self.element

    @property
    def dimensions(self) -> list[str]:
        """As its declaration writes them."""
        return list(self.element.get("dims", {}).get("absyn", ()))

    @property
    def is_protected(self) -> bool:
        return self.prefix("public") is False

    @property
    def is_final(self) -> bool:
        """Whether its declaration, or any modifier on the way to it, forbids a new value."""
        path = [self.name]
        for owner in reversed(self.lineage[:-1]):
            inherited = [
                element.get("modifiers")
                for each in owner._classes
                for element in each.get("elements", ())
                if element.get("$kind") == "extends"
            ]
            modifiers = [owner.element.get("modifiers"), *inherited]
            if owner.prefix("final") or any(_makes_final(each, path) for each in modifiers):
                return True
            path.insert(0, owner.name)
        return bool(self.prefix("final")) or self.prefix("variability") == "constant"

    @property
    def literals(self) -> list[str]:
        """Of an enumeration, in order; none for any other type."""
        return list(self.children) if self.restriction == "type" else []

    @property
    def experiment(self) -> dict[str, float]:
        """The settings in its experiment annotation, or in that of a class that it extends."""
        settings = self.annotation("experiment") or {}
        return {k: float(v) for k, v in settings.items() if type(v) in (int, float)}

    def annotation(self, name: str) -> Any:
        """Of its class, or else of one that it extends; None if there is none."""
        values = (each.get("annotation", {}).get(name) for each in self._classes)
        return next(filter(None, values), None)

    def descendants(self) -> Iterator["Component"]:
        for child in self.children.values():
            if child.restriction in ("model", "block", "class") and not child.prefix("outer"):
                yield child
                yield from child.descendants()

    def connected_to(self, port: str) -> list["Component"]:
        """The connectors that the parent's connect equations join to this component's ``port``."""
        if self.parent is None:
            return []
        # omc writes each end with its whole instance path.
        own = [*(each.name for each in self.lineage[1:]), port]
        others = []
        for owner in self.parent._classes:
            for connection in owner.get("connections", ()):
                ends = [
                    [part["name"] for part in connection[side].get("parts", ())]
                    for side in ("lhs", "rhs")
                ]
                if own in ends and (other := self.lineage[0].find(ends[1 - ends.index(own)])):
                    others.append(other)
        return others

    def find(self, names: list[str]) -> "Component | None":
        """The component at this path below. All elements of an array are the same one."""
        if not names:
            return self
        child = self.children.get(unsubscripted(names[0]))
        return child.find(names[1:]) if child else None


def _with_bases(definition: Any) -> Iterator[Json]:
    if isinstance(definition, dict) and "name" in definition:
        yield definition
        for element in definition.get("elements", ()):
            if element.get("$kind") == "extends":
                yield from _with_bases(element.get("baseClass"))


def _inheritance(definition: Json, child: str) -> list[tuple[ClassPlace, int | None]]:
    elements = definition.get("elements", ())
    if any(each.get("$kind") == "component" and each["name"] == child for each in elements):
        return [(_place(definition), None)]
    bases = (each.get("baseClass") for each in elements if each.get("$kind") == "extends")
    for number, base in enumerate(bases):
        if isinstance(base, dict) and (rest := _inheritance(base, child)):
            return [(_place(definition), number), *rest]
    return []


def _place(definition: Json) -> ClassPlace:
    source = definition.get("source", {})
    return ClassPlace(
        Path(source.get("filename", "")), source.get("lineEnd", 0), definition["name"]
    )


def _makes_final(modifier: Any, path: list[str]) -> bool:
    if not isinstance(modifier, dict):
        return False
    if modifier.get("final") is True:
        return True
    return bool(path) and _makes_final(modifier.get(path[0]), path[1:])


def instantiate(sources: Sources) -> Component:
    """The model's tree."""
    text = _inspected(sources, "instance.json")
    return Component({"type": json.loads(text, strict=False, object_pairs_hook=_merged)})


def _merged(pairs: list[tuple[str, Any]]) -> Json:
    """For ``a(b=1), a.c=2``, omc writes the key ``a`` twice."""
    merged: Json = {}
    for key, value in pairs:
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged([*merged[key].items(), *value.items()]) if both else value
    return merged


def flatten(sources: Sources) -> FlatModel:
    """The model's scalar variables."""
    return FlatModel(_inspected(sources, "flat.mo"))


def _inspected(sources: Sources, member: str) -> str:
    """One session gives both views, since loading a large library is most of their cost."""

    def make(target: Path) -> None:
        progress.step(f"Reading {sources.model}")
        views = {"instance.json": "getModelInstance", "flat.mo": "instantiateModel"}
        calls = [
            Call(f'writeFile("{file}", {api}({sources.model}))') for file, api in views.items()
        ]
        with work_folder() as folder:
            for file in views:  # A call that fails writes nothing.
                (folder / file).touch()
            *_, tree, flat = run_calls([*sources.load_calls(), *calls], folder)
            texts = {file: (folder / file).read_bytes() for file in views}
        if not (texts["instance.json"].startswith(b"{") and texts["flat.mo"]):
            raise modelica_error(f"{sources.model} has an error.", flat.messages or tree.messages)
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for file, text in texts.items():
                archive.writestr(file, text)

    key = digest(require_compiler().version, sources.fingerprint, *sources.places)
    try:
        file = cached("instances", key, "views.zip", make, zipfile.is_zipfile)
    except InputError as error:
        raise sources.explained(error) from None
    with zipfile.ZipFile(file) as archive:
        return archive.read(member).decode(errors="replace")
