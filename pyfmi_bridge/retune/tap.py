"""Cutting a loop in omc's memory, never in the user's files.

The PID stays where it is: redeclaring it would carry its modifiers over, and removing it would
leave the initialisation singular. A tap is declared beside it, and all that read the PID's output
read the tap's, whether by connect, equation or binding. Other instances of the same class get a
tap too, which passes the signal on unchanged.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from ..core.errors import InputError
from ..openmodelica.editing.instance import ClassPlace
from ..openmodelica.sources import outline
from ..openmodelica.syntax import quoted, split_name
from ..openmodelica.toolchain.session import Call
from .blocks.pids import Pid

_TAP = """
block RelayTuneTap
  connector Output = output Real;
  parameter Real cutTime = 1e300 "From here on, y is drive";
  parameter Real loadTime = 1e300 "From here on, load is added to u";
  parameter Real load = 0;
  input Real u;
  input Real drive = 0;
  Output y;
equation
  y = if time >= cutTime and not initial() then drive
    else u + (if time >= loadTime then load else 0);
end RelayTuneTap;
"""


def tap_path(pid: Pid) -> str:
    return ".".join([*split_name(pid.path)[:-1], _tap_name(pid)])


def _tap_name(pid: Pid) -> str:
    name = pid.component.name
    return name[:-1] + "_relaytuneTap'" if name.startswith("'") else name + "_relaytuneTap"


def load_text(text: str, failure: str, file: str = "<relaytune>") -> Call:
    return Call(f"loadString({quoted(text)}, {quoted(file)}, uses=false)", failure)


def tap_calls(pids: Sequence[Pid]) -> list[Call]:
    """The edits that put a tap after each PID."""
    readers: dict[ClassPlace, dict[tuple[str, ...], Pid]] = defaultdict(dict)
    for pid in pids:
        lineage = pid.component.lineage
        for depth, owner in enumerate(lineage[:-1], start=1):
            for place in owner.class_places:
                readers[place][tuple(each.name for each in lineage[depth:])] = pid
    failure = "The loop could not be cut."
    calls = [load_text(_TAP, failure)]
    rerouted: set[tuple[ClassPlace | None, str]] = set()
    for place, paths in readers.items():
        if text := _rerouted(place, paths, rerouted):
            calls.append(load_text(text, failure, place.file.as_posix()))
    declarations: dict[str, None] = {}
    for pid in pids:
        owner_class = pid.component.declared_in
        assert owner_class is not None
        if (owner_class, pid.component.name) not in rerouted:
            raise InputError(f"Nothing reads {pid.path}.y, so it closes no loop. Connect it first.")
        declarations[
            f"addComponent({_tap_name(pid)}, .RelayTuneTap, {_definition(owner_class)[0].name}, "
            f"modification=$Code((u={pid.component.name}.y)))"
        ] = None
    return calls + [Call(expression, failure) for expression in declarations]


def _definition(place: ClassPlace) -> tuple[outline.Definition, str, str]:
    """The class's extent, its file's text, and that text with all but its own code blanked."""
    text = outline.read_text(place.file)
    code = outline.code_of(text)
    classes = outline.classes_in(code)
    # An inherited class goes by its heir's name, so only the last part and the line identify it.
    namesakes = [c for c in classes if split_name(c.name)[-1] == split_name(place.name)[-1]]
    if not namesakes:
        return outline.Definition(place.name, "", 0, 0), text, code
    own = min(namesakes, key=lambda c: abs(text.count("\n", 0, c.end) + 1 - place.last_line))
    for nested in classes:
        if own.start < nested.start < own.end:
            code = code[: nested.start] + " " * (nested.end - nested.start) + code[nested.end :]
    return own, text, code


def _rerouted(
    place: ClassPlace,
    paths: dict[tuple[str, ...], Pid],
    rerouted: set[tuple[ClassPlace | None, str]],
) -> str | None:
    """The class's text with the taps read in place of the PIDs; None if it reads none of them."""
    definition, text, code = _definition(place)
    changes = []
    for names, pid in paths.items():
        above = "".join(re.escape(name) + r"\s*\.\s*" for name in names[:-1])
        reading = re.compile(rf"(?<![\w.']){above}({re.escape(names[-1])})\s*\.\s*y\b(?!\s*[(.])")
        for match in reading.finditer(code, definition.start, definition.end):
            changes.append((*match.span(1), _tap_name(pid)))
            rerouted.add((pid.component.declared_in, pid.component.name))
    if not changes:
        return None
    lines_above = "\n" * text.count("\n", 0, definition.start)  # So that omc's errors stay true.
    text = text[: definition.end]
    for start, end, name in sorted(changes, reverse=True):
        text = text[:start] + name + text[end:]
    package = ".".join(split_name(definition.name)[:-1])
    return f"within {package}; {lines_above}{text[definition.start :]}"
