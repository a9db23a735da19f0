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

from ..core.errors import InputError
from ..openmodelica.editing.instance import ClassPlace, Component
from ..openmodelica.editing.text import Change, ClassText, class_at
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
_FAILURE = "No tap could be put behind the PID."
_SUBSCRIPT_AND_DOT = r"\s*(?:\[(?:[^\[\]]|\[[^\[\]]*\])*\]\s*)?\.\s*"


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
    calls = tap_definition(tap)
    classes = [(class_at(place), place, each) for place, each in tap_changes(pids).items() if each]
    # A nested class is loaded after the one around it, which would otherwise put the old one back.
    for owner, place, changes in sorted(classes, key=lambda each: each[0].extent.start):
        package = ".".join(split_name(owner.extent.name)[:-1])
        lines_above = "\n" * owner.text.count("\n", 0, owner.extent.start)  # For omc's errors.
        text = f"within {package}; {lines_above}{owner.changed(changes)}"
        calls.append(load_text(text, _FAILURE, place.file.as_posix()))
    return calls


def tap_definition(tap: str) -> list[Call]:
    return [Call(f"setCommandLineOptions({quoted(_ACCESS)})", _FAILURE), load_text(tap, _FAILURE)]


def tap_changes(pids: Sequence[Pid]) -> dict[ClassPlace, set[Change]]:
    """For each class, what declares the taps and has them read."""
    changes: dict[ClassPlace, set[Change]] = defaultdict(set)
    text_at = cache(class_at)
    for pid in pids:
        lineage, readings = pid.component.lineage, 0
        for depth, owner in enumerate(lineage[:-1], start=1):
            for place in owner.class_places:
                rerouted = _rerouted(pid, lineage[depth:], text_at(place))
                changes[place] |= rerouted
                readings += len(rerouted)
                if lineage[depth].is_protected:  # No modifier could reach the tap.
                    changes[place] |= text_at(place).made_public()
        if not readings:
            raise InputError(f"Nothing reads {pid.output}, so it closes no loop. Connect it first.")
        assert pid.component.declared_in is not None
        place = pid.component.declared_in
        changes[place].add(_declared(pid, text_at(place)))
    return changes


def _rerouted(pid: Pid, way: Sequence[Component], reader: ClassText) -> set[Change]:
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


def _declared(pid: Pid, owner: ClassText) -> Change:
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
