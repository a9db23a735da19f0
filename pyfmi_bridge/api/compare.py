"""``relaytune compare``: earlier results, rules and the user's own gains, on one plant."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from numbers import Real
from pathlib import Path

from ..core import progress
from ..core.controller import Controller
from ..core.errors import InputError, TuningError
from ..core.result import Candidate, Comparison, Result, controllers_of
from ..design.rules import design
from ..files.atomic import together
from ..files.folders import output_folder
from ..files.kept_fmus import with_held_fmu, without_plant
from ..files.results import read_result, write_comparison
from ..options.flags import TuneOptions
from ..options.gains import Gains, read_gains
from ..plants.signature import answers_as_before
from ..report.write import write_comparison_reports
from ..verification.candidates import known_plant, score, scoring_model

Source = Result | str | os.PathLike[str]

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
        Rules to apply to the first result's model, with its kind of controller and its Ms. They
        give a PID for each loop, also beside a matrix PID.
    pid
        Your own gains, a row each: ``"K,TI,TD"`` with several loops joined by ``/``, a
        ``Controller``, or one ``Controller`` for each loop, such as ``result.controllers``.
    """
    sources = [results] if isinstance(results, Result | str | os.PathLike) else list(results)
    words = [rule] if isinstance(rule, str) else list(rule)
    if not sources:
        raise InputError("Name the folder of at least one result: its plant is the one to run.")
    rules = [(word, TuneOptions.parse(rule=word).rule) for word in words]
    folder = output_folder(out)
    named = [_read(source, number) for number, source in enumerate(sources, 1)]
    base = _with_its_own_plant(*named[0])
    if base.rig and base.rig.cascades:
        raise InputError(
            f"{named[0][0]} is a cascade, which compare does not take. Judge other gains for it "
            "with relaytune check and --cascade."
        )
    if stages := base.stages:
        raise InputError(
            f"{named[0][0]} is a cascade, whose loops were tuned one at a time. Name the folder of "
            f"one stage in it: {', '.join(stages)}."
        )
    if base.rig is None and base.fit and (why := base.fit.rejection_reason):
        raise InputError(f"{named[0][0]} has neither a plant to run nor a model to trust. {why}")
    scoring_model(base)  # Even with no row to run, the report would speak of that model.
    entries = [entry for name, result in named for entry in _of_result(name, result, base)]
    own = [_entry(*read_gains(gains, len(base.loops))) for gains in _each(pid, len(base.loops))]
    if len(entries) + len(rules) + len(own) > _MOST_ROWS:
        raise InputError(f"A comparison takes at most {_MOST_ROWS} rows. Split it into several.")

    entries += [_of_rule(word, name, base) for word, name in rules] + own
    rows = _scored(base, entries)
    comparison = Comparison("plant" if base.rig else "model", base, rows, known_plant(base))
    if folder:
        with together(folder):
            write_comparison_reports(comparison, folder)
            write_comparison(comparison, folder)
    return comparison


def _read(source: Source, number: int) -> tuple[str, Result]:
    if isinstance(source, Result):
        return f"result {number}", source
    return os.fspath(source), read_result(Path(source))


def _with_its_own_plant(name: str, result: Result) -> Result:
    """Without the plant if that is no longer the one of which the result has a model."""
    result = with_held_fmu(result, name)
    if answers_as_before(result):
        return result
    return without_plant(
        result,
        f"The plant of {name} no longer answers as it did, as when a file that it reads has "
        "changed, so only its model can be run. Tune again.",
    )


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
    if result.matrix and same_names:  # It has no pairing, only an order of rows and of columns.
        names = zip(zip(*theirs, strict=True), zip(*ours, strict=True), strict=True)
        orders = ([own.index(each) for each in wanted] for own, wanted in names)
        return [_entry(name, result.matrix.reordered(*orders).rows)]
    if result.ok and same_names and not same_pairs:
        return [_entry(name, note="It pairs the inputs and outputs in another way.")]
    order = [theirs.index(pair) for pair in ours] if same_pairs else range(len(ours))
    note = None if same_pairs else "Its variables have other names; its loops were taken in order."

    def arranged(name: str, controllers: Sequence[Controller]) -> Candidate:
        return _entry(name, (controllers[index] for index in order), note)

    own = arranged(name, controllers_of(result)) if result.ok else _entry(name, note=result.reason)
    others = (other for other in result.candidates if len(other.controllers) == len(ours))
    return [own, *(arranged(other.name, other.controllers) for other in others)]


def _of_rule(name: str, rule: str, base: Result) -> Candidate:
    if base.fit is None or base.fit.rejection_reason:
        return _entry(name, note="The first result has no model that a rule could rest on.")
    try:
        return _entry(
            name, design(base.fit.model, replace(base.spec.diagonal(), rule=rule)).controllers
        )
    except TuningError as error:
        return _entry(name, note=str(error))


def _each(pid: Gains | Iterable[Gains], loops: int) -> list[Gains]:
    """The rows. Numbers are one row, and so is one controller for each loop."""
    if isinstance(pid, str | Controller):
        return [pid]
    items: list = list(pid)
    numbers = all(isinstance(item, Real) for item in items)
    one_each = len(items) == loops and all(isinstance(item, Controller) for item in items)
    return [items] if items and (numbers or one_each) else items
