"""``relaytune compare``: earlier results, rules and the user's own gains, on one plant."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from numbers import Real
from pathlib import Path

from ..core import progress
from ..core.controller import Controller
from ..core.errors import InputError, TuningError, unknown_name
from ..core.result import Candidate, Comparison, Result
from ..design.rules import RULES, design
from ..files.results import read_result, write_comparison
from ..report.write import write_comparison_reports
from .candidates import known_plant, score

Source = Result | str | os.PathLike[str]
Gains = str | Controller | Sequence[Controller] | Sequence[float]

_MOST_ROWS = 100


def compare(
    results: Source | Iterable[Source],
    out: str | os.PathLike[str] | None = None,
    *,
    rule: str | Iterable[str] = (),
    pid: Gains | Iterable[Gains] = (),
) -> Comparison:
    """Run controllers side by side on the first result's plant, or on its model if it has none.

    Parameters
    ----------
    results
        Results of ``tune`` or ``identify``, or their folders. Each gives a row, and so does each
        controller that it was itself compared with, such as the current one.
    out
        The folder for comparison.json, comparison.txt and comparison.html.
    rule
        Rules to apply to the first result's model, with its kind of controller and its Ms.
    pid
        Your own gains, a row each: ``"K,TI,TD"`` with several loops joined by ``/``, a
        ``Controller``, or a tuple of one ``Controller`` for each loop.
    """
    sources = [results] if isinstance(results, Result | str | os.PathLike) else list(results)
    rules = [rule] if isinstance(rule, str) else list(rule)
    if not sources:
        raise InputError("Name the folder of at least one result: its plant is the one to run.")
    for name in rules:
        if name not in RULES:
            raise unknown_name("relaytune", "rule", name, RULES)
    if out is not None and Path(out).exists() and not Path(out).is_dir():
        raise InputError(f"--out {out} is a file. Name a folder.")
    named = [_read(source, number) for number, source in enumerate(sources, 1)]
    base = named[0][1]
    if stages := base.extras.get("stages"):
        raise InputError(
            f"{named[0][0]} is a cascade, whose loops were tuned one at a time. Name the folder of "
            f"one stage in it: {', '.join(stages)}."
        )
    if base.rig is None and base.fit and base.fit.doubt:
        raise InputError(
            f"{named[0][0]} has neither a plant to run nor a model to trust. {base.fit.doubt}"
        )
    entries = [entry for name, result in named for entry in _of_result(name, result, base)]
    own = [read_gains(gains, len(base.loops)) for gains in _each(pid)]
    if len(entries) + len(rules) + len(own) > _MOST_ROWS:
        raise InputError(f"A comparison takes at most {_MOST_ROWS} rows. Split it into several.")

    entries += [_of_rule(name, base) for name in rules] + own
    rows = _scored(base, entries)
    comparison = Comparison("plant" if base.rig else "model", base, rows, known_plant(base))
    if out is not None:
        write_comparison_reports(comparison, Path(out))
        write_comparison(comparison, Path(out))
    return comparison


def _read(source: Source, number: int) -> tuple[str, Result]:
    if isinstance(source, Result):
        return f"result {number}", source
    return os.fspath(source), read_result(Path(source))


def _scored(base: Result, entries: list[Candidate]) -> tuple[Candidate, ...]:
    rows: list[Candidate] = []
    for entry in dict.fromkeys(entries):
        if entry.controllers:
            progress.step(f"Running {entry.name}", len(rows) / len(entries))
            scored = score(base, entry.name, entry.controllers)
            entry = replace(scored, note=" ".join(filter(None, (scored.note, entry.note))) or None)
        rows.append(entry)
    return tuple(rows)


def _entry(name: str, controllers: Iterable[Controller] = (), note: str | None = None) -> Candidate:
    """A row that is not scored yet."""
    return Candidate(name, tuple(controllers), stable=False, note=note)


def _of_result(name: str, result: Result, base: Result) -> list[Candidate]:
    if result.ok and len(result.loops) != len(base.loops):
        raise InputError(
            f"{name} has {len(result.loops)} loop(s), but the first result has {len(base.loops)}. "
            "Compare results that control the same loops."
        )
    theirs, ours = (
        [(loop.input.name, loop.output.name) for loop in each.loops] for each in (result, base)
    )
    same_pairs = set(theirs) == set(ours)
    same_names = set(chain(*theirs)) == set(chain(*ours))
    if result.ok and same_names and not same_pairs:
        return [_entry(name, note="It pairs the inputs and outputs in another way.")]
    order = [theirs.index(pair) for pair in ours] if same_pairs else range(len(ours))
    note = None if same_pairs else "Its variables have other names; its loops were taken in order."

    def arranged(name: str, controllers: Sequence[Controller]) -> Candidate:
        return _entry(name, (controllers[index] for index in order), note)

    own = arranged(name, result.controllers) if result.ok else _entry(name, note=result.reason)
    others = (other for other in result.candidates if len(other.controllers) == len(ours))
    return [own, *(arranged(other.name, other.controllers) for other in others)]


def _of_rule(name: str, base: Result) -> Candidate:
    if base.fit is None or base.fit.doubt:
        return _entry(name, note="The first result has no model that a rule could rest on.")
    try:
        return _entry(name, design(base.fit.model, replace(base.spec, rule=name)).controllers)
    except TuningError as error:
        return _entry(name, note=str(error))


def _each(pid: Gains | Iterable[Gains]) -> list[Gains]:
    if isinstance(pid, str | Controller):
        return [pid]
    items: list = list(pid)
    return [items] if items and all(isinstance(item, Real) for item in items) else items


def read_gains(gains: Gains, loops: int) -> Candidate:
    """The user's gains as a row that is not scored yet."""
    parts: list = [gains] if isinstance(gains, str | Controller) else list(gains)
    if all(isinstance(part, Controller) for part in parts):
        name = "/".join(f"{part.k:.4g},{part.ti:.4g},{part.td:.4g}" for part in parts)
        controllers = parts
    else:
        name = ",".join(map(str, parts))
        controllers = [_parse(text, name) for text in name.split("/")]
    if len(controllers) != loops:
        raise InputError(
            f"--pid {name} gives gains for {len(controllers)} loop(s), but the first result has "
            f"{loops}. Write K,TI,TD for each loop, joined by /."
        )
    for each in controllers:
        finite = all(map(math.isfinite, (each.k, each.ti, each.td, each.tf, each.b)))
        if not (finite and each.k and each.ti > 0 and each.td >= 0 and each.tf >= 0):
            raise InputError(
                f"--pid {name} is not a PID: it needs finite numbers, K other than 0, TI above 0 "
                "and TD of at least 0. For next to no integral action, give a long TI."
            )
    return _entry(name, controllers)


def _parse(text: str, word: str) -> Controller:
    try:
        values = [float(part) for part in text.replace("−", "-").split(",")]
    except ValueError:
        values = []
    if len(values) not in (2, 3):
        raise InputError(
            f"--pid {word!r} is not K,TI,TD. Write numbers with decimal points, such as "
            "--pid 0.69,1.49,0.51, and join the gains of several loops by /."
        )
    return Controller.pid(*values)
