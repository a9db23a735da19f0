"""Where a modifier must go to reach a parameter, and what else would change with it."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

from ...openmodelica.editing.flat import FlatModel
from ...openmodelica.editing.instance import Component
from ...openmodelica.sources.outline import outside_brackets
from ...openmodelica.syntax import PATH, split_name, subscripts, unsubscripted


@dataclass(frozen=True)
class Bindings:
    """The parameters of a model, as a model that extends it sees them."""

    tree: Component
    flat: FlatModel

    def is_settable(self, name: str) -> bool:
        component = self.tree.find(split_name(name))
        return (
            component is not None
            and name in self.flat.variables
            and not component.is_final
            and not any(each.is_protected for each in component.lineage[1:])
        )

    def chains(self, name: str) -> Iterator[list[str]]:
        """Each way from ``name`` up to a settable parameter that it is proportional to."""
        variable = self.flat.variables.get(name)
        if variable and variable.is_parameter and self.is_settable(name):
            yield [name]
        elif variable and variable.is_parameter:
            for factor in _factors(variable.binding or ""):
                yield from ([name, *above] for above in self.chains(factor))

    def reaches_equations(self, name: str, exempt: Callable[[str], bool]) -> bool:
        """Whether a new value would change the model, even with all else held that can be."""
        unheld = (each for each in self.side_effects([name], exempt) if not self.is_settable(each))
        return any(map(self.flat.is_used, (name, *unheld)))

    def side_effects(self, changed: Iterable[str], meant: Callable[[str], bool]) -> dict[str, str]:
        """The parameters that would change too and are not ``meant`` to, each with its source.

        One that can be set ends the search, since its modifier shields those that depend on it.
        """
        effects: dict[str, str] = {}
        pending = [(name, name) for name in changed]
        seen = {name for name, _ in pending}
        while pending:
            name, source = pending.pop()
            for dependent in self.flat.dependents(name):
                if dependent in seen:
                    continue
                seen.add(dependent)
                if not meant(dependent):
                    effects[dependent] = source
                if meant(dependent) or not self.is_settable(dependent):
                    pending.append((dependent, source))
        return effects

    def whole_arrays(self, names: Collection[str]) -> list[str]:
        """The names with all the other elements of their arrays, which a modifier must repeat."""
        return list(dict.fromkeys(e for name in names for e in self.flat.elements(name) or [name]))


def _factors(expression: str) -> list[str]:
    """The names that an expression is proportional to: a and b for ``2 * a * b / c``."""
    code = outside_brackets(re.sub(r"\[([\d,]+)\]", r"<\1>", expression))
    if re.search(r" [-+^] |\bif\b", code):
        return []
    terms = re.findall(r"(?:^-?|\* )([^ ]+)", code.replace("<", "[").replace(">", "]"))
    return [term for term in terms if re.fullmatch(PATH, term)]


def modifiers(expressions: Mapping[str, str]) -> list[str]:
    """For scalars by their paths, one modifier for each component, such as ``a.pid(k=2, Ti=3)``.

    The elements of an array must all be there, and become one array expression.
    """
    arrays: dict[str, dict[tuple[int, ...], str]] = {}
    for name, expression in expressions.items():
        arrays.setdefault(unsubscripted(name), {})[subscripts(name)] = expression
    owners: dict[str, list[str]] = {}
    for name, elements in arrays.items():
        *above, own = split_name(name)
        value = _nested(sorted(elements.items()))
        # A value in brackets of its own modifies attributes, as in x(start=1).
        sign = "" if re.match(r"\((start|min)=", value) else "="
        owners.setdefault(".".join(above), []).append(f"{own}{sign}{value}")
    return [
        f"{owner}({', '.join(parts)})" if owner else ", ".join(parts)
        for owner, parts in owners.items()
    ]


def _nested(elements: list[tuple[tuple[int, ...], str]], depth: int = 0) -> str:
    if depth == len(elements[0][0]):
        return elements[0][1]
    rows = groupby(elements, lambda element: element[0][depth])
    return "{" + ", ".join(_nested(list(row), depth + 1) for _, row in rows) + "}"
