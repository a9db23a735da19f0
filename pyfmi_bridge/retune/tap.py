"""Tapping a loop in omc's memory, never in the user's files.

The PID stays where it is: redeclaring it would carry its modifiers over, and removing it would
leave the initialisation singular. A tap is declared beside it, and all that read the PID's output
read the tap's, whether by connect, equation or binding. Other instances of the same class get a
tap too, which passes the signal on unchanged.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from ..core.errors import InputError
from ..openmodelica.editing.instance import ClassPlace, Component
from ..openmodelica.sources import outline
from ..openmodelica.syntax import quoted, split_name
from ..openmodelica.toolchain.session import Call
from .blocks.pids import Pid

_BLOCK = """
block RelayTuneTap
  connector Output = output Real;
  input Real u;
  Output y;
  {}
end RelayTuneTap;
"""
CUTTING_TAP = _BLOCK.format("""
  parameter Real cutTime = 1e300 "From here on, y is drive";
  input Real drive = 0;
equation
  y = if time >= cutTime and not initial() then drive else u;""")
LOADING_TAP = _BLOCK.format("""
  parameter Real loadTime = 1e300 "From here on, load is added to u";
  parameter Real load = 0;
equation
  y = u + (if time >= loadTime then load else 0);""")
# A wrapper must see the signals of protected and of conditional PIDs.
_ACCESS = "--allowNonStandardModelica=protectedAccess,illegalConditionalContext"
_SUBSCRIPT_AND_DOT = r"\s*(?:\[(?:[^\[\]]|\[[^\[\]]*\])*\]\s*)?\.\s*"

_Change = tuple[int, int, str]
"""A span of a file's text, and what takes its place."""


class _Class(NamedTuple):
    extent: outline.Definition
    text: str
    """Of its whole file."""
    code: str
    """That text with comments, strings and the classes nested in this one blanked."""


def tap_path(pid: Pid) -> str:
    *above, own = split_name(pid.path)
    return ".".join([*above, _tap_name(pid) + own.removeprefix(pid.component.name)])


def _tap_name(pid: Pid) -> str:
    name = pid.component.name
    return name[:-1] + "_relaytuneTap'" if name.startswith("'") else name + "_relaytuneTap"


def load_text(text: str, failure: str, file: str = "<relaytune>") -> Call:
    return Call(f"loadString({quoted(text)}, {quoted(file)}, uses=false)", failure)


def tap_calls(pids: Sequence[Pid], tap: str) -> list[Call]:
    """The edits that put this kind of tap after each PID."""
    changes: dict[ClassPlace, set[_Change]] = defaultdict(set)
    definition_at = cache(_definition)
    for pid in pids:
        lineage, readings = pid.component.lineage, 0
        for depth, owner in enumerate(lineage[:-1], start=1):
            for place in owner.class_places:
                rerouted = _rerouted(pid, lineage[depth:], definition_at(place))
                changes[place] |= rerouted
                readings += len(rerouted)
                if lineage[depth].is_protected:  # No modifier could reach the tap.
                    changes[place] |= _made_public(definition_at(place))
        if not readings:
            raise InputError(f"Nothing reads {pid.output}, so it closes no loop. Connect it first.")
        assert pid.component.declared_in is not None
        place = pid.component.declared_in
        changes[place].add(_declared(pid, definition_at(place)))
    failure = "No tap could be put behind the PID."
    calls = [Call(f"setCommandLineOptions({quoted(_ACCESS)})", failure), load_text(tap, failure)]
    # A nested class is loaded after the one around it, which would otherwise put the old one back.
    for place in sorted(changes, key=lambda each: definition_at(each).extent.start):
        if changes[place]:
            text = _changed(definition_at(place), changes[place])
            calls.append(load_text(text, failure, place.file.as_posix()))
    return calls


def _definition(place: ClassPlace) -> _Class:
    text = outline.read_text(place.file)
    code = outline.code_of(text)
    classes = outline.classes_in(code)
    # An inherited class goes by its heir's name, so only the last part and the line identify it.
    namesakes = [c for c in classes if split_name(c.name)[-1] == split_name(place.name)[-1]]
    if not namesakes:
        return _Class(outline.Definition(place.name, "", 0, 0), text, code)
    own = min(namesakes, key=lambda c: abs(text.count("\n", 0, c.end) + 1 - place.last_line))
    for nested in classes:
        if own.start < nested.start < own.end:
            code = code[: nested.start] + " " * (nested.end - nested.start) + code[nested.end :]
    return _Class(own, text, code)


def _rerouted(pid: Pid, way: Sequence[Component], reader: _Class) -> set[_Change]:
    """Puts the tap's output wherever this class reads the PID's, which lies down ``way``."""
    *above, own = (re.escape(each.name) for each in way)
    reading = re.compile(
        rf"(?<![\w.']){''.join(name + _SUBSCRIPT_AND_DOT for name in above)}"
        rf"({own}){_SUBSCRIPT_AND_DOT}({re.escape(pid.names.output)})(?!\w|\s*[(.])"
    )
    return {
        (*match.span(group), name)
        for match in reading.finditer(reader.code, reader.extent.start, reader.extent.end)
        for group, name in ((1, _tap_name(pid)), (2, "y"))
    }


def _made_public(owner: _Class) -> set[_Change]:
    keywords = re.compile(r"\bprotected\b").finditer(
        owner.code, owner.extent.start, owner.extent.end
    )
    return {(*keyword.span(), "public") for keyword in keywords}


def _declared(pid: Pid, owner: _Class) -> _Change:
    """Declares the tap right after the PID, with the same dimensions and the same condition."""
    start, component = owner.extent.start, pid.component
    code = owner.code[start : owner.extent.end]
    declaration = re.search(
        rf"[\w',]\s*(?<![\w.']){re.escape(component.name)}(?![\w.])"
        r"(?:\s*\bif\b(.*?)(?=\bannotation\b|\bconstrainedby\b|[,;]))?[^;]*;",
        outline.outside_brackets(code),
        re.DOTALL,
    )
    assert declaration
    size = f"[{', '.join(component.dimensions)}]" if component.is_array else ""
    condition = f" if {' '.join(code[slice(*declaration.span(1))].split())}" * bool(declaration[1])
    reads = f"(u={component.name}.{pid.names.output})"
    end = start + declaration.end()
    return end, end, f" .RelayTuneTap {_tap_name(pid)}{size}{reads}{condition};"


def _changed(owner: _Class, changes: set[_Change]) -> str:
    extent = owner.extent
    lines_above = "\n" * owner.text.count("\n", 0, extent.start)  # So that omc's errors stay true.
    text = owner.text[: extent.end]
    for start, end, new in sorted(changes, reverse=True):
        text = text[:start] + new + text[end:]
    package = ".".join(split_name(extent.name)[:-1])
    return f"within {package}; {lines_above}{text[extent.start :]}"
